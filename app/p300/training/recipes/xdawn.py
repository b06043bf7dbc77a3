"""xDAWN and the tangent space, on the shipped models' preprocessing."""

from p300.training.learners.xdawn import XdawnTangent
from p300.training.recipes.families import gtn_recipe, speller_recipe

_SUMMARY = "xDAWN covariances in the Riemannian tangent space, and logistic regression."

RECIPES = [
    gtn_recipe(name="gtn-xdawn", summary=_SUMMARY, learner=lambda *_: XdawnTangent(3, c=0.1)),
    speller_recipe(name="speller-xdawn", summary=_SUMMARY, learner=lambda *_: XdawnTangent(6)),
]
