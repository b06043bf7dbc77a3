"""Turns MNE's Raw and Epochs into recordings, a block at a time: MNE's own data is float64."""

from typing import Any, NamedTuple

import numpy as np

from p300.arrays import Floats
from p300.eeg.recording import BadInterval, Marker, Recording, stimulus_code
from p300.errors import InputError
from p300.limits import Limits
from p300.reading.checks import not_voltage
from p300.reading.options import SFREQ_RANGE
from p300.reading.source import Source
from p300.reading.text import listing, printable
from p300.reading.through_mne.events import annotated, merged, triggered

_BLOCK_VALUES = 2**20
_SUMMED_TRIGGERS = ("STI101", "STI 014", "Status")
_SHORTEST_INTERVAL = 0.02  # seconds; events that come faster are counters, not times


class Column(NamedTuple):
    """One of MNE's channels. ``scale`` gives µV, or the channel's own unit if not ``voltage``."""

    row: int
    name: str
    scale: float
    voltage: bool


def from_raw(
    source: Source,
    raw: Any,
    columns: list[Column],
    triggers: list[Column],
    limits: Limits,
    warnings: list[str],
    *,
    latin1: bool = False,
    biosemi: bool = False,
) -> Recording:
    """Convert a Raw. ``triggers`` are the channels whose level is a stimulus code."""
    sfreq, samples = _sfreq(source, raw), int(raw.n_times)
    limits.check("markers", len(raw.annotations))
    triggers = [column for column in triggers if column.name in _SUMMED_TRIGGERS][:1] or triggers
    limits.check("samples", (len(columns) + len(triggers)) * samples)
    data = _allocate(source, columns, samples)
    levels = np.empty((len(triggers), samples), dtype=np.int32)
    step = max(_BLOCK_VALUES // len(raw.ch_names), 1)
    for start in range(0, samples, step):
        block = raw.get_data(start=start, stop=min(start + step, samples))
        data[:, start : start + step] = _scaled(source, block, columns)
        levels[:, start : start + step] = np.rint(np.nan_to_num(_scaled(source, block, triggers)))

    lines = [triggered(level, sfreq, limits, biosemi) for level in levels]
    if len(active := [c.name for c, line in zip(triggers, lines, strict=True) if line.markers]) > 1:
        warnings.append(f"Several channels hold triggers: {listing(active)}. The first was read.")
    events = annotated(raw, [raw.ch_names[column.row] for column in columns], latin1)
    if line := next((line for line in lines if line.markers), None):
        events = merged(events, line, warnings)
    return Recording(
        data=data,
        channels=_names(columns),
        sfreq=sfreq,
        markers=tuple(events.markers),
        breaks=tuple(sorted({sample for sample in events.breaks if 0 < sample < samples})),
        bad=(*events.bad, *_unusable(columns, samples, warnings)),
        warnings=tuple(warnings),
    )


def from_epochs(
    source: Source, epochs: Any, columns: list[Column], limits: Limits, warnings: list[str]
) -> Recording:
    """Lay Epochs end to end, in the order in which they happened."""
    sfreq, length, count = _sfreq(source, epochs), len(epochs.times), len(epochs.events)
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
    return Recording(
        data=data,
        channels=_names(columns),
        sfreq=sfreq,
        markers=tuple(markers),
        kind="segmented",
        breaks=tuple(range(length, count * length, length)),
        bad=_unusable(columns, count * length, warnings),
        warnings=tuple(warnings),
    )


def _sfreq(source: Source, instance: Any) -> float:
    sfreq = float(instance.info["sfreq"])
    if not SFREQ_RANGE[0] <= sfreq <= SFREQ_RANGE[1]:
        raise InputError(f"{source} gives a sampling rate of {sfreq:g} Hz. Export it again.")
    return sfreq


def _allocate(source: Source, columns: list[Column], samples: int) -> Floats:
    if not columns or samples < 1:
        raise InputError(f"{source} holds no EEG: it has no channel or no sample. Export it again.")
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


def _unusable(columns: list[Column], samples: int, warnings: list[str]) -> tuple[BadInterval, ...]:
    if foreign := [column.name for column in columns if not column.voltage]:
        warnings.append(not_voltage(foreign))
    return tuple(BadInterval(0, samples, n) for n, c in enumerate(columns) if not c.voltage)
