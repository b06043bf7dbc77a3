"""Measures how a source stamps its samples: at what rate, in what packets, and how exactly.

A sample's *lag* is its stamp less the time that its number stands for. Stamps can be late but not
early, so the lowest lags show the clock. Those of a burst fall until its last sample.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from p300.arrays import Bools, Floats

WINDOW_SECONDS = 0.25  # Nearly every stretch of this length has a sample that came on time.

ROUNDING = 0.00105  # seconds; many files keep whole milliseconds
_STRAIGHT = 2e-5  # seconds
_BLOCK = 32  # intervals, over which rounding evens out
_NEAR = 0.05  # of the rate; a lost packet changes that of a window by more


@dataclass(frozen=True)
class Habits:
    """All but ``packet`` are in seconds.

    Attributes:
        period: From one sample to the next, by the stamps' clock.
        packet: The samples that are stamped together. 1 where each has a stamp of its own.
        jitter: How far the lowest lags wander while nothing is wrong.
        tolerance: The least lasting change of the lag that means something.
    """

    period: float
    packet: int
    jitter: float
    tolerance: float

    @classmethod
    def of(cls, numbers: Floats, stamps: Floats, sfreq: float) -> Self:
        """Judge by some seconds of samples, among which losses may yet be unknown."""
        from scipy.ndimage import minimum_filter1d  # Slow to load, and seldom needed.

        if len(stamps) < 4:
            return cls(1 / sfreq, 1, 0.0, 1 / sfreq)
        period, window = _period(numbers, stamps, 1 / sfreq), max(2, round(WINDOW_SECONDS * sfreq))
        overall = (stamps[-1] - stamps[0]) / (numbers[-1] - numbers[0])
        if abs(overall - 1 / sfreq) < abs(period - 1 / sfreq) / 2:  # Skewed jitter has misled it.
            period = 1 / sfreq
        lags = stamps - stamps[0] - (numbers - numbers[0]) * period
        # A loss only raises the lag, so that how far a lag lies above later ones is never a loss.
        late = lags - minimum_filter1d(lags, 4 * window, mode="nearest", origin=-2 * window)
        packet = _packet(np.diff(stamps), period)
        last = ends_of_bursts(stamps, period)
        jitter = 4 * float(np.quantile(late[_lowest(late, last, window)], 0.75))
        if packet == 1 or len(stamps) < 12 * max(window, packet):  # too few windows to tell
            jitter = max(jitter, 1.5 * float(np.quantile(late[last], 0.6)))
        jitter = jitter if jitter > 2 * ROUNDING or packet > 1 else 0.0
        tolerance = max(0.55 * packet * period, jitter + min(2 * jitter, 2 * period), ROUNDING)
        if packet > 1:  # Among bursts, a lost packet makes others seem late.
            tolerance = min(tolerance, max(0.75 * packet * period, 0.035))
        return cls(period, packet, jitter, tolerance)


def ends_of_bursts(stamps: Floats, period: float) -> Bools:
    """The samples that the next one does not follow at once."""
    return np.append(np.diff(stamps) > period / 2, True)


def are_computed(stamps: Floats) -> bool:
    """Whether many lie on straight lines, as within packets, and were not each read off a clock."""
    straight = np.abs(np.diff(stamps, 2)) < _STRAIGHT
    return bool(straight.sum() >= 0.3 * len(straight))


def overall_rate(stamps: Floats, numbers: Floats | None = None) -> float | None:
    """Samples a second, despite gaps and however coarse the stamps. None if they stand still."""
    numbers = np.arange(len(stamps), dtype=float) if numbers is None else numbers
    changes = np.flatnonzero(np.diff(stamps) > 0) + 1
    if len(changes) < 2:
        return None
    stride = max(1, min(len(changes) // 8, 1000))
    earlier, later = changes[:-stride], changes[stride:]
    slopes = (stamps[later] - stamps[earlier]) / (numbers[later] - numbers[earlier])
    return 1 / period if (period := float(np.median(slopes))) > 0 else None


def stamped_rate(stamps: Floats, numbers: Floats) -> float | None:
    """The same, also where many short losses are missing from the samples' ``numbers``."""
    rate = overall_rate(stamps, numbers)
    if rate is None or not 1e-6 < rate < 1e7 or (np.diff(numbers) > 1).any():
        return rate
    return 1 / _period(numbers, stamps, _period(numbers, stamps, 1 / rate))


def _period(numbers: Floats, stamps: Floats, expected: float) -> float:
    """By the intervals between samples if they are regular, and else by the lowest lags."""
    intervals = np.diff(stamps)[np.diff(numbers) == 1]
    usual = float(np.median(intervals)) if len(intervals) else 0.0
    off = (intervals - usual) / max(0.35 * usual, ROUNDING)
    regular = intervals[np.abs(off) <= 1]
    if usual > expected / 4 and len(regular) > 0.75 * len(intervals):
        size = min(_BLOCK, len(regular))
        blocks = regular[: len(regular) // size * size].reshape(-1, size)
        means = blocks.mean(axis=1)
        regular = blocks[np.abs(means / np.sort(means)[len(means) // 2] - 1) < 2 * _NEAR].ravel()
        period = float(regular.mean())
        doubt = 1.5 * np.ptp(np.cumsum(regular - period)) / len(regular)
        expected = period if abs(period - expected) > doubt else expected
        # Losses make only long intervals, and jitter makes short ones too.
        far = 4 * (off < -2).sum() + 2 < (off > 2).sum() and not are_computed(stamps)
        if far or 4 * (off < -1).sum() <= (off > 1).sum():
            return expected

    lags = stamps - stamps[0] - (numbers - numbers[0]) * expected
    window = max(2, round(WINDOW_SECONDS / expected))
    prompt = _lowest(lags, ends_of_bursts(stamps, expected / 2), window)
    periods = np.diff(stamps[prompt]) / np.diff(numbers[prompt])
    periods = periods[(periods > expected / 4) & (np.diff(numbers[prompt]) > window / 4)]
    if len(periods) < 2:
        return expected
    near = periods[np.abs(periods / expected - 1) < _NEAR]
    if len(near) < max(2, len(periods) / 5):  # Another rate must show more clearly than losses.
        near = periods[np.abs(periods / np.median(periods) - 1) < _NEAR / 2]
        if len(near) < max(3, 0.6 * len(periods)):
            return expected
    period = float(np.median(near))
    doubt = 3 * float(np.median(np.abs(near - period))) / np.sqrt(len(near) - 1)
    return period if abs(period - expected) > doubt else expected


def _lowest(lags: Floats, allowed: Bools, window: int) -> list[int]:
    """Where the lowest of the allowed lags is, in each window that has any."""
    padded = np.pad(
        np.where(allowed, lags, np.inf), (0, -len(lags) % window), constant_values=np.inf
    )
    places = padded.reshape(-1, window).argmin(axis=1) + np.arange(0, len(padded), window)
    lowest: list[int] = places[np.isfinite(padded[places])].tolist()
    return lowest


def _packet(intervals: Floats, period: float) -> int:
    """Within a packet the stamps are evenly spaced, and the spacing changes between packets."""
    milliseconds = intervals * 1000
    rounded = np.mean(np.abs(milliseconds - np.rint(milliseconds)) < 0.01) > 0.98
    least = ROUNDING if rounded else ROUNDING / 7
    bends = np.abs(np.diff(intervals)) > least
    starts = np.flatnonzero(bends & ~np.r_[False, bends[:-1]])
    early = np.count_nonzero(intervals < period - least)  # Losses bend the stamps too, but only up.
    if len(starts) < 2 or bends.mean() > 0.6 or early < len(starts) / 5:
        return 1
    packet = np.quantile(np.diff(starts), 0.25, method="lower")
    packets = np.diff(starts) / packet
    whole = np.mean(np.abs(packets - np.rint(packets)) < 0.1) > 0.6
    return int(packet) if whole and len(starts) * packet > 0.4 * len(intervals) else 1
