"""Trains a recipe into a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import mode

import numpy as np

from p300.decoding.labelled import Labelled
from p300.decoding.observer import Observer
from p300.errors import InputError
from p300.models.manifest import Card, Evidence, Manifest
from p300.models.model import Model
from p300.models.names import check_name
from p300.training.dataset import Example
from p300.training.population import HeldOut, fit_temperature, fit_template
from p300.training.preparation import choose_channels, label_all, preprocessing_arrays, training_set
from p300.training.recipe import Learner, Progress, Recipe, TrainingSet, ignore_progress, within
from p300.training.recipes import find_recipe

_INNER_FOLDS = 2
_OFFSET_EPOCHS = 4000
_CAUTIOUS_TEMPERATURE = 0.85  # where it cannot be fitted on enough held-out selections
Members = list[tuple[Labelled, int]]


@dataclass(frozen=True, eq=False)
class Trained:
    """A model, and the classifier that it was exported from."""

    model: Model
    learner: Learner


def train(
    recipe: Recipe | str,
    examples: Sequence[Example],
    name: str | None = None,
    progress: Progress = ignore_progress,
    *,
    seed: int = 0,
    effort: float = 1.0,
) -> Model:
    """Train a recipe on recordings with known text. See ``fit_recipe``."""
    return fit_recipe(recipe, examples, name, progress, seed=seed, effort=effort).model


def fit_recipe(
    recipe: Recipe | str,
    examples: Sequence[Example],
    name: str | None = None,
    progress: Progress = ignore_progress,
    *,
    seed: int = 0,
    effort: float = 1.0,
) -> Trained:
    """Train the classifier on everyone, and its confidence on people held out from it.

    Args:
        name: The model's name, by default the recipe's.
        effort: Below 1, shortens the training of networks in proportion.
    """
    recipe = find_recipe(recipe) if isinstance(recipe, str) else recipe
    name = check_name(name or recipe.name)
    if not examples:
        raise InputError("Training needs at least one recording with its true text.")
    progress(0.0, "cutting epochs")
    channels = choose_channels(recipe, examples)
    arrays = preprocessing_arrays(recipe)
    recordings, subjects = label_all(recipe, channels, arrays, examples)
    card = Card(
        summary=recipe.summary,
        paper=recipe.paper,
        differences=recipe.differences,
        people=len(set(subjects)),
        epochs=sum(len(recording.trials) for recording in recordings),
        simulated=any(example.recording.simulated for example in examples),
    )
    manifest = Manifest(
        name=name,
        family=mode(example.paradigm.family for example in examples),
        recipe=recipe.name,
        channels=channels,
        preprocessing=recipe.preprocessing,
        normalisation=recipe.normalisation,
        card=card,
    )

    def fit(members: Members, report: Progress) -> Trained:
        learner, data = recipe.learner(seed, effort), training_set(recipe, channels, members)
        learner.fit(data, report)
        exported = learner.export()
        fields = {"features": exported.features, "evidence": _evidence(recipe, learner, data)}
        described = manifest.model_copy(update=fields)
        model = Model.build(described, exported.graph, {**arrays, **exported.arrays})
        return Trained(model, learner)

    members = list(zip(recordings, subjects, strict=True))
    held_out = []
    for fold, (inside, outside) in enumerate(_inner_folds(members)):
        start, stop = fold / (2 * _INNER_FOLDS), (fold + 1) / (2 * _INNER_FOLDS)
        model = fit(inside, within(progress, start, stop, "calibrating confidence: ")).model
        for labelled, _ in outside:
            observer = Observer(model, labelled.signal, labelled.trials)
            held_out.append(HeldOut(labelled, observer.observe(labelled.signal, labelled.trials)))
    trained = fit(members, within(progress, 0.5, 1.0))

    model = trained.model.replace(fit_template(held_out, len(channels)).to_arrays())
    if not recipe.adapt:  # an adaptive template has seen these people, and would flatter itself
        fitted = {"temperature": recipe.caution * fit_temperature(model, held_out)}
        model = model.replace(evidence=model.manifest.evidence.model_copy(update=fitted))
    progress(1.0, "done")
    return replace(trained, model=model)


def _evidence(recipe: Recipe, learner: Learner, data: TrainingSet) -> Evidence:
    """Find the output for no response. Each fit has its own, as a softmax leaves it free.

    Normalising takes the mean response from every epoch, so there it is the mean of all outputs.
    """
    rows = np.flatnonzero(~data.targets | (recipe.normalisation is not None))
    rows = np.random.default_rng(0).permutation(rows)[:_OFFSET_EPOCHS]
    return Evidence(
        offset=float(learner.decision_function(data.signal[rows]).mean()),
        target_share=float(data.targets.mean()) if recipe.normalisation else 0.0,
        adapt=recipe.adapt,
        temperature=_CAUTIOUS_TEMPERATURE,
    )


def _inner_folds(members: Members) -> list[tuple[Members, Members]]:
    """Split by person. One person is split by recording, and one recording by time."""
    groups = [subject for _, subject in members]
    if len(set(groups)) < _INNER_FOLDS:
        if len(members) < _INNER_FOLDS:
            members = [(half, members[0][1]) for half in members[0][0].halves()]
        groups = list(range(len(members)))
    folds = np.unique(groups, return_inverse=True)[1] % _INNER_FOLDS
    return [
        (
            [member for member, own in zip(members, folds, strict=True) if own != fold],
            [member for member, own in zip(members, folds, strict=True) if own == fold],
        )
        for fold in range(_INNER_FOLDS)
    ]
