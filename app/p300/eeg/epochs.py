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
    recording: Recording,
    onsets: Ints,
    channels: Sequence[int],
    window: tuple[float, float],
    whole: tuple[float, float] | None = None,
) -> Epochs:
    """Cut ``window`` (seconds from the stimulus) of ``channels`` around each onset sample.

    Args:
        whole: Ask only this part of the window to be there. Beyond a segment's end its last value
            is then held, and a channel is NaN where it alone is marked as bad.
    """
    first, last = sample_span(window, recording.sfreq)
    starts, stops = (onsets + edge for edge in sample_span(whole or window, recording.sfreq))
    reasons = np.full(len(onsets), None, dtype=object)
    missing = np.zeros((len(onsets), len(channels)), dtype=bool)
    for bad in recording.bad:
        if bad.channel is None or (bad.channel in channels and not whole):
            reasons[(starts < bad.stop) & (stops > bad.start)] = BAD_INTERVAL
        elif bad.channel in channels:
            touched = (onsets + first < bad.stop) & (onsets + last > bad.start)
            missing[touched, channels.index(bad.channel)] = True
    low, high = _segments(recording, starts)
    reasons[stops > high] = ACROSS_BREAK
    reasons[(starts < 0) | (stops > recording.samples)] = OUTSIDE

    data = np.zeros((len(onsets), len(channels), last - first), dtype=np.float32)
    sound = np.array([reason is None for reason in reasons], dtype=bool)
    inside = sound & (onsets + first >= low) & (onsets + last <= high)
    if inside.any():
        source, rows, starts = recording.data, channels, onsets[inside] + first
        start, stop = starts.min(), starts.max() + last - first
        if (
            stop - start < data[:, 0].size / 2
        ):  # Overlapping epochs: gather their samples only once.
            source = np.ascontiguousarray(source[:, start:stop][list(channels)])
            rows, starts = range(len(channels)), starts - start
        for position, row in enumerate(rows):
            data[inside, position] = sliding_window_view(source[row], last - first)[starts]
    for index in np.flatnonzero(sound & ~inside):
        held = (onsets[index] + np.arange(first, last)).clip(low[index], high[index] - 1)
        data[index] = recording.data[np.ix_(channels, held)]
    data[missing & sound[:, None]] = np.nan
    return Epochs(data, reasons.tolist())


def usual_reach(recording: Recording, onsets: Ints) -> tuple[int, int]:
    """The samples, counted from its marker, that the median epoch has in its segment."""
    low, high = _segments(recording, onsets)
    return int(np.median(low - onsets)), int(np.median(high - onsets))


def _segments(recording: Recording, samples: Ints) -> tuple[Ints, Ints]:
    """The start and the end of the unbroken stretch that each sample lies in."""
    edges = np.array([0, *recording.breaks, recording.samples], dtype=np.int64)
    index = np.searchsorted(edges[1:-1], samples, "right")
    return edges[index], edges[index + 1]
