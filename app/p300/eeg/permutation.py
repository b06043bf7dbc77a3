"""Tests whether targets and non-targets differ at all, by moving the targets to other flashes.

Neighbouring epochs share their background EEG, and experiments keep their targets apart. Labels
that are shuffled freely lose that spacing, and the test then finds responses that are not there.
So a permutation keeps the intervals between targets, and changes only their order and their start.
"""

from collections.abc import Sequence

import numpy as np

from p300.arrays import Bools, Floats, Ints

PERMUTATIONS = 999
_BATCH = 111
_FEWEST_EPOCHS = 20  # With fewer, such as a recorder's nine averages, p cannot get below 0.05.
_TIE = 1e-5


def permuted_statistics(
    features: Floats, targets: Bools, selections: Ints, seed: int
) -> Floats | None:
    """A ridge-regularised Hotelling's T², first for the true labels and then for each permutation.

    Whitening uses no label, and neither does the final scaling to z-scores. The result is None
    where there are too few epochs or nothing to permute.

    Args:
        features: Shape (epochs, features), in the order of time. NaN counts as the feature's mean.
        selections: Targets move only within their own selection.
    """
    features = features[:, np.isfinite(features).sum(axis=0) > 1]
    if len(features) < _FEWEST_EPOCHS or not features.size:
        return None
    centred = np.nan_to_num(features - np.nanmean(features, axis=0))
    scaled = centred / np.maximum(centred.std(axis=0), 1e-12)
    left, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    white = left * sizes / np.sqrt(sizes**2 + np.mean(sizes**2) + 1e-12)

    rng, sums = np.random.default_rng(seed), [targets[None] @ white]
    parts = np.split(targets, np.flatnonzero(np.diff(selections)) + 1)
    for _ in range(PERMUTATIONS // _BATCH):
        sums.append(np.hstack([_moved(part, rng) for part in parts]) @ white)
    statistics = np.sum(np.concatenate(sums) ** 2, axis=1)
    if statistics.std() <= 1e-9 * statistics.mean():
        return None
    scores: Floats = (statistics - statistics.mean()) / statistics.std()
    return scores.astype(np.float32)


def p_value(statistics: Sequence[Floats]) -> float | None:
    """Of one recording, or of several together, each of which was permuted on its own."""
    if not statistics:
        return None
    total = np.sum(statistics, axis=0)
    return float(np.mean(total >= total[0] - _TIE))


def lowest_p(statistics: Sequence[Floats]) -> float:
    """The share of permutations that repeat the true labels, as strictly regular targets do."""
    total = np.sum(statistics, axis=0)
    return float(np.mean(np.abs(total - total[0]) <= _TIE))


def _moved(targets: Bools, rng: np.random.Generator) -> Bools:
    """Shape (batch, epochs): the same intervals in a new order, laid around a circle."""
    moved, places = np.zeros((_BATCH, len(targets)), dtype=bool), np.flatnonzero(targets)
    if len(places):
        intervals = np.diff(places, append=places[0] + len(targets))
        starts = rng.integers(len(targets), size=(_BATCH, 1))
        ends = starts + rng.permuted(np.tile(intervals, (_BATCH, 1)), axis=1).cumsum(axis=1)
        np.put_along_axis(moved, ends % len(targets), True, axis=1)
    return moved
