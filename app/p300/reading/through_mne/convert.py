"""Turns MNE's Raw and Epochs into recordings, a block at a time: MNE's own data is float64."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from p300.arrays import Floats
from p300.eeg.recording import Marker, Recording, stimulus_code
from p300.errors import InputError
from p300.limits import Limits
from p300.reading.channels import checked_sfreq, no_eeg, without_voltage
from p300.reading.events import Events
from p300.reading.parsed import Line, Parsed
from p300.reading.source import Source
from p300.reading.text import decode_text, printable
from p300.reading.units import is_other_quantity, microvolts

_BLOCK_VALUES = 2**20
_SHORTEST_INTERVAL = 0.02  # seconds; events that come faster are counters, not times


class Column(NamedTuple):
    """One of MNE's channels. ``scale`` gives µV if the file's ``unit`` is a voltage."""

    row: int
    name: str
    scale: float
    unit: str = ""


def from_raw(
    source: Source,
    raw: Any,
    columns: list[Column],
    triggers: list[Column],
    limits: Limits,
    warnings: list[str],
    *,
    latin1: bool = False,
) -> Parsed:
    """Convert a Raw. With ``latin1``, its annotations are bytes yet to be decoded."""
    sfreq, samples = checked_sfreq(source, raw.info["sfreq"]), int(raw.n_times)
    limits.check("markers", len(raw.annotations))
    limits.check("samples", (len(columns) + len(triggers)) * samples)
    data = _allocate(source, columns, samples)
    levels = np.empty((len(triggers), samples))
    step = max(_BLOCK_VALUES // len(raw.ch_names), 1)
    for start in range(0, samples, step):
        block = raw.get_data(start=start, stop=min(start + step, samples))
        data[:, start : start + step] = _scaled(source, block, columns)
        levels[:, start : start + step] = _scaled(source, block, triggers)

    events = _annotated(raw, [raw.ch_names[column.row] for column in columns], latin1)
    recording = events.onto(Recording(data, _names(columns), sfreq, (), warnings=tuple(warnings)))
    lines = list(map(Line, _names(triggers), levels))
    return replace(_with_units(recording, columns, raw), lines=lines)


def from_epochs(
    source: Source, epochs: Any, columns: list[Column], limits: Limits, warnings: list[str]
) -> Parsed:
    """Lay Epochs end to end, in the order in which they happened."""
    sfreq = checked_sfreq(source, epochs.info["sfreq"])
    length, count = len(epochs.times), len(epochs.events)
    zero = round(-epochs.tmin * sfreq)
    if not 0 <= zero < length:
        raise InputError(
            f"The epochs of {source} run from {epochs.tmin:g} to {epochs.tmax:g} s and miss the "
            "stimulus. Cut them from -0.2 to 1 s."
        )
    limits.check("markers", count)
    limits.check("samples", len(columns) * count * length)
    data = _allocate(source, columns, count * length)
    by_epoch = data.reshape(len(columns), count, length).swapaxes(0, 1)
    order = np.argsort(epochs.events[:, 0], kind="stable")
    places = np.argsort(order)
    step = max(_BLOCK_VALUES // (len(epochs.ch_names) * length), 1)
    for start in range(0, count, step):
        block = epochs.get_data(item=slice(start, start + step))
        by_epoch[places[start : start + step]] = _scaled(source, block, columns)

    # Events keep counting the raw recording's samples after epochs are decimated or resampled.
    seconds = epochs.events[order, 0] / np.asarray(getattr(epochs, "_raw_sfreq", sfreq)).item()
    timed = np.isfinite(seconds).all() and (
        count == 1 or np.median(np.diff(seconds)) >= _SHORTEST_INTERVAL
    )
    names = {value: printable(name)[:256] for name, value in epochs.event_id.items()}
    labels = [names.get(value, str(value)) for value in epochs.events[order, 2].tolist()]
    markers = [
        Marker(n * length + zero, label, stimulus_code(label), second if timed else None)
        for n, (label, second) in enumerate(zip(labels, seconds.tolist(), strict=True))
    ]
    recording = Recording(
        data=data,
        channels=_names(columns),
        sfreq=sfreq,
        markers=tuple(markers),
        kind="segmented",
        breaks=tuple(range(length, count * length, length)),
        warnings=tuple(warnings),
    )
    return _with_units(recording, columns, epochs)


def _annotated(raw: Any, channels: list[str], latin1: bool) -> Events:
    events, notes, sfreq = Events(), raw.annotations, float(raw.info["sfreq"])
    onsets = (notes.onset - raw.first_time).tolist()
    for onset, duration, text, own in zip(
        onsets, notes.duration.tolist(), notes.description.tolist(), notes.ch_names, strict=True
    ):
        label = printable(decode_text(text.encode("latin-1"), "cp1252") if latin1 else text)[:256]
        sample = round(onset * sfreq)
        rows = [channels.index(name) for name in own if name in channels]
        events.add(
            Marker(sample, label, stimulus_code(label), sample / sfreq),
            round((onset + duration) * sfreq) - sample if duration > 0 else 0,
            rows if len(own) else [None],
        )
    return events


def _allocate(source: Source, columns: list[Column], samples: int) -> Floats:
    if not columns or samples < 1:
        raise no_eeg(source)
    return np.empty((len(columns), samples), dtype=np.float32)


def _scaled(source: Source, block: Floats, columns: list[Column]) -> Floats:
    """Pick and scale channels, which are the last axis but one."""
    if np.iscomplexobj(block):
        raise InputError(f"{source} holds complex numbers. Save the EEG before such a transform.")
    scales = np.array([column.scale for column in columns])[:, None]
    scaled: Floats = block[..., [column.row for column in columns], :] * scales
    return scaled


def _names(columns: list[Column]) -> tuple[str, ...]:
    return tuple(printable(column.name)[:128] or f"Ch{column.row + 1}" for column in columns)


def _with_units(recording: Recording, columns: list[Column], instance: Any) -> Parsed:
    """Note the channels that are no voltage, of unknown unit, or marked as bad."""
    named = list(zip(recording.channels, columns, strict=True))
    others = [n for n, column in enumerate(columns) if is_other_quantity(column.unit)]
    unitless = [name for name, c in named if not (microvolts(c.unit) or is_other_quantity(c.unit))]
    bads = tuple(name for name, c in named if instance.ch_names[c.row] in instance.info["bads"])
    return Parsed(without_voltage(replace(recording, bad_channels=bads), others), unitless=unitless)
