"""EEGLAB's .set, with its data inside or in an .fdt file, continuous or in epochs.

MNE's reader will not do: it opens whatever path the file names, and it labels an epoch with all
the events inside it, which in a speller are five or more.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from p300.arrays import Floats
from p300.eeg.recording import Marker, Recording
from p300.errors import InputError
from p300.reading.brainvision.overlap import clock_from_overlap
from p300.reading.channels import checked_sfreq, no_eeg
from p300.reading.eeglab.matfile import load_variables
from p300.reading.event_table import EventTable, find_stimuli, with_choice
from p300.reading.events import Events, code_in, is_note
from p300.reading.formats import stray_data_file
from p300.reading.frames import read_multiplexed
from p300.reading.libraries import damaged
from p300.reading.parsed import Parsed, Request
from p300.reading.source import Source, name_key
from p300.reading.text import printable, quote

__all__ = ["read_eeglab"]

_FIELDS = ("nbchan", "pnts", "trials", "srate", "xmin", "data", "chanlocs", "event", "urevent")
_NO_CODES = ("latency", "duration", "urevent", "epoch", "bvtime", "bvmknum", "channel")


def read_eeglab(source: Source, request: Request) -> Parsed:
    variables = load_variables(source, ("EEG", *_FIELDS), request)
    eeg = variables.get("EEG", variables)
    if not isinstance(eeg, dict) or not {"nbchan", "pnts", "srate", "data"} <= eeg.keys():
        raise InputError(f"{source} holds no EEGLAB dataset. Save one with pop_saveset.")
    try:
        return _parsed(source, eeg, request)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError):  # a field of an unexpected shape
        raise damaged(source) from None


def _parsed(source: Source, eeg: dict[str, Any], request: Request) -> Parsed:
    channels, length, trials = int(eeg["nbchan"]), int(eeg["pnts"]), int(eeg.get("trials", 1))
    if min(channels, length, trials) < 1:
        raise no_eeg(source)
    request.limits.check("channels", channels)
    request.limits.check("samples", channels * length * trials)
    sfreq, warnings = checked_sfreq(source, float(eeg["srate"])), list[str]()
    if isinstance(eeg["data"], str):
        values = _data_file(source, eeg["data"], request, warnings)
        data = read_multiplexed(values, "<f4", np.ones(channels), request.limits, warnings)
        if data.shape[1] != length * trials:
            raise InputError(
                f"{values} holds {data.shape[1]:,} samples, and {source} needs "
                f"{length * trials:,}. It is truncated, or belongs to another dataset."
            )
    else:
        data = _by_epoch(eeg["data"], channels, length, trials)
    labels = dict(enumerate(map(_text, _column(eeg.get("chanlocs"), "labels"))))
    names = tuple(labels.get(n, "")[:128] or str(n + 1) for n in range(channels))
    recording = Recording(data, names, sfreq, (), warnings=tuple(warnings))

    kinds, latencies = _column(eeg.get("event"), "type"), _column(eeg.get("event"), "latency")
    request.limits.check("markers", max(len(kinds), trials))
    places = {
        n: at - 1
        for n, (_, at) in enumerate(zip(kinds, map(_number, latencies), strict=True))
        if math.isfinite(at)
    }
    table = _event_table(source, eeg.get("event"), places, sfreq)
    stimuli = find_stimuli(table, request)
    notes = {}
    for (n, at), label, code in zip(places.items(), stimuli.labels, stimuli.codes, strict=True):
        # A boundary lies halfway between two samples, and belongs to the later one.
        sample = math.ceil(at) if is_note(label) and not request.as_0_2 else round(at)
        notes[n] = Marker(sample, label, code, sample / sfreq)
    if trials > 1:
        recording = _segmented(source, eeg, recording, notes, length)
    else:
        events = Events(eeglab=not request.as_0_2)
        durations = dict(enumerate(_column(eeg.get("event"), "duration")))
        for n, note in notes.items():
            events.add(note, round(np.nan_to_num(_number(durations.get(n)))))
        recording = events.onto(recording)
    return with_choice(Parsed(recording), table, stimuli, request)


def _event_table(source: Source, events: Any, places: dict[int, float], sfreq: float) -> EventTable:
    """The events with these indices, whose codes are usually their types."""
    first = events[0] if isinstance(events, list) and events else events
    columns = {}
    for field in sorted(first) if isinstance(first, dict) else ():
        if field not in _NO_CODES:
            values = dict(enumerate(_column(events, field)))
            columns[field] = [_text(values.get(n)) for n in places]
    kinds, seconds = columns.get("type", []), np.array(list(places.values())) / sfreq
    return EventTable(source.key.name, seconds, kinds, list(map(code_in, kinds)), columns)


def _by_epoch(values: Any, channels: int, length: int, trials: int) -> Floats:
    with np.errstate(all="ignore"):
        cube = np.asarray(values).astype(np.float32, casting="same_kind", copy=False)
    if cube.squeeze().shape != tuple(n for n in (channels, length, trials) if n > 1):
        raise ValueError("the data has another shape than the dataset says")
    by_epoch = cube.reshape(channels, length, trials).swapaxes(1, 2)
    return np.ascontiguousarray(by_epoch).reshape(channels, -1)


def _segmented(
    source: Source, eeg: dict[str, Any], recording: Recording, notes: dict[int, Marker], length: int
) -> Recording:
    """Keep the events that the epochs were cut around. Their times are those before the cut."""
    sfreq, starts = recording.sfreq, list(range(0, recording.samples, length))
    zero = round(-float(eeg["xmin"]) * sfreq)
    if not 0 <= zero < length:
        raise InputError(f"The epochs of {source} miss the stimulus. Cut them from -0.2 to 1 s.")
    own = {n: note for n, note in notes.items() if abs(note.sample % length - zero) <= 1}
    warnings = list(recording.warnings)
    if unmarked := len(starts) - len({note.sample // length for note in own.values()}):
        warnings.append(f"Epochs with no event at time 0 were left out: {unmarked}.")

    origins = dict(enumerate(map(_number, _column(eeg.get("event"), "urevent"))))
    latencies = map(_number, _column(eeg.get("urevent"), "latency"))
    uncut = {float(number): latency for number, latency in enumerate(latencies, 1)}
    seconds = {n: uncut.get(origins.get(n, 0), math.nan) / sfreq for n in own}
    if not all(map(math.isfinite, seconds.values())):
        clock = dict(enumerate(clock_from_overlap(recording.data, starts, sfreq) or ()))
        seconds = {n: clock.get(note.sample // length, math.nan) for n, note in own.items()}
    markers = [
        replace(note, seconds=seconds[n] if math.isfinite(seconds[n]) else None)
        for n, note in own.items()
    ]
    segmented = replace(recording, kind="segmented", warnings=tuple(warnings))
    return Events(markers, starts).onto(segmented)


def _data_file(source: Source, pointer: str, request: Request, warnings: list[str]) -> Source:
    """The given file that the dataset names, or one named like it, or else the only one."""
    pointed = name_key(pointer).name
    folder = [other for other in request.sources if other.key.parent == source.key.parent]
    strays = [other.key.name for other in stray_data_file(source, folder)]
    for name in (pointed, f"{source.key.stem}.fdt", *strays):
        for other in folder:
            if other.key.name == name != source.key.name:
                if name != pointed:
                    warnings.append(f"{source} names {quote(pointed)}; {other} was read instead.")
                return other
    raise InputError(f"The data file {quote(pointed)} is missing. Send it together with {source}.")


def _column(structs: Any, field: str) -> list[Any]:
    """One field of an array of structs, which is loaded in another shape if it has one entry."""
    if isinstance(structs, list):
        return [entry[field] for entry in structs if field in entry]
    if not isinstance(structs, dict) or field not in structs:
        return []
    values = structs[field]
    is_many = isinstance(values, list) or (isinstance(values, np.ndarray) and values.ndim)
    return list(values) if is_many else [values]


def _number(value: Any) -> float:
    """NaN for MATLAB's empty array."""
    return float(np.ravel(value)[0]) if value is not None and np.size(value) == 1 else math.nan


def _text(value: Any) -> str:
    if isinstance(value, str):
        return printable(value)[:256]
    if isinstance(value, np.ndarray) and value.dtype.kind == "U" and value.size == 1:
        return _text(value.item())
    if isinstance(value, dict | list) or np.asarray(value).dtype.kind not in "fiub":
        return _text(value[0]) if isinstance(value, list) and len(value) == 1 else ""
    return "" if math.isnan(number := _number(value)) else f"{number:.10g}"
