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

    sound = np.array([reason is None for reason in reasons], dtype=bool)
    inside = sound & (onsets + first >= low) & (onsets + last <= high)
    data = _gather(recording.data, list(channels), onsets[inside] + first, last - first)
    if not inside.all():
        gathered, data = data, np.zeros((len(onsets), *data.shape[1:]), dtype=np.float32)
        data[inside] = gathered
    for index in np.flatnonzero(sound & ~inside):
        held = (onsets[index] + np.arange(first, last)).clip(low[index], high[index] - 1)
        data[index] = recording.data[np.ix_(channels, held)]
    data[missing & sound[:, None]] = np.nan
    return Epochs(data, reasons.tolist())


def _gather(data: Floats, channels: list[int], starts: Ints, samples: int) -> Floats:
    """Shape (starts, channels, samples), float32."""
    if not len(starts):
        return np.zeros((0, len(channels), samples), dtype=np.float32)
    first, last = starts.min(), starts.max() + samples
    if last - first <= len(starts) * samples:  # They overlap, so pick each sample's channels once.
        block = np.ascontiguousarray(data[:, first:last][channels], dtype=np.float32)
        epochs: Floats = sliding_window_view(block, samples, 1).transpose(1, 0, 2)[starts - first]
        return epochs
    return np.array([data[channels, at : at + samples] for at in starts], dtype=np.float32)


def usual_reach(recording: Recording, onsets: Ints) -> tuple[int, int]:
    """The samples, counted from its marker, that the median epoch has in its segment."""
    low, high = _segments(recording, onsets)
    return int(np.median(low - onsets)), int(np.median(high - onsets))


def _segments(recording: Recording, samples: Ints) -> tuple[Ints, Ints]:
    """The start and the end of the unbroken stretch that each sample lies in."""
    edges = np.array([0, *recording.breaks, recording.samples], dtype=np.int64)
    index = np.searchsorted(edges[1:-1], samples, "right")
    return edges[index], edges[index + 1]
