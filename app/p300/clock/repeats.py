"""Finds samples that were sent or written twice."""

import numpy as np

from p300.arrays import Floats, Ints

REPEAT_SECONDS = 2.0  # how long after a sample it may come again


def fingerprints(data: Floats) -> Ints:
    """A number for each sample of (channels, samples), the same for those with the same values."""
    prints = np.zeros(data.shape[1], np.int64)
    for channel in data:
        prints = prints * 1_000_003 + channel.astype(np.float32).view(np.int32)
    return prints


def originals(prints: Ints, stamps: Floats, counts: Floats, reach: int) -> Ints:
    """For each sample, the earlier one that it repeats, or else itself.

    A repeat has the values and the count of a sample at most ``reach`` before it. Where there is
    no counter, it has the stamp.
    """
    tags = counts if np.isfinite(counts).all() and (counts != counts[:1]).any() else stamps
    own, order = np.arange(len(prints)), np.lexsort((tags, prints))
    earlier, later = order[:-1], order[1:]
    twins = (prints[earlier] == prints[later]) & (tags[earlier] == tags[later])
    back = np.zeros(len(prints), np.int64)
    back[later] = np.where(twins & (later - earlier <= reach), later - earlier, 0)

    changes = prints[1:] != prints[:-1]
    if not back.any() or changes.mean() < 0.2:  # A flat signal repeats itself anyway.
        return own
    if (tags[1:] == tags[:-1])[changes].mean() > 0.3:
        # A packet's samples share their tag, and two of them can be equal by chance or at a rail.
        # True repeats come in rows.
        near = np.pad(back, 2)
        in_a_row = np.any([near[at : at + len(back)] == back for at in (0, 1, 3, 4)], axis=0)
        still = np.pad(~changes, 2)
        flat = still[1:-2] & (still[:-3] | still[2:-1])
        back[flat | ~in_a_row] = 0
    return own - back
