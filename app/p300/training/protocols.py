"""The papers' own ways to split data and to measure a classifier, from its raw scores.

They serve to compare with the papers. What a user gets is measured by ``p300.training.evaluate``.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.errors import InputError


class Detection(NamedTuple):
    """Shares from 0 to 1, as a test set with equally many targets and non-targets would give."""

    accuracy: float
    precision: float
    recall: float


def detection(scores: Floats, targets: Bools) -> Detection:
    """Call an epoch a target if its score is above 0. With no such epoch, precision is 0."""
    if targets.all() or not targets.any():
        raise InputError("Measuring detection needs both targets and non-targets. Add epochs.")
    hits, alarms = float((scores[targets] > 0).mean()), float((scores[~targets] > 0).mean())
    return Detection((hits + 1 - alarms) / 2, hits / (hits + alarms) if hits else 0.0, hits)


def k_fold(groups: Ints, folds: int) -> Iterator[Bools]:
    """Hold out every k-th group in turn. Each mask marks the entries that are held out."""
    names = _names(groups)
    for fold in range(min(folds, len(names))):
        yield np.isin(groups, names[fold::folds])


def monte_carlo(
    groups: Ints, repeats: int = 30, share: float = 0.25, seed: int = 0
) -> Iterator[Bools]:
    """Hold out a random share of the groups, again and again."""
    names, rng = _names(groups), np.random.default_rng(seed)
    count = min(max(1, round(share * len(names))), len(names) - 1)
    for _ in range(repeats):
        yield np.isin(groups, rng.permutation(names)[:count])


def _names(groups: Ints) -> Ints:
    names = np.unique(groups)
    if len(names) < 2:
        raise InputError("Cross-validation needs at least two people. Add recordings.")
    return names


def average_neighbours(
    signal: Floats, targets: Bools, subjects: Ints, size: int
) -> tuple[Floats, Bools]:
    """Average each ``size`` consecutive epochs of one person and class, and drop the remainder.

    The labels form the averages, as in Vařeka's paper. So this shows what averaging gains, and is
    no way to decode.
    """
    averages, labels = [], []
    for subject in np.unique(subjects):
        for kind in (False, True):
            own = signal[(subjects == subject) & (targets == kind)]
            count = len(own) // size
            averages.append(own[: count * size].reshape(count, size, *own.shape[1:]).mean(axis=1))
            labels.append(np.full(count, kind))
    return np.concatenate(averages), np.concatenate(labels)


def accumulate(scores: Floats, rows: Ints, shows: Floats, repetitions: int | None = None) -> int:
    """The symbol whose flashes scored highest: on a grid, where the best row and column cross.

    A code's scores are averaged. That is the papers' sum when all codes flash equally often, and
    stays fair when they do not. A code that never flashed counts as the worst.

    Args:
        scores: One for each flash of a selection, in order.
        rows: Each flash's row in ``shows``, which has shape (codes, symbols).
        repetitions: Use only the first so many flashes of each code.
    """
    flashes = [scores[rows == row][:repetitions] for row in range(len(shows))]
    means = np.array([own.mean() if len(own) else scores.min() for own in flashes])
    return int(np.argmax(means @ shows / shows.sum(axis=0)))
