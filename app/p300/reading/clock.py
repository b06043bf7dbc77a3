"""Makes an even clock of the time stamps that a computer gave to samples as they arrived."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from p300.arrays import Floats, Ints

_LEAST_GAP = 0.04  # seconds
_SMOOTHING = 5.0  # seconds


class Clock(NamedTuple):
    """Each sample's time, and the samples before which some were lost."""

    seconds: Floats
    breaks: list[int]

    def samples_at(self, seconds: Floats, sfreq: float) -> Ints:
        """The nearest sample to each time, or -1 where nothing was recorded."""
        order = np.argsort(self.seconds, kind="stable")
        after = np.searchsorted(self.seconds, seconds, sorter=order)
        sides = order[np.clip([after - 1, after], 0, len(order) - 1)]
        distances = np.abs(self.seconds[sides] - seconds)
        nearest = np.take_along_axis(sides, distances.argmin(axis=0)[None], axis=0)[0]
        return np.where(distances.min(axis=0) <= 1.5 / sfreq, nearest, -1)


def stamped_rate(stamps: Floats) -> float | None:
    """Samples a second, despite gaps and however coarse the stamps. None if constant."""
    changes = np.flatnonzero(np.diff(stamps) > 0) + 1
    if len(changes) < 2:
        return None
    stride = max(1, min(len(changes) // 8, 1000))
    earlier, later = changes[:-stride], changes[stride:]
    period = float(np.median((stamps[later] - stamps[earlier]) / (later - earlier)))
    return 1 / period if period > 0 else None


def even_clock(stamps: Floats, sfreq: float) -> Clock:
    """Smooth the stamps between gaps, and keep their slow drift.

    Samples come in bursts, so a late stamp alone is no gap. It is one if the stamps stay late.
    """
    lag = stamps - np.arange(len(stamps)) / (rate := stamped_rate(stamps) or sfreq)
    second = max(round(sfreq), 2) + 1
    starts = [0]
    for start in (np.flatnonzero(np.abs(np.diff(lag)) > _LEAST_GAP) + 1).tolist():
        before = lag[max(start - second, starts[-1]) : start].min()
        after = lag[start : start + second]
        if (len(after) == second or lag[start] - before > 2) and abs(
            after.min() - before
        ) > _LEAST_GAP:
            starts.append(start)
    seconds = np.arange(len(stamps)) / rate
    for start, stop in pairwise([*starts, len(stamps)]):
        index = np.arange(start, stop)
        parts = np.array_split(index, max(1, round(len(index) / (_SMOOTHING * sfreq))))
        middles, lags = zip(*((part.mean(), np.median(lag[part])) for part in parts), strict=True)
        seconds[index] += np.interp(index, middles, lags)
    return Clock(seconds, starts[1:])


def gaps_warning(count: int) -> str:
    return f"Gaps where samples were lost or the recording paused: {count:,}. No epoch spans one."
