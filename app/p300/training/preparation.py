"""From labelled recordings to the arrays that a classifier is fitted on."""

import re
from collections.abc import Sequence

import numpy as np

from p300.arrays import Floats
from p300.decoding.labelled import Labelled, label
from p300.decoding.trials import AllRejectedError
from p300.eeg.channels import channel_key
from p300.eeg.epochs import sample_span
from p300.errors import InputError
from p300.models.frontend import build_front_end
from p300.models.person import Person
from p300.training.dataset import Example
from p300.training.recipe import Recipe, TrainingSet

_NOT_EEG = re.compile(r"e[ockm]g|^(status|trig|sti|gsr|resp|aux|acc|event|marker)")


def choose_channels(recipe: Recipe, examples: Sequence[Example]) -> tuple[str, ...]:
    """The recipe's montage, else its preferred one if all recordings have it, else all shared."""
    if recipe.channels:
        return recipe.channels
    keys = [{channel_key(name) for name in e.recording.channels} for e in examples]
    shared = {key for key in set.intersection(*keys) if not _NOT_EEG.search(key)}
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


def label_all(
    recipe: Recipe,
    channels: tuple[str, ...],
    arrays: dict[str, Floats],
    examples: Sequence[Example],
) -> tuple[list[Labelled], list[int]]:
    """Label every recording that has a sound epoch, and number its person."""
    front_ends, subjects = {}, []
    recordings: list[Labelled] = []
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


def training_set(
    recipe: Recipe, channels: tuple[str, ...], members: Sequence[tuple[Labelled, int]]
) -> TrainingSet:
    columns, first_selection = [], 0
    for labelled, subject in members:
        signal, trials = labelled.signal, labelled.trials
        if recipe.normalisation:
            person = Person.fit(recipe.normalisation, signal, trials)
            signal, _ = person.normalise(signal, trials)
        selections = labelled.selections + first_selection
        subjects = np.full(len(signal), subject)
        columns.append((signal, labelled.targets, subjects, selections))
        first_selection += len(labelled.truth)
    signal, targets, subjects, selections = map(np.concatenate, zip(*columns, strict=True))
    if min(targets.sum(), (~targets).sum()) < 2:
        raise InputError("There are too few target epochs to train on. Add recordings.")
    return TrainingSet(signal, targets, subjects, selections, channels)
