"""Averages epochs into event-related potentials, for people to look at. No model reads these."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats, Ints
from p300.eeg.epochs import cut_epochs, sample_span
from p300.eeg.filtering import band_pass
from p300.eeg.recording import BadInterval, Recording

OUTLYING = 3.0  # An epoch with more than this many times the median RMS is left out.
_STEP = 0.01  # seconds between two points of a waveform
_CHUNK_SAMPLES = 2**20


@dataclass(frozen=True, eq=False)
class Erps:
    """A waveform for each channel and condition, in the recording's unit.

    Attributes:
        times: Seconds from the stimulus.
        mean: Shape (channels, conditions, times). NaN where a condition has no epoch.
        error: The mean's standard error, in the same shape. NaN for fewer than two epochs, and
            for a recorder's averages, which keep no spread.
        trials: Shape (channels, conditions). An average counts the trials in it.
        baselined: Whether the mean before the stimulus was subtracted.
    """

    times: Floats
    mean: Floats
    error: Floats
    trials: Floats
    baselined: bool


def fitting_window(
    recording: Recording, onsets: Ints, wanted: tuple[float, float]
) -> tuple[float, float]:
    """Shorten a window, in seconds, to what most of these stimuli have around them."""
    edges = np.array([0, *recording.breaks, recording.samples])
    after = np.clip(np.searchsorted(edges, onsets, "right"), 1, len(edges) - 1)
    middle = len(onsets) // 2
    first = -int(np.sort(onsets - edges[after - 1])[middle]) / recording.sfreq
    last = int(np.sort(edges[after] - onsets)[middle]) / recording.sfreq
    return max(wanted[0], first), min(wanted[1], last)


def average(
    recording: Recording,
    onsets: Ints,
    members: Floats,
    channels: Sequence[int],
    window: tuple[float, float],
) -> Erps:
    """Average by condition. One blink would outweigh a P300, so outlying epochs are left out.

    That is judged on each channel alone, and without regard to the condition.

    Args:
        members: Shape (conditions, epochs): how many trials each epoch adds to each condition.
    """
    samples = np.arange(*sample_span(window, recording.sfreq)) / recording.sfreq
    thinned = recording.sfreq * _STEP >= 1
    times = np.arange(*sample_span(window, 1 / _STEP)) * _STEP if thinned else samples
    # Takes an epoch's samples to these times by linear interpolation, and subtracts the baseline.
    distances = np.abs(samples[:, None] - np.clip(times, samples[0], samples[-1]))
    kernel = np.maximum(1 - distances * recording.sfreq, 0)
    if (before := samples < 0).any():
        kernel -= (before / before.sum())[:, None]

    sums = np.zeros((2, len(channels), len(members), len(times)))
    trials = np.zeros((len(channels), len(members)))
    for row, channel in enumerate(channels):
        waves = _waves(recording, onsets, channel, window, kernel)
        sizes = np.sqrt(np.mean(waves**2, axis=1))
        kept = np.isfinite(sizes)
        if kept.any() and recording.kind != "averaged":  # A target's average is rightly large.
            kept &= sizes <= OUTLYING * np.median(sizes[kept])
        sums[:, row] = members[:, kept] @ waves[kept], members[:, kept] @ waves[kept] ** 2
        trials[row] = members[:, kept].sum(axis=1)

    count = trials[..., None]
    mean, squares = sums / np.where(count > 0, count, np.nan)
    spread_known = (count > 1) & (recording.kind != "averaged")
    error = np.sqrt(np.maximum(squares - mean**2, 0) / np.where(spread_known, count - 1, np.nan))
    return Erps(times, mean, error, trials, bool(before.any()))


def _waves(
    recording: Recording, onsets: Ints, channel: int, window: tuple[float, float], kernel: Floats
) -> Floats:
    """One channel's filtered epochs, shape (epochs, times). NaN for one that is not whole."""
    waves = np.full((len(onsets), kernel.shape[1]), np.nan)
    bad = tuple(BadInterval(b.start, b.stop) for b in recording.bad if b.channel in (None, channel))
    signal = band_pass(recording, channel)[None]
    filtered = Recording(signal, ("",), recording.sfreq, (), breaks=recording.breaks, bad=bad)
    step = max(1, _CHUNK_SAMPLES // len(kernel))
    for start in range(0, len(onsets), step):
        epochs = cut_epochs(filtered, onsets[start : start + step], [0], window)
        data = epochs.data[:, 0]
        whole = np.array([reason is None for reason in epochs.reasons])
        whole &= np.isfinite(data).all(axis=1)
        waves[start : start + step][whole] = data[whole] @ kernel
    return waves
