"""Cuts epochs from a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from p300.arrays import Floats, Ints
from p300.eeg.recording import Recording

OUTSIDE = "reaches past the recording"
ACROSS_BREAK = "spans a pause or a segment's edge"
BAD_INTERVAL = "overlaps a bad interval"


def sample_span(window: tuple[float, float], sfreq: float) -> tuple[int, int]:
    """Turn seconds from the stimulus into samples from it. The end is exclusive."""
    return round(window[0] * sfreq), round(window[1] * sfreq)


@dataclass(frozen=True, eq=False)
class Epochs:
    """The EEG around some stimuli.

    Attributes:
        data: Shape (epochs, channels, samples), in µV. Zero where the epoch has a ``reason``.
        reasons: Why each epoch could not be cut, or None.
    """

    data: Floats
    reasons: list[str | None]


def cut_epochs(
    recording: Recording, onsets: Ints, channels: Sequence[int], window: tuple[float, float]
) -> Epochs:
    """Cut ``window`` (seconds from the stimulus) of ``channels`` around each onset sample."""
    first, last = sample_span(window, recording.sfreq)
    starts, stops = onsets + first, onsets + last
    reasons = np.full(len(onsets), None, dtype=object)
    for bad in recording.bad:
        if bad.channel is None or bad.channel in channels:
            reasons[(starts < bad.stop) & (stops > bad.start)] = BAD_INTERVAL
    breaks = np.asarray(recording.breaks, dtype=np.int64)
    crosses = np.searchsorted(breaks, starts, "right") != np.searchsorted(breaks, stops, "left")
    reasons[crosses] = ACROSS_BREAK
    reasons[(starts < 0) | (stops > recording.samples)] = OUTSIDE

    data = np.zeros((len(onsets), len(channels), last - first), dtype=np.float32)
    whole = np.flatnonzero([reason is None for reason in reasons])
    if len(whole):
        for position, channel in enumerate(channels):
            windows = sliding_window_view(recording.data[channel], last - first)
            data[whole, position] = windows[starts[whole]]
    return Epochs(data, reasons.tolist())
