"""Tests whether targets and non-targets differ at all, by dealing their labels anew."""

from collections.abc import Sequence

import numpy as np

from p300.arrays import Bools, Floats, Ints

PERMUTATIONS = 999
_BATCH = 100
_FEWEST_EPOCHS = 20  # With fewer, such as a recorder's nine averages, p cannot get below 0.05.


def permuted_statistics(features: Floats, targets: Bools, blocks: Ints, seed: int) -> Floats | None:
    """A ridge-regularised Hotelling's T², first for the true labels and then for each permutation.

    Whitening uses no label, and neither does the final scaling to z-scores, so the test is exact.
    None where there are too few epochs or nothing to permute.

    Args:
        features: Shape (epochs, features). NaN counts as the feature's mean.
        blocks: Labels move only among epochs of the same block, as the design dealt them.
    """
    features = features[:, np.isfinite(features).sum(axis=0) > 1]
    if len(features) < _FEWEST_EPOCHS or not features.size:
        return None
    order = np.argsort(blocks, kind="stable")
    features, targets, blocks = features[order], targets[order], blocks[order]
    centred = np.nan_to_num(features - np.nanmean(features, axis=0))
    scaled = centred / np.maximum(centred.std(axis=0), 1e-12)
    left, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    white = left * sizes / np.sqrt(sizes**2 + np.mean(sizes**2) + 1e-12)

    rng, dealt = np.random.default_rng(seed), [targets[None] @ white]
    for done in range(0, PERMUTATIONS, _BATCH):
        keys = blocks + rng.random((min(_BATCH, PERMUTATIONS - done), len(blocks)))
        dealt.append(targets[np.argsort(keys, axis=1)] @ white)
    statistics = np.sum(np.concatenate(dealt) ** 2, axis=1)
    if statistics.std() <= 1e-9 * statistics.mean():
        return None
    scores: Floats = (statistics - statistics.mean()) / statistics.std()
    return scores.astype(np.float32)


def p_value(statistics: Sequence[Floats]) -> float | None:
    """Of one recording, or of several together, each of which was permuted on its own."""
    if not statistics:
        return None
    total = np.sum(statistics, axis=0)
    return float(np.mean(total >= total[0] - 1e-5))
