"""Reads XDF, the files of LabRecorder: one stream of EEG, and the streams that may hold markers."""

import os
import shutil
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from p300.clock.counter import counter_among
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.reading import as_0_2
from p300.reading.channels import checked_sfreq, without_voltage
from p300.reading.libraries import damaged, for_library
from p300.reading.parsed import Parsed, Request
from p300.reading.source import Source
from p300.reading.text import listing, quote
from p300.reading.timeline import Timeline, even_timeline, measured_rate, usual_rate
from p300.reading.units import is_other_quantity, microvolts
from p300.reading.xdf.chunks import Samples, Stream, load, padded, survey
from p300.reading.xdf.markers import with_markers

__all__ = ["read_xdf"]

_OVERLAP = 1.0  # seconds, by which a restarted stream may seem to begin before it had ended


def read_xdf(source: Source, request: Request) -> Parsed:
    limits, warnings = request.limits, list[str]()
    with for_library(source, "recording.xdf", request, partial(survey, request=request)) as path:
        streams, whole = survey(Source.of(source.name, path), request)
        if whole < path.stat().st_size:
            warnings.append(f"{source} is truncated or damaged, and was read up to that place.")
            path = _cut(path, whole)
        fitting = _fitting(source, streams, request)
        alike = [id_ for id_ in fitting if _is_like(streams[id_], streams[fitting[0]])]
        alike = alike[:1] if request.as_0_2 else alike
        marking = [
            id_
            for id_, stream in streams.items()
            if _may_mark(stream, request) and stream.samples and id_ not in alike
        ]
        limits.check("channels", streams[alike[0]].channels)
        sizes = {id_: streams[id_].channels * streams[id_].samples for id_ in (*alike, *marking)}
        limits.check("samples", sum(sizes.values()))
        limits.check("markers", sum(sizes[id_] for id_ in marking if streams[id_].textual))
        if not request.as_0_2:
            limits.check("markers", sum(sizes[id_] for id_ in marking if not streams[id_].sfreq))

        loaded = load(path, [*alike, *marking])
        for id_ in alike:
            stamps = loaded[id_].stamps
            if len(stamps) < max(streams[id_].samples - 1, 1) or not np.isfinite(stamps).all():
                raise damaged(source)
        parts, eeg = _one_after_another([loaded[id_] for id_ in alike]), streams[alike[0]]
        if len(parts) > 1:
            name = quote(eeg.name)
            warnings.append(f"The stream {name} was restarted. Its {len(parts)} parts were joined.")
        if len(fitting) > len(parts):
            warnings.append(
                f"{source} holds several signals: {listing([streams[n].name for n in fitting])}. "
                f"The largest, {quote(eeg.name)}, was read. Give eeg_stream to read another."
            )
        parsed, timeline = _signal(source, eeg, parts, request, warnings)
        named = defaultdict[str, list[tuple[Stream, Samples]]](list)
        for id_ in marking:
            named[streams[id_].name].append((streams[id_], loaded[id_]))
        for own in named.values():
            parsed = with_markers(parsed, timeline, own, request)
    return parsed


def _cut(path: Path, size: int) -> Path:
    copy = Path(shutil.copyfile(path, path.with_name("whole.xdf")))
    os.truncate(copy, size)
    return copy


def _may_mark(stream: Stream, request: Request) -> bool:
    if request.as_0_2 or not stream.textual:
        return stream.holds_markers or request.names(stream.name)
    return stream.holds_markers or not stream.sfreq or request.names(stream.name)


def _fitting(source: Source, streams: dict[int, Stream], request: Request) -> list[int]:
    """The streams that may be the EEG, the largest first."""
    numeric = {id_: s for id_, s in streams.items() if s.samples and not s.textual}
    signals = {id_: s for id_, s in numeric.items() if s.sfreq and not s.holds_markers}
    if not request.as_0_2:
        unrated = {id_: s for id_, s in numeric.items() if s.is_eeg or not s.holds_markers}
        signals |= {
            id_: s
            for id_, s in unrated.items()
            if s.is_eeg or not signals or s.name == request.options.eeg_stream
        }
    if not signals:
        raise InputError(f"{source} holds no EEG: no stream has numbers at a regular rate.")
    if wanted := request.options.eeg_stream:
        fitting = [id_ for id_, s in signals.items() if s.name.casefold() == wanted.casefold()]
        if not fitting:
            names = listing([stream.name for stream in signals.values()])
            raise InputError(f"{source} has no stream {quote(wanted)}. Give one of {names}.")
    else:
        fitting = [id_ for id_, stream in signals.items() if stream.is_eeg] or list(signals)
    return sorted(fitting, key=lambda id_: -signals[id_].channels * signals[id_].samples)


def _is_like(one: Stream, other: Stream) -> bool:
    fields = ("name", "channels", "sfreq", "labels", "units")
    return all(getattr(one, field) == getattr(other, field) for field in fields)


def _one_after_another(alike: list[Samples]) -> list[Samples]:
    """The first, and those that ran while no other did. Two headsets can have the same name."""
    parts: list[Samples] = []
    for new in alike:
        if all(
            min(new.stamps[-1], old.stamps[-1]) - max(new.stamps[0], old.stamps[0])
            < min(_OVERLAP, np.ptp(new.stamps) / 2)
            for old in parts
        ):
            parts.append(new)
    return sorted(parts, key=lambda part: part.stamps[0])


def _signal(
    source: Source, stream: Stream, parts: list[Samples], request: Request, warnings: list[str]
) -> tuple[Parsed, Timeline]:
    labels, units = (padded(texts, stream.channels) for texts in (stream.labels, stream.units))
    names = tuple(label or str(n) for n, label in enumerate(labels, 1))
    stamps = np.concatenate([part.stamps for part in parts])
    data = np.empty((stream.channels, len(stamps)), np.float32)
    np.concatenate([part.values.T for part in parts], axis=1, out=data, casting="unsafe")
    data *= np.array([[microvolts(unit) or 1] for unit in units], dtype=np.float32)
    counts = None
    if (row := counter_among(names)) is not None:
        counts = np.concatenate([part.values[:, row] for part in parts]).astype(np.float64)

    sfreq = stream.sfreq or request.options.sfreq
    if not sfreq:
        sfreq = usual_rate(measured_rate(data, stamps, counts) or 0)
        warnings.append(
            f"The stream {quote(stream.name)} states no sampling rate, and its time stamps show "
            f"{sfreq:g} Hz. Give sfreq if that is wrong."
        )
    sfreq = checked_sfreq(source, sfreq)
    if request.as_0_2:
        timeline = as_0_2.timeline(data, stamps, None, sfreq)
    else:
        sent = np.concatenate([part.sent for part in parts])
        timeline = even_timeline(data, stamps, counts, sfreq, request.limits, sent)

    others = [n for n, unit in enumerate(units) if is_other_quantity(unit)]
    unitless = [names[n] for n, u in enumerate(units) if not microvolts(u) and n not in others]
    recording = Recording(
        timeline.data,
        names,
        sfreq,
        (),
        breaks=timeline.breaks,
        warnings=(*warnings, *timeline.warnings),
    )
    parsed = Parsed(without_voltage(recording, others), seconds=timeline.seconds, unitless=unitless)
    return parsed, timeline
