"""Recovers when undated segments began, from the samples that they share.

A speller flashes several times a second, so each exported segment repeats most of the one before
it. The shift between the two is the time between their flashes, and a segment that repeats
nothing follows a pause.
"""

from itertools import pairwise

import numpy as np

from p300.arrays import Floats

_LEAST_SHARED = 0.15  # seconds; less EEG could agree by chance
_STEP = 0.01  # seconds, over which a slope is taken
# Shares of the slopes' power: the most that a file's rounding may leave, and float32's own error.
_ROUNDING, _PRECISION = 0.01, 1e-6
# Only a segment longer than this, and than this many gaps, can tell a pause from a late flash.
_LEAST_SECONDS, _LEAST_GAPS = 0.75, 3
_TRIAL_PAIRS = 20


def clock_from_overlap(data: Floats, starts: list[int], sfreq: float) -> list[float] | None:
    """When each segment starts, in seconds, or None unless nine in ten overlap the one before.

    A pause is given the length of one segment, since nothing tells how much longer it was.

    Args:
        data: Shape (channels, samples), with the segments end to end.
        starts: The first sample of each segment.
    """
    length, *others = set(np.diff([*starts, data.shape[1]]).tolist())
    if others or len(starts) < 2 or length <= _LEAST_SECONDS * max(sfreq, 100):
        return None
    with np.errstate(all="ignore"):  # NaN and infinity give no clock
        liveliness = np.nan_to_num(np.median(np.abs(np.diff(data[:, :length])), axis=1))
        row = data[np.argsort(liveliness)[len(data) // 2]]  # neither a dead nor a wild channel
        segments = row.reshape(len(starts), length)
        shifts = _shifts(segments[: _TRIAL_PAIRS + 1], sfreq) and _shifts(segments, sfreq)
    found = [shift for shift in shifts if shift]
    if not found or len(found) < 0.9 * len(shifts) or length <= _LEAST_GAPS * np.median(found):
        return None
    return [float(at / sfreq) for at in np.cumsum([0, *(shift or length for shift in shifts)])]


def _shifts(segments: Floats, sfreq: float) -> list[int]:
    """Each segment's shift against the one before, 0 after a pause. Empty if few overlap."""
    fits = [_best_fit(first, second, sfreq) for first, second in pairwise(segments)]
    shifts, misfits, powers = np.array(fits).T
    usual = np.median(misfits)  # what rounding leaves, which is alike throughout a file
    if not usual < _ROUNDING * np.median(powers):
        return []
    overlaps = misfits <= 5 * usual + _PRECISION * powers
    return [int(shift) for shift in np.where(overlaps & (powers > 0), shifts, 0)]


def _best_fit(first: Floats, second: Floats, sfreq: float) -> tuple[int, float, float]:
    """The shift at which two segments agree best, the mean square error there, and their power."""
    # Slopes are compared, since each segment may have had its own baseline removed.
    step = max(1, round(_STEP * sfreq))
    before, after = (np.subtract(x[step:], x[:-step], dtype=np.float64) for x in (first, second))
    size = len(before)
    shifts = np.arange(1, size - round(_LEAST_SHARED * sfreq))
    spectrum = np.fft.rfft(before, 2 * size) * np.fft.rfft(after, 2 * size).conj()
    energies = np.cumsum(before[::-1] ** 2 + after**2)[size - 1 - shifts]
    misfits = np.abs(energies - 2 * np.fft.irfft(spectrum)[shifts]) / (size - shifts)
    best = np.argmin(misfits)
    return int(shifts[best]), float(misfits[best]), float(before.var() + after.var())
