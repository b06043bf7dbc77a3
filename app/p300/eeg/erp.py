"""Averages epochs into event-related potentials, for a session's page and for a study's report.

No model reads these. Each channel is treated on its own, so that one poor electrode costs the
others no epoch, and only one channel is ever in memory.
"""

from dataclasses import dataclass

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.eeg.epochs import cut_epochs, sample_span
from p300.eeg.filtering import band_pass
from p300.eeg.recording import BadInterval, Recording

EPOCH = (-0.2, 1.0)  # seconds from the flash
REJECT_UV, FLAT_UV = 150.0, 0.1  # peak to peak
LOWEST_RATE = 250.0  # Faster recordings are decimated, to no less than this.
_CHUNK_SAMPLES = 2**20


class Epoching:
    """Filters a channel, cuts its epochs, subtracts their baseline and decimates them.

    Attributes:
        times: Seconds from the flash: ``EPOCH``, as far as most segments reach.
        trials: How many trials each epoch holds, which is more than one in a recorder's average.
    """

    def __init__(self, recording: Recording, markers: Ints, delay_ms: float = 0.0) -> None:
        """``markers`` are the flashes' samples, and time 0 lies ``delay_ms`` after each."""
        sfreq, shift = recording.sfreq, round(delay_ms / 1000 * recording.sfreq)
        first, last = sample_span(EPOCH, sfreq)
        before, after = _reach(recording, markers)
        first = max(first, -before - shift)
        self.recording, self.onsets = recording, markers + shift
        self._samples = np.arange(first, max(min(last, after - shift), first + 1))
        self._decimated = self._samples % max(1, int(sfreq // LOWEST_RATE)) == 0
        self.times: Floats = self._samples[self._decimated] / sfreq
        trials = {m.sample: m.trials for m in recording.markers if m.trials > 1}
        self.trials: Ints = np.array([trials.get(marker, 1) for marker in markers.tolist()])

    def epochs(self, row: int) -> Floats:
        """Shape (epochs, times), in the recording's unit. NaN for an epoch that is not whole."""
        recording, samples, sfreq = self.recording, self._samples, self.recording.sfreq
        bad = tuple(BadInterval(b.start, b.stop) for b in recording.bad if b.channel in (None, row))
        signal = band_pass(recording, row)[None]
        alone = Recording(signal, ("",), sfreq, (), breaks=recording.breaks, bad=bad)
        window = samples[0] / sfreq, (samples[-1] + 1) / sfreq
        parts, step = [], max(1, _CHUNK_SAMPLES // len(samples))
        for start in range(0, len(self.onsets), step):
            with np.errstate(over="ignore"):
                cut = cut_epochs(alone, self.onsets[start : start + step], [0], window)
            epochs = cut.data[:, 0].astype(np.float64)
            epochs[[reason is not None for reason in cut.reasons]] = np.nan
            epochs[~np.isfinite(epochs).all(axis=1)] = np.nan
            if samples[0] < 0:
                epochs -= epochs[:, samples <= 0].mean(axis=1, keepdims=True)
            parts.append(epochs[:, self._decimated])
        return np.concatenate(parts)


@dataclass(frozen=True, eq=False)
class Erp:
    """One channel's waveform in each condition.

    Attributes:
        mean: Shape (conditions, times). NaN where a condition has no epoch.
        error: The mean's standard error. NaN for fewer than two epochs, and for a recorder's
            averages, which keep no spread.
        trials: How many trials each condition's mean holds.
        kept: Which epochs were averaged.
    """

    mean: Floats
    error: Floats
    trials: Floats
    kept: Bools


def average(epochs: Floats, members: Ints, limits: tuple[float, float]) -> Erp:
    """Average by condition, without the epochs whose peak-to-peak size is outside the limits.

    Args:
        members: Shape (conditions, epochs): how many trials each epoch adds to each condition.
    """
    sizes = np.ptp(epochs, axis=1)
    kept = (sizes >= limits[0]) & (sizes <= limits[1])
    weights, epochs = members[:, kept].astype(np.float64), epochs[kept]
    count = weights.sum(axis=1, keepdims=True)
    mean, squares = (weights @ x / np.where(count > 0, count, np.nan) for x in (epochs, epochs**2))
    spread_known = (count > 1) & (members.max(initial=0) <= 1)
    error = np.sqrt(np.maximum(squares - mean**2, 0) / np.where(spread_known, count - 1, np.nan))
    return Erp(mean, error, count[:, 0], kept)


def fitting_window(
    recording: Recording, onsets: Ints, wanted: tuple[float, float]
) -> tuple[float, float]:
    """Shorten a window, in seconds, to what most of these stimuli have around them."""
    before, after = _reach(recording, onsets)
    return max(wanted[0], -before / recording.sfreq), min(wanted[1], after / recording.sfreq)


def _reach(recording: Recording, onsets: Ints) -> tuple[int, int]:
    """How many unbroken samples the median stimulus has before it, and from it on."""
    edges = np.array([0, *recording.breaks, recording.samples])
    ends = np.clip(np.searchsorted(edges, onsets, "right"), 1, len(edges) - 1)
    before, after = np.sort([onsets - edges[ends - 1], edges[ends] - onsets])[:, len(onsets) // 2]
    return int(before), int(after)
