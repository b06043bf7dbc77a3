"""The zero-phase filter for waveforms that people look at and measure. No model reads these."""

from itertools import pairwise

import numpy as np

from p300.arrays import Floats
from p300.eeg.recording import Recording

# A higher high-pass would put troughs around the P300 that the brain never made.
LOW_HZ, HIGH_HZ = 0.2, 20.0
ORDER = 2
_PAD_SECONDS = 10.0  # The high-pass has rung out by then.


def pass_band(recording: Recording) -> tuple[float | None, float | None]:
    """The edges in Hz that suit it. Segments are too short for a high-pass."""
    return (
        LOW_HZ if recording.kind == "continuous" and recording.sfreq > 4 * LOW_HZ else None,
        HIGH_HZ if recording.sfreq > 2.5 * HIGH_HZ else None,
    )


def band_pass(recording: Recording, channel: int) -> Floats:
    """One channel through a Butterworth filter, forwards and backwards, between its breaks.

    Samples that are not finite come back as NaN, and leave their neighbours whole.
    """
    from scipy.signal import butter, sosfiltfilt  # Large, and an idle server has no use for it.

    signal: Floats = recording.data[channel].astype(np.float64)
    low, high = pass_band(recording)
    missing = ~np.isfinite(signal)
    if (low or high) and not missing.all():
        if missing.any():
            known = np.flatnonzero(~missing)
            signal[missing] = np.interp(np.flatnonzero(missing), known, signal[known])
        kind = "bandpass" if low and high else "highpass" if low else "lowpass"
        edges = (low, high) if low and high else low or high
        sections = butter(ORDER, edges, kind, fs=recording.sfreq, output="sos")
        starts: dict[int, list[int]] = {}
        for start, stop in pairwise((0, *recording.breaks, recording.samples)):
            starts.setdefault(stop - start, []).append(start)
        for length, firsts in starts.items():  # Thousands of equal segments go in one call.
            if length > 1:
                index = np.add.outer(firsts, np.arange(length))
                pad = min(length - 1, round(_PAD_SECONDS * recording.sfreq))
                signal[index] = sosfiltfilt(sections, signal[index], padlen=pad)
    signal[missing] = np.nan
    return signal
