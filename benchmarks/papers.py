"""Measures the papers' recipes in the papers' own terms: python benchmarks/papers.py DATA

Learners are fitted and scored directly, without the decoder, as the papers did it.
"""

import argparse
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import expit
from threadpoolctl import threadpool_limits

from p300.arrays import Bools, Ints
from p300.eeg.recording import Recording
from p300.training import protocols
from p300.training.dataset import Example, read_manifests
from p300.training.preparation import Member, draft_model, label_all, member, training_set
from p300.training.recipe import Learner, Recipe, TrainingSet, ignore_progress
from p300.training.recipes import RECIPES


@dataclass(frozen=True)
class Fold:
    """A trained learner, and the recordings that it never saw, apart and as one set."""

    learner: Learner
    recordings: list[Member]
    test: TrainingSet


@cache
def read(folder: Path) -> list[Example]:
    examples = read_manifests([folder])
    if folder.name == "bci2-iib":  # one person, so each word is held out in turn
        return [replace(example, subject=str(example.expected)) for example in examples]
    if folder.name == "akimpech":  # its units are arbitrary, and differ by person
        return [replace(e, recording=rescaled(e.recording)) for e in examples]
    return examples


def rescaled(recording: Recording) -> Recording:
    return replace(recording, data=recording.data / recording.data.std())


def fit_folds(
    recipe: Recipe, examples: list[Example], split: Callable[[Ints], Iterable[Bools]], effort: float
) -> Iterator[Fold]:
    model = draft_model(recipe, examples)
    members = [member(model, *recording) for recording in label_all(model, examples)]
    channels = model.manifest.channels
    for seed, held in enumerate(split(np.array([own.subject for own in members]))):
        inside, outside = ([members[i] for i in np.flatnonzero(part)] for part in (~held, held))
        learner = recipe.learner(seed, effort)
        learner.fit(training_set(channels, inside), ignore_progress)
        yield Fold(learner, outside, training_set(channels, outside))


def detection(folds: list[Fold]) -> str:
    scores = np.concatenate([fold.learner.decision_function(fold.test.signal) for fold in folds])
    found = protocols.detection(scores, np.concatenate([fold.test.targets for fold in folds]))
    return ", ".join(f"{name} {100 * value:.1f}" for name, value in found._asdict().items())


def averaging(folds: list[Fold]) -> str:
    """Accuracy on averages of 1 to 6 epochs, pooled, as a split may lack six clean targets."""
    accuracies = []
    for size in range(1, 7):
        scores, targets = [], []
        for fold in folds:
            test = fold.test
            signal, own = protocols.average_neighbours(
                test.signal, test.targets, test.subjects, size
            )
            scores.append(fold.learner.decision_function(signal))
            targets.append(own)
        found = protocols.detection(np.concatenate(scores), np.concatenate(targets))
        accuracies.append(f"{100 * found.accuracy:.1f}")
    return f"{detection(folds)}; accuracy on 1 to 6 epochs {', '.join(accuracies)}"


def symbols(folds: list[Fold], repetitions: int | None = None) -> str:
    right = []
    for fold in folds:
        for own in fold.recordings:
            scores = expit(fold.learner.decision_function(own.inputs).astype(np.float64))
            shows, rows = np.unique(own.labelled.sound.shown, axis=0, return_inverse=True)
            shows = np.vstack(
                [shows, np.eye(shows.shape[1])[shows.sum(axis=0) == 0]]
            )  # all rejected
            for span, truth in zip(own.labelled.spans, own.labelled.truth, strict=True):
                right.append(
                    span.stop > span.start
                    and protocols.accumulate(scores[span], rows[span], shows, repetitions) == truth
                )
    return f"{100 * np.mean(right):.1f} ({sum(right)}/{len(right)})"


def raw_symbols(folds: list[Fold]) -> str:
    """On the people who have both: their single trials, and their averages."""
    raw = {own.subject for fold in folds for own in fold.recordings if is_raw(own)}
    single, averaged = (
        symbols(
            [
                replace(
                    f,
                    recordings=[r for r in f.recordings if r.subject in raw and is_raw(r) == kind],
                )
                for f in folds
            ]
        )
        for kind in (True, False)
    )
    return f"single trials {single}; the same people's averages {averaged}"


def is_raw(own: Member) -> bool:
    return own.labelled.sound.trials.max() == 1


def spelling(folds: list[Fold]) -> str:
    return f"{detection(folds)}; symbols at 5 {symbols(folds, 5)}, at 15 {symbols(folds, 15)}"


def folded(folds: int) -> Callable[[Ints], Iterable[Bools]]:
    return lambda groups: protocols.k_fold(groups, folds)


STUDIES = [
    ("mautner-*", "gtn-continuous", folded(4), detection),
    ("mautner-*", "bci2-iib", folded(3), detection),
    ("wavelet-*", "gtn-averages", folded(4), symbols),
    ("wavelet-*", "gtn-averages + gtn-continuous", folded(4), raw_symbols),
    ("vareka-*", "gtn-continuous", protocols.monte_carlo, averaging),
    ("cohen-*", "akimpech", folded(2), spelling),
    ("cohen-butterworth", "bci2-iib", folded(3), spelling),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real EEG")
    parser.add_argument("--recipes", default="*", help="a pattern of names, such as 'cohen-*'")
    parser.add_argument("--effort", type=float, default=1.0, help="below 1, for a quick trial")
    arguments = parser.parse_args()
    runs = [
        (recipe, *study)
        for pattern, *study in STUDIES
        for name, recipe in RECIPES.items()
        if fnmatch(name, pattern) and fnmatch(name, arguments.recipes)
    ]
    if not runs:
        parser.error(f"no recipe of the papers matches {arguments.recipes!r}")
    for recipe, name, split, measure in runs:
        started = time.process_time()
        examples = [e for part in name.split(" + ") for e in read(arguments.data / part)]
        folds = list(fit_folds(recipe, examples, split, arguments.effort))
        unseen = "words of one person" if name == "bci2-iib" else "people"
        print(
            f"{recipe.name} | {name}, {len(folds[0].test.channels)} channels, unseen {unseen} | "
            f"{measure(folds)} | {time.process_time() - started:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
