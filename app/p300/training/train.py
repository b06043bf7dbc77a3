"""Trains a recipe into a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import mode

import numpy as np

from p300.decoding import format1
from p300.errors import InputError
from p300.models.manifest import Card, Evidence
from p300.models.model import Model
from p300.models.names import check_name
from p300.training.dataset import Example
from p300.training.population import fit_population
from p300.training.preparation import Member, draft_model, label_all, member, training_set
from p300.training.recipe import Learner, Progress, Recipe, ignore_progress, within
from p300.training.recipes import find_recipe
from p300.training.template import HeldOut, fit_output, fit_temperature, fit_template

_BRIEF = 0.4
_INNER_FOLDS = 2
_OFFSET_EPOCHS = 4000
_CAUTIOUS_TEMPERATURE = 0.85  # where it cannot be fitted on enough held-out selections


@dataclass(frozen=True, eq=False)
class Trained:
    """A model, and the classifier that it was exported from, whose output has ``variance``."""

    model: Model
    learner: Learner
    variance: float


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
    draft = draft_model(recipe, examples)
    recordings = label_all(draft, examples)
    if len(recordings) < _INNER_FOLDS:
        whole = recordings[0][0]
        middle = len(whole.sizes) // 2
        recordings = [(whole[:middle], 0), (whole[middle:], 0)]
    delays = [0] * len(recordings)
    if draft.manifest.adaptation:
        draft, delays = fit_population(draft, recordings)
    members = [member(draft, *own, delay) for own, delay in zip(recordings, delays, strict=True)]
    card = Card(
        summary=recipe.summary,
        paper=recipe.paper,
        differences=recipe.differences,
        people=len({own.subject for own in members}),
        epochs=sum(len(own.weights) for own in members),
        simulated=any(example.recording.simulated for example in examples),
    )
    draft = draft.replace(name=name, family=mode(own.labelled.family for own in members), card=card)
    any_cap = draft.manifest.adaptation is not None

    def fit(members: Sequence[Member], effort: float, report: Progress) -> Trained:
        learner, data = recipe.learner(seed, effort), training_set(draft.manifest.channels, members)
        learner.fit(data, report)
        exported = learner.export()
        # Normalising takes the mean response from every epoch, so there it is the mean output.
        rows = np.flatnonzero(~data.targets | (recipe.normalisation is not None))
        outputs = learner.decision_function(
            data.signal[np.random.default_rng(0).permutation(rows)[:_OFFSET_EPOCHS]]
        )
        evidence = Evidence(
            offset=float(outputs.mean()),
            target_share=float(data.targets.mean()) if recipe.normalisation else 0.0,
            adapt=recipe.adapt or any_cap,
            temperature=1.0 if any_cap else _CAUTIOUS_TEMPERATURE,
        )
        model = draft.with_network(
            exported.graph, exported.arrays, features=exported.features, evidence=evidence
        )
        return Trained(model, learner, float(outputs.var()))

    held_out = []
    for fold, (inside, outside) in enumerate(_inner_folds(members)):
        start, stop = fold / (2 * _INNER_FOLDS), (fold + 1) / (2 * _INNER_FOLDS)
        report = within(progress, start, stop, "calibrating confidence: ")
        # Only the size of a bare output's response is kept, which a shorter training shows too.
        model = fit(inside, effort * (_BRIEF if any_cap else 1), report).model
        held_out += [_held_out(model, own) for own in outside]
    trained = fit(members, effort, within(progress, 0.5, 1.0))

    template = (
        fit_output(held_out, trained.variance)
        if any_cap
        else fit_template(held_out, len(draft.manifest.channels))
    )
    model = trained.model.replace(template.to_arrays())
    if (
        not model.manifest.evidence.adapt
    ):  # an adaptive template has seen these people, and would flatter itself
        fitted = {"temperature": recipe.caution * fit_temperature(model, held_out)}
        model = model.replace(evidence=model.manifest.evidence.model_copy(update=fitted))
    progress(1.0, "done")
    return replace(trained, model=model)


def _held_out(model: Model, own: Member) -> HeldOut:
    if model.manifest.adaptation:
        outputs = model.output(own.inputs).astype(np.float64) - model.manifest.evidence.offset
        return HeldOut(own.labelled, outputs[:, None], own.weights)
    features = own.labelled.features
    return HeldOut(own.labelled, *format1.Filters(model, features)(features))


def _inner_folds(members: list[Member]) -> list[tuple[list[Member], list[Member]]]:
    """Split by person, or one person by recording."""
    groups = [own.subject for own in members]
    if len(set(groups)) < _INNER_FOLDS:
        groups = list(range(len(members)))
    folds = np.unique(groups, return_inverse=True)[1] % _INNER_FOLDS
    return [
        (
            [own for own, its in zip(members, folds, strict=True) if its != fold],
            [own for own, its in zip(members, folds, strict=True) if its == fold],
        )
        for fold in range(_INNER_FOLDS)
    ]
