"""BIDS's ``events.tsv``, whose onsets should be exact and in seconds, and often are neither."""

from dataclasses import replace

import numpy as np

from p300.arrays import Floats
from p300.eeg.recording import Marker, Recording
from p300.errors import InputError
from p300.reading.event_table import EventTable, find_stimuli, with_choice
from p300.reading.events import NO_STIMULUS, Events, code_in
from p300.reading.numbers import NumberParser
from p300.reading.parsed import Parsed, Request
from p300.reading.source import Source
from p300.reading.table import read_table
from p300.reading.text import quote

_LONGEST = 1e9  # seconds
_TIMES = ("onset", "duration", "sample", "response_time")
_ROUNDINGS = np.array([1, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01])  # seconds


def with_events(parsed: Parsed, source: Source, request: Request) -> Parsed:
    """Put the table's events in place of the file's markers."""
    recording, table = parsed.recording, read_table(source, "onset")
    records, sfreq = table.records(request.limits), recording.sfreq
    cells = [row.get(column, "") for _, row in records for column in ("onset", "duration")]
    times = NumberParser().parse(
        cells,
        lambda n, finding: table.error(records[n // 2][0], f"has {quote(cells[n])}, {finding}"),
    )
    timed = np.abs(times[::2]) < _LONGEST
    if not timed.all():
        table.warnings.append(f"Events of {source} that have no onset were left out.")
    rows = [row for (_, row), has_onset in zip(records, timed, strict=True) if has_onset]
    onsets, durations = times.reshape(-1, 2)[timed].T
    if len(rows) and not request.as_0_2:
        parser = NumberParser()
        samples = np.array([parser.value(row.get("sample", "")) for row in rows], dtype=float)
        unit = _unit(source, onsets, samples, recording, table.warnings)
        onsets = _unrounded(source, onsets * unit, samples, recording, table.warnings)
        durations = durations * unit

    usual = [_label_and_code(row) for row in rows]
    names = [name for row in rows[:1] for name in row if name not in _TIMES]
    listed = EventTable(
        source.key.name,
        onsets,
        [label for label, _ in usual],
        [code for _, code in usual],
        {name: [given(row[name]) for row in rows] for name in names},
    )
    stimuli, events = find_stimuli(listed, request), Events(eeglab=not request.as_0_2)
    for label, code, onset, duration in zip(
        stimuli.labels, stimuli.codes, onsets.tolist(), durations.tolist(), strict=True
    ):
        length = round(duration * sfreq) if 0 < duration < _LONGEST else 0
        events.add(Marker(round(onset * sfreq), label[:256], code, onset), length)
    warnings = (*recording.warnings, *dict.fromkeys(table.warnings))
    parsed = replace(parsed, recording=events.onto(replace(recording, warnings=warnings)))
    return with_choice(replace(parsed, streams={}), listed, stimuli, request)


def given(cell: str) -> str:
    return "" if cell.casefold() == "n/a" else cell


def _label_and_code(row: dict[str, str]) -> tuple[str, int | None]:
    """Data sets share the work between ``trial_type`` and ``value`` in every possible way.

    MNE-BIDS writes the marker's text as the type, and a number of its own as the value.
    """
    kind, value = (given(row.get(column, "")) for column in ("trial_type", "value"))
    if not (kind or value):
        value = given(row.get("event_type", "") or row.get("type", ""))
    if code_in(kind) is not None or not value:
        return kind, code_in(kind)
    if code_in(value) is None:
        return value, None
    return kind or value, None if NO_STIMULUS.match(kind) else code_in(value)


def _unit(
    source: Source, onsets: Floats, samples: Floats, recording: Recording, warnings: list[str]
) -> float:
    """The seconds in one unit of the onsets. Most of those in another unit lie past the EEG."""
    length, sfreq = recording.samples / recording.sfreq, recording.sfreq
    if np.median(onsets) <= length:
        return 1.0
    units = {0.001: "milliseconds"}
    if (np.diff(onsets) % 1 == 0).all():
        units.setdefault(1 / sfreq, "samples")
    reach = {unit: onsets.max() * unit / length for unit in units}
    fitting = [unit for unit in units if 0.1 < reach[unit] < 1.02]
    if len(fitting) > 1:
        known = np.isfinite(samples)
        agreed = [u for u in fitting if (np.abs(onsets * u - samples / sfreq)[known] < 0.1).all()]
        fitting = agreed if known.any() else [unit for unit in fitting if reach[unit] > 0.6]
        if len(fitting) != 1:
            raise InputError(
                f"The onsets of {source} lie past the end of the EEG, and may be in milliseconds "
                "or in samples. Give them in seconds, as BIDS asks."
            )
    for unit in fitting:
        warnings.append(
            f"As seconds, the onsets of {source} lie past the end of the EEG, so they were read as "
            f"{units[unit]}."
        )
    return fitting[0] if fitting else 1.0


def _unrounded(
    source: Source, onsets: Floats, samples: Floats, recording: Recording, warnings: list[str]
) -> Floats:
    """Take the column ``sample`` or the file's own markers, where the onsets are those, rounded."""
    sfreq, steps = recording.sfreq, onsets[:, None] / _ROUNDINGS
    rounding = (_ROUNDINGS * (np.abs(steps - np.rint(steps)) < 1e-6)).max(axis=1)
    own = np.array([marker.sample for marker in recording.markers], dtype=float)
    for name, exact in (("its column 'sample'", samples), ("the EEG file's own markers", own)):
        if len(exact) != len(onsets) or not (known := np.isfinite(exact)).any():
            continue
        errors = (exact / sfreq - onsets)[known]
        if (np.abs(errors) < 1.6 / sfreq).all():
            return onsets
        # Rounding makes errors of all sizes, and a corrected delay makes one.
        if (np.abs(errors) < rounding[known] + 1.6 / sfreq).all() and np.ptp(errors) > 1.6 / sfreq:
            warnings.append(f"The onsets of {source} are rounded, so {name} gave the times.")
            return np.where(known, exact / sfreq, onsets)
    if (step := rounding.min()) >= 0.05 and np.mean(np.diff(onsets, prepend=-np.inf) == 0) > 0.1:
        warnings.append(
            f"The onsets of {source} seem rounded to {step:g} s, which blurs the responses. Write "
            "them to the millisecond, or add the column 'sample'."
        )
    return onsets
