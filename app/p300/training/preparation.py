"""From labelled recordings to the arrays that a classifier is fitted on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats
from p300.decoding.flash_epochs import AllRejectedError, FlashEpochs
from p300.decoding.labelled import Labelled, label
from p300.decoding.setup import Setup
from p300.eeg.channels import channel_key, electrode, not_eeg
from p300.eeg.epochs import sample_span
from p300.errors import InputError
from p300.models.manifest import Manifest
from p300.models.model import Model
from p300.models.normaliser import Normaliser
from p300.training.dataset import Example
from p300.training.population import blank_population, choose_electrodes
from p300.training.recipe import Recipe, TrainingSet


@dataclass(frozen=True, eq=False)
class Member:
    """A recording of the training set, with its person's number and the classifier's inputs."""

    labelled: Labelled
    subject: int
    inputs: Floats
    weights: Floats


def choose_channels(recipe: Recipe, examples: Sequence[Example]) -> tuple[str, ...]:
    """The recipe's montage, else its preferred one if all recordings have it, else all shared."""
    if recipe.channels:
        return recipe.channels
    keys = [{channel_key(name) for name in e.recording.channels} for e in examples]
    shared = {key for key in set.intersection(*keys) if not not_eeg(key)}
    if recipe.preferred and shared >= set(map(channel_key, recipe.preferred)):
        return recipe.preferred
    channels = tuple(name for name in examples[0].recording.channels if channel_key(name) in shared)
    if not channels:
        raise InputError("The recordings share no EEG channel. Train on one montage at a time.")
    return channels


def preprocessing_arrays(recipe: Recipe) -> dict[str, Floats]:
    first, last = sample_span(recipe.preprocessing.window, recipe.preprocessing.rate)
    arrays = {"temporal": recipe.temporal(np.eye(last - first))} if recipe.temporal else {}
    return arrays | ({"prepared": recipe.prepared()} if recipe.prepared else {})


def draft_model(recipe: Recipe, examples: Sequence[Example]) -> Model:
    """A model that can cut epochs, and has no classifier yet."""
    channels, arrays = choose_channels(recipe, examples), preprocessing_arrays(recipe)
    adaptation = recipe.adaptation if all(map(electrode, channels)) else None
    if adaptation:
        electrodes = choose_electrodes(channels, examples)
        adaptation = adaptation.model_copy(update={"electrodes": electrodes})
        arrays |= blank_population(electrodes).to_arrays()
    manifest = Manifest(
        format=2 if adaptation else 1,
        name=recipe.name,
        family="speller",
        recipe=recipe.name,
        channels=channels,
        preprocessing=recipe.preprocessing,
        normalisation=recipe.normalisation,
        adaptation=adaptation,
    )
    return Model.build(manifest, b"", arrays)


def label_all(model: Model, examples: Sequence[Example]) -> list[tuple[Labelled, int]]:
    """Label every recording that has a sound epoch, and number its person."""
    recordings: list[tuple[Labelled, int]] = []
    numbers = {s: n for n, s in enumerate(dict.fromkeys(e.subject for e in examples))}
    for example in examples:
        try:
            setup = Setup(model, example.paradigm)
            labelled = label(setup, FlashEpochs.of(setup, example.recording), example.expected)
        except InputError as error:
            last_chance = example is examples[-1] and not recordings
            if isinstance(error, AllRejectedError) and not last_chance:
                continue
            raise InputError(f"{example.name or example.subject}: {error}") from None
        recordings.append((labelled, numbers[example.subject]))
    return recordings


def member(model: Model, labelled: Labelled, subject: int, delay: int = 0) -> Member:
    """Normalise a recording as the decoder would. ``delay`` is at the population's rate."""
    signal, trials = labelled.features.values, labelled.features.trials
    if model.manifest.adaptation:
        weights, _, inputs = labelled.filters(model, delay).apply(labelled.features)
        return Member(labelled, subject, inputs, weights)
    if settings := model.manifest.normalisation:
        signal, trials = Normaliser.fit(settings, signal, trials).normalise(signal, trials)
    return Member(labelled, subject, signal, trials)


def training_set(channels: tuple[str, ...], members: Sequence[Member]) -> TrainingSet:
    columns, first_selection = [], 0
    for own in members:
        labelled, kept = own.labelled, own.weights > 0
        subjects = np.full(len(kept), own.subject)
        parts = own.inputs, labelled.targets, subjects, labelled.selections + first_selection
        columns.append([part[kept] for part in parts])
        first_selection += len(labelled.truth)
    signal, targets, subjects, selections = map(np.concatenate, zip(*columns, strict=True))
    if min(targets.sum(), (~targets).sum()) < 2:
        raise InputError("There are too few target epochs to train on. Add recordings.")
    return TrainingSet(signal, targets, subjects, selections, channels)
