"""Turns an XDF file's marker streams into markers on the EEG's samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300.arrays import Floats, Ints
from p300.clock import MarkerClock
from p300.clock.faults import UNMATCHED
from p300.eeg.recording import Marker
from p300.reading import as_0_2
from p300.reading.event_table import find_stimuli, stream_table
from p300.reading.parsed import Parsed, Request
from p300.reading.text import printable, quote
from p300.reading.timeline import Timeline
from p300.reading.xdf.chunks import Samples, Stream, padded

_MANY = 10  # markers
_DENSE = 0.02  # seconds; no flashes come as fast


def with_markers(
    parsed: Parsed, timeline: Timeline, parts: Sequence[tuple[Stream, Samples]], request: Request
) -> Parsed:
    """Add the streams of one name. A program that is started again opens a second one."""
    name, warnings = parts[0][0].name, list[str]()
    events = [_events(stream, samples, request) for stream, samples in parts]
    width = max(len(cells) for cells, _ in events)
    labels = next(padded(s.labels, width) for s, _ in parts if s.channels >= width)
    columns = [
        [cell for cells, at in events for cell in (cells[n] if n < len(cells) else [""] * len(at))]
        for n in range(width)
    ]
    stamps = np.concatenate([s.stamps[at] for (_, s), (_, at) in zip(parts, events, strict=True)])
    sent = np.concatenate([s.sent[at] for (_, s), (_, at) in zip(parts, events, strict=True)])
    table = stream_table(name, stamps, labels, columns)
    stimuli = find_stimuli(table, request)

    if request.as_0_2:
        samples = as_0_2.samples_at(timeline.seconds, stamps, parsed.recording.sfreq).tolist()
        places: Sequence[tuple[int | None, float]] = list(
            zip(samples, stamps.tolist(), strict=True)
        )
    else:
        places = _placed(timeline, stamps, sent, quote(name), warnings)
    markers = [
        Marker(sample, label, code, seconds)
        for (sample, seconds), label, code in zip(
            places, stimuli.labels, stimuli.codes, strict=True
        )
        if label and sample is not None
    ]
    key = next(filter(request.names, table.columns), name) if stimuli.way else name
    return replace(
        parsed,
        recording=replace(
            parsed.recording, warnings=(*parsed.recording.warnings, *stimuli.warnings, *warnings)
        ),
        streams={**parsed.streams, key: markers},
        columns={**parsed.columns, **({name: stimuli.way} if stimuli.way else {})},
    )


def _events(stream: Stream, samples: Samples, request: Request) -> tuple[list[list[str]], Ints]:
    """The cells of each column, and which of the stream's samples these events are."""
    width, events = 1 if request.as_0_2 else stream.channels, np.arange(len(samples.stamps))
    request.limits.check("channels", width)
    if stream.textual:
        return [[printable(row[n])[:256] for row in samples.values] for n in range(width)], events
    levels = samples.values[:, :width]
    shown = np.ones(levels.shape, dtype=bool)
    if stream.sfreq and (request.as_0_2 or _is_trigger_channel(stream, samples)):
        shown = (np.diff(levels, axis=0, prepend=0) != 0) & (levels != 0)
    elif stream.sfreq and np.mean(rest := ~levels.any(axis=1)) > 0.4:
        shown[rest] = False
    events = events[shown.any(axis=1)]
    request.limits.check("markers", len(events) * width)
    columns = zip(levels[events].T.tolist(), shown[events].T.tolist(), strict=True)
    return [
        [f"{level:.10g}" if is_new else "" for level, is_new in zip(*column, strict=True)]
        for column in columns
    ], events


def _is_trigger_channel(stream: Stream, samples: Samples) -> bool:
    """Whether it sends a level all the time. Many programs claim a rate and send only events."""
    if len(samples.stamps) < 2:
        return False
    interval = float(np.median(np.diff(samples.stamps)))
    at_rest = np.mean(~samples.values.any(axis=1)) > 0.25
    return interval < _DENSE or bool(at_rest and interval * stream.sfreq < 1.5)


def _placed(
    timeline: Timeline, stamps: Floats, sent: Floats, name: str, warnings: list[str]
) -> list[tuple[int | None, float]]:
    """Each marker's sample, if it has one, and its time."""
    placer, numbers = timeline.placer, timeline.numbers
    assert placer
    assert numbers is not None
    clock = MarkerClock(placer, name)
    times = [clock.time(stamp) for stamp in np.nan_to_num(stamps, nan=-1e15).tolist()]
    places = list(map(placer.place, times, sent.tolist()))
    warnings += clock.warnings
    inside = [0 <= place.sample <= numbers[-1] for place in places]
    if places and not any(inside):
        apart = min(max(-place.sample, place.sample - numbers[-1]) for place in places)
        seconds = apart * timeline.seconds[-1] / max(numbers[-1], 1)
        warnings.append(
            f"The markers {name} all lie at least {seconds:,.0f} s outside the EEG, and were left "
            f"out. If they were stamped by another clock than the EEG, {UNMATCHED}. Let both "
            "programs stamp by LSL's local_clock."
        )
        return [(None, time) for time in times]
    if (outside := inside.count(False)) >= max(_MANY, len(inside) / 10):
        warnings.append(
            f"Of the markers {name}, {outside:,} lie before or after the EEG. If the EEG ran all "
            f"that time, they were stamped by another clock, and {UNMATCHED}."
        )
    lost = [within and not place.recorded for within, place in zip(inside, places, strict=True)]
    if any(lost):
        warnings.append(
            f"Of the markers {name}, {sum(lost):,} lie in gaps and were left out. If no EEG was "
            f"lost there, its clock jumped, and {UNMATCHED} from there on."
        )
    samples = np.searchsorted(numbers, [place.sample for place in places]).tolist()
    return [
        (None if in_gap else sample if within else -1, time)
        for sample, within, in_gap, time in zip(samples, inside, lost, times, strict=True)
    ]
