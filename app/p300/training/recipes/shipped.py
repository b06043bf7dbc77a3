"""The recipes of the shipped models."""

from p300.training.learners.linear import ShrinkageLDA
from p300.training.recipes.families import gtn_recipe, speller_recipe

RECIPES = [
    family(
        name=f"{name}-{kind}",
        summary="Shrinkage LDA.",
        learner=lambda *_: ShrinkageLDA(),
        adapt=name == "speller" and kind == "default",
    )
    for name, family in (("gtn", gtn_recipe), ("speller", speller_recipe))
    for kind in ("lda", "default")
]
