"""Tells how fast flashes came from epochs that carry no times."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

import numpy as np

from p300.arrays import Floats

_SHARED = 16  # samples that two epochs must have in common


def overlap_seconds(epochs: Sequence[Floats], sfreq: float) -> float | None:
    """The usual shift at which an epoch repeats the end of the one before, if most do.

    Steps from sample to sample are compared, since each epoch may have a baseline of its own.
    """
    shifts = []
    for one, other in pairwise(np.diff(epoch) for epoch in epochs):
        ahead, begin = one.sum(axis=0), other.sum(axis=0)[:_SHARED]
        if len(ahead) > _SHARED and begin.any():
            windows = np.lib.stride_tricks.sliding_window_view(ahead[1:], _SHARED)
            errors = np.abs(windows - begin).sum(axis=1)
            if errors.min() < 0.02 * np.abs(begin - begin.mean()).sum():
                shifts.append(int(errors.argmin()) + 1)
    return median(shifts) / sfreq if shifts and 2 * len(shifts) >= len(epochs) else None
