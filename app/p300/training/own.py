"""A model of one's own, from a script. Only the trained weights ever reach a server."""

import runpy
from collections.abc import Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

from p300.errors import InputError
from p300.models.model import Model
from p300.models.names import check_name
from p300.paradigms.paradigm import Paradigm, parse_paradigm
from p300.reading.through_mne.objects import Eeg, as_recording
from p300.training.dataset import Example
from p300.training.experiment import Experiment, conditions
from p300.training.recipe import Learner, Recipe, ignore_progress

Labelled: TypeAlias = tuple[Eeg, Paradigm | str, str | None, str]


def make_recipe(
    name: str,
    classifier: Any,
    family: Literal["speller", "gtn"] = "speller",
    *,
    summary: str = "",
    channels: Sequence[str] | None = None,
    updates: int = 1500,
    learning_rate: float = 1e-3,
) -> Recipe:
    """A recipe with the shipped models' preprocessing, and this classifier in place of theirs.

    The classifier reads a normalised signal of shape (epochs, channels, times). That is 8 × 14
    over 0–625 ms for the family ``speller``, and 3 × 43 over −100–975 ms for ``gtn``.

    Args:
        classifier: A torch module, or a function from (channels, times) to one, that gives one
            score or two logits for each epoch. Or a scikit-learn estimator whose scores are linear
            in the signal. It is never changed: each training takes a copy.
        summary: For the model's card.
        channels: The electrodes that it reads, in place of the family's.
        updates, learning_rate: Adam's, for a module. Each batch has 64 targets and 64 others.
    """
    from p300.training.learners.descent import Schedule
    from p300.training.learners.own import OwnLinear, OwnNetwork
    from p300.training.recipes import RECIPES
    from p300.training.recipes.families import gtn_recipe, speller_recipe

    families = {"speller": speller_recipe, "gtn": gtn_recipe}
    if check_name(name) in RECIPES:
        raise InputError(f"{name!r} is one of p300's own recipes. Choose another name.")
    if family not in families:
        raise InputError(f"The family must be 'speller' or 'gtn', and is {family!r}.")
    if updates < 1 or not learning_rate > 0:
        raise InputError(
            f"updates ({updates}) and learning_rate ({learning_rate}) must be above 0."
        )
    is_estimator = hasattr(classifier, "get_params") and not isinstance(classifier, type)
    if not is_estimator and (not callable(classifier) or hasattr(classifier, "get_params")):
        raise InputError(
            "The classifier must be a torch module, a function that makes one, or a scikit-learn "
            f"estimator, and is {classifier!r}."
        )

    def learner(seed: int, effort: float) -> Learner:
        if is_estimator:
            return OwnLinear(classifier)
        return OwnNetwork(
            classifier, Schedule(updates, rate=learning_rate, anneal=True), seed, effort
        )

    kind = "A linear scikit-learn pipeline." if is_estimator else "A torch module."
    recipe = partial(families[family], name=name, summary=summary or kind, learner=learner)
    return recipe(channels=tuple(channels)) if channels else recipe()


def train(
    recipe: Recipe | str,
    data: str | PathLike[str] | Sequence[Labelled],
    name: str | None = None,
    *,
    folds: int = 0,
    seed: int = 0,
) -> Model:
    """Train a model on people whose true text is known, as ``p300 train`` does.

    Args:
        recipe: One from ``make_recipe``, or a name that ``p300 recipes`` lists.
        data: A manifest or its folder, or tuples of (recording, paradigm, text, subject).
        name: The model's. By default an own recipe's name, or else ``my-RECIPE``.
        folds: Also cross-validate by subject, and put the figures on the model's card.
    """
    from p300.training.recipes import find_recipe

    chosen = find_recipe(recipe) if isinstance(recipe, str) else recipe
    if not isinstance(chosen, Recipe):
        raise InputError(f"The recipe is a {type(recipe).__name__}. Pass it through make_recipe.")
    if isinstance(data, str | PathLike):
        experiment = Experiment.read([Path(data)], [])
    else:
        examples = [_example(number, own) for number, own in enumerate(data, 1)]
        experiment = Experiment(examples, [("own recordings", examples)], [])
    model, figures = experiment.train(
        chosen, name or model_name(chosen), folds, conditions({}, []), ignore_progress, seed=seed
    )
    return model.replace(card=model.manifest.card.model_copy(update={"figures": tuple(figures)}))


def model_name(recipe: Recipe) -> str:
    """The bare name of one of p300's recipes would take a shipped model's place."""
    from p300.training.recipes import RECIPES

    return f"my-{recipe.name}" if recipe.name in RECIPES else recipe.name


def recipe_in(path: Path) -> Recipe:
    """Run a user's script, and take its ``recipe``. This is for the command line, and no server."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check its name.")
    recipe = runpy.run_path(str(path)).get("recipe")
    if not isinstance(recipe, Recipe):
        raise InputError(f"{path} has no recipe. End it with `recipe = p300.make_recipe(...)`.")
    return recipe


def _example(number: int, labelled: Labelled) -> Example:
    if not isinstance(labelled, tuple | list) or len(labelled) != 4:
        raise InputError(
            f"Entry {number} must be a tuple of recording, paradigm, text and subject."
        )
    eeg, named, text, subject = labelled
    paradigm = parse_paradigm(named)
    recording = as_recording(eeg, paradigm)
    return Example(recording, paradigm, text, str(subject), f"Recording {number}")
