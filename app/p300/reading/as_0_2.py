"""The rules by which release 0.2.0 timed XDF and CSV files. They must never change.

A stored upload is read again from its files, and its sessions know their epochs by sample. So what
that release stored keeps every row as a sample, and its markers where they were.
"""

from itertools import pairwise

import numpy as np

from p300.arrays import Floats, Ints
from p300.clock.stamps import overall_rate
from p300.reading.timeline import Timeline

_LEAST_GAP, _LEAST_LOSS, _SMOOTHING = 0.04, 0.02, 5.0  # seconds


def timeline(data: Floats, stamps: Floats | None, counts: Floats | None, sfreq: float) -> Timeline:
    seconds: Floats = np.arange(data.shape[1]) / sfreq
    breaks: list[int] = []
    if counts is not None:
        seconds, breaks = _by_counter(counts, sfreq)
    elif stamps is not None:
        seconds, breaks = _by_stamps(stamps, sfreq)
    return Timeline(data, np.arange(data.shape[1]), seconds, tuple(breaks))


def samples_at(seconds: Floats, stamps: Floats, sfreq: float) -> Ints:
    """The nearest sample to each stamp, or -1 where nothing was recorded."""
    order = np.argsort(seconds, kind="stable")
    after = np.searchsorted(seconds, stamps, sorter=order)
    sides = order[np.clip([after - 1, after], 0, len(order) - 1)]
    distances = np.abs(seconds[sides] - stamps)
    nearest = np.take_along_axis(sides, distances.argmin(axis=0)[None], axis=0)[0]
    return np.where(distances.min(axis=0) <= 1.5 / sfreq, nearest, -1)


def _by_stamps(stamps: Floats, sfreq: float) -> tuple[Floats, list[int]]:
    lag = stamps - np.arange(len(stamps)) / (rate := overall_rate(stamps) or sfreq)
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
    return seconds, starts[1:]


def _by_counter(counts: Floats, sfreq: float) -> tuple[Floats, list[int]]:
    with np.errstate(all="ignore"):
        steps = np.nan_to_num(np.diff(counts, prepend=counts[0]), posinf=0, neginf=0)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 1
    if 250 < counts.max() < 256:
        steps %= 256
    lost = np.maximum(np.rint(steps / usual) - 1, 0)
    seconds = (np.arange(len(counts)) + np.cumsum(lost)) / sfreq
    return seconds, np.flatnonzero(lost > _LEAST_LOSS * sfreq).tolist()
