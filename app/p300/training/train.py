"""Trains a recipe into a model."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from p300.arrays import Floats
from p300.decoding.labelled import Labelled, label
from p300.decoding.observer import Observer
from p300.decoding.trials import AllRejectedError
from p300.eeg.channels import channel_key
from p300.eeg.epochs import sample_span
from p300.errors import InputError
from p300.models.frontend import build_front_end
from p300.models.manifest import NAME_PATTERN, Card, Evidence, Manifest
from p300.models.model import Model
from p300.models.person import Person
from p300.training.dataset import Example
from p300.training.population import HeldOut, fit_temperature, fit_template
from p300.training.recipe import Learner, Progress, Recipe, TrainingSet, ignore_progress, within
from p300.training.recipes import find_recipe

_INNER_FOLDS = 2
_CAUTIOUS_TEMPERATURE = 0.8  # where it cannot be fitted on enough held-out selections
_NOT_EEG = re.compile(r"e[ockm]g|^(status|trig|sti|gsr|resp|aux|acc|event|marker)")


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
    name = name or recipe.name
    if not re.fullmatch(NAME_PATTERN, name):
        raise InputError(f"{name!r} cannot name a model. Use up to 64 letters, digits, . _ and -.")
    if not examples:
        raise InputError("Training needs at least one recording with its true text.")
    progress(0.0, "cutting epochs")
    channels = recipe.channels or _shared_channels(examples)
    arrays = _preprocessing_arrays(recipe)
    recordings, subjects = _label_all(recipe, channels, arrays, examples)
    averaged = sum(recording.trials.max() > 1 for recording in recordings)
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
        family=examples[0].paradigm.family,
        recipe=recipe.name,
        channels=channels,
        preprocessing=recipe.preprocessing,
        normalisation=recipe.normalisation,
        evidence=Evidence(
            adapt=recipe.adapt,
            pool=bool(averaged > len(recordings) / 2),
            temperature=_CAUTIOUS_TEMPERATURE,
        ),
        card=card,
    )

    def fit(members: Sequence[tuple[Labelled, int]], report: Progress) -> Trained:
        learner = recipe.learner(seed, effort)
        learner.fit(_training_set(recipe, channels, members), report)
        exported = learner.export()
        described = manifest.model_copy(update={"features": exported.features})
        return Trained(
            Model.build(described, exported.graph, {**arrays, **exported.arrays}), learner
        )

    members = list(zip(recordings, subjects, strict=True))
    held_out = []
    for fold, (inside, outside) in enumerate(_inner_folds(members)):
        start, stop = fold / (2 * _INNER_FOLDS), (fold + 1) / (2 * _INNER_FOLDS)
        model = fit(inside, within(progress, start, stop, "calibrating confidence: ")).model
        for labelled, _ in outside:
            observer = Observer(model, labelled.signal, labelled.trials)
            observed = observer.observe(labelled.signal, labelled.trials)
            held_out.append(HeldOut(labelled, observer, observed))
    trained = fit(members, within(progress, 0.5, 1.0))

    template, offset = fit_template(held_out, len(channels))
    model = trained.model.replace(template.to_arrays())
    changes = {"offset": offset}
    if not recipe.adapt:  # an adaptive template has seen these people, and would flatter itself
        changes["temperature"] = fit_temperature(model, held_out)
    progress(1.0, "done")
    evidence = manifest.evidence.model_copy(update=changes)
    return replace(trained, model=model.replace(evidence=evidence))


def _shared_channels(examples: Sequence[Example]) -> tuple[str, ...]:
    keys = [{channel_key(name) for name in e.recording.channels} for e in examples]
    shared = {key for key in set.intersection(*keys) if not _NOT_EEG.search(key)}
    channels = tuple(name for name in examples[0].recording.channels if channel_key(name) in shared)
    if not channels:
        raise InputError("The recordings share no EEG channel. Train on one montage at a time.")
    return channels


def _preprocessing_arrays(recipe: Recipe) -> dict[str, Floats]:
    first, last = sample_span(recipe.preprocessing.window, recipe.preprocessing.rate)
    arrays = {"temporal": recipe.temporal(np.eye(last - first))} if recipe.temporal else {}
    return arrays | ({"prepared": recipe.prepared()} if recipe.prepared else {})


def _label_all(
    recipe: Recipe,
    channels: tuple[str, ...],
    arrays: dict[str, Floats],
    examples: Sequence[Example],
) -> tuple[list[Labelled], list[int]]:
    """Label every recording that has a sound epoch, and number its person."""
    front_ends, recordings, subjects = {}, [], []
    numbers = {s: n for n, s in enumerate(dict.fromkeys(e.subject for e in examples))}
    for example in examples:
        sfreq = example.recording.sfreq
        try:
            if sfreq not in front_ends:
                front_ends[sfreq] = build_front_end(
                    channels,
                    recipe.preprocessing,
                    arrays.get("temporal"),
                    arrays.get("prepared"),
                    sfreq,
                )
            labelled = label(
                example.recording, example.paradigm, example.expected, front_ends[sfreq]
            )
        except InputError as error:
            last_chance = example is examples[-1] and not recordings
            if isinstance(error, AllRejectedError) and not last_chance:
                continue
            raise InputError(f"{example.name or example.subject}: {error}") from None
        recordings.append(labelled)
        subjects.append(numbers[example.subject])
    return recordings, subjects


Members = list[tuple[Labelled, int]]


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


def _training_set(
    recipe: Recipe, channels: tuple[str, ...], members: Sequence[tuple[Labelled, int]]
) -> TrainingSet:
    columns, first_selection = [], 0
    for labelled, subject in members:
        signal, weights = labelled.signal, labelled.trials
        if recipe.normalisation:
            person = Person.fit(recipe.normalisation, signal, weights)
            signal, weights = person.normalise(signal, weights)
        selections = labelled.selections + first_selection
        averaged = np.full(len(signal), labelled.trials.max() > 1)
        subjects = np.full(len(signal), subject)
        columns.append((signal, labelled.targets, weights, subjects, selections, averaged))
        first_selection += len(labelled.truth)
    signal, targets, weights, subjects, selections, averaged = map(
        np.concatenate, zip(*columns, strict=True)
    )
    if min(targets.sum(), (~targets).sum()) < 2:
        raise InputError("There are too few target epochs to train on. Add recordings.")
    return TrainingSet(signal, targets, weights, subjects, selections, averaged, channels)
