"""Reads XDF, the files of LabRecorder, through pyxdf.

Left alone, pyxdf allocates whatever a chunk claims to hold, skips damage without a sign, and
spreads a short dropout over the whole recording, which moves every marker.
"""

import os
import shutil
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import fromstring

import numpy as np

from p300.eeg.recording import Marker, Recording
from p300.errors import InputError
from p300.limits import Limits
from p300.reading.channels import checked_sfreq, without_voltage
from p300.reading.clock import Clock, even_clock, gaps_warning, stamped_rate
from p300.reading.events import code_in
from p300.reading.libraries import damaged, for_library
from p300.reading.parsed import Parsed, Request, is_trigger_name
from p300.reading.source import Source
from p300.reading.text import listing, printable, quote
from p300.reading.units import is_other_quantity, microvolts

_HEADER, _SAMPLES = 2, 3


@dataclass
class _Stream:
    """What a stream's header says, and how many samples its chunks hold."""

    name: str
    kind: str
    channels: int
    sfreq: float
    textual: bool
    samples: int = 0

    @property
    def holds_markers(self) -> bool:
        named = is_trigger_name(self.kind) or "marker" in self.kind
        return named or (self.channels == 1 and (self.textual or not self.sfreq))

    @property
    def holds_signal(self) -> bool:
        return bool(self.sfreq and self.samples and not (self.textual or self.holds_markers))


def read_xdf(source: Source, request: Request) -> Parsed:
    import pyxdf

    warnings: list[str] = []
    with for_library(source, "recording.xdf", request.limits, "pyxdf") as path:
        streams, whole = _survey(source, path, request.limits)
        if whole < path.stat().st_size:
            warnings.append(f"{source} is truncated or damaged, and was read up to that place.")
            path = _cut(path, whole)
        eeg = _eeg_stream(source, streams, request, warnings)
        marking = [id_ for id_, s in streams.items() if s.holds_markers or request.names(s.name)]
        marking = [id_ for id_ in marking if id_ != eeg and streams[id_].samples]
        request.limits.check("channels", streams[eeg].channels)
        sizes = [streams[id_].channels * streams[id_].samples for id_ in (eeg, *marking)]
        request.limits.check("samples", sum(sizes))
        texts = [streams[id_] for id_ in marking if streams[id_].textual]
        request.limits.check("markers", sum(s.channels * s.samples for s in texts))

        found, _ = pyxdf.load_xdf(path, [eeg, *marking], dejitter_timestamps=False)
        loaded = {stream["info"]["stream_id"]: stream for stream in found}
        if len(loaded[eeg]["time_stamps"]) < streams[eeg].samples - 1:
            raise damaged(source)
        parsed, clock = _signal(source, loaded[eeg], streams[eeg], warnings)
        markers: dict[str, list[Marker]] = {}
        for id_ in marking:  # a program that is started again opens a second stream of its name
            own = _markers(loaded[id_], streams[id_], clock, parsed.recording.sfreq, request.limits)
            markers.setdefault(streams[id_].name, []).extend(own)
    return replace(parsed, streams=markers)


def _survey(source: Source, path: Path, limits: Limits) -> tuple[dict[int, _Stream], int]:
    """The streams by their ids, and the position up to which the chunks are whole."""
    streams: dict[int, _Stream] = {}
    size, position = path.stat().st_size, 4
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise InputError(f"{source} does not start like an XDF file. Copy it again.")
        while (length := _length(file)) is not None and 2 <= length <= size - file.tell():
            end = file.tell() + length
            tag, id_ = struct.unpack("<HI", file.read(6).ljust(6))
            if tag == _HEADER:
                limits.check("text_bytes", length, str(source))
                streams[id_] = _stream(file.read(max(length - 6, 0)))
            elif tag == _SAMPLES:
                count = _length(file)
                if count is None or count * max(streams[id_].channels, 1) > length:
                    break
                streams[id_].samples += count
            position = file.seek(end)
    return streams, position


def _length(file: IO[bytes]) -> int | None:
    width = file.read(1)
    if width not in (b"\x01", b"\x04", b"\x08"):
        return None
    return int.from_bytes(file.read(width[0]), "little")


def _stream(header: bytes) -> _Stream:
    info = fromstring(header.decode(errors="replace"))
    return _Stream(
        name=printable(info.findtext("name", ""))[:128] or "unnamed",
        kind=info.findtext("type", "").strip().casefold(),
        channels=int(info.findtext("channel_count", "")),
        sfreq=float(info.findtext("nominal_srate", "")),
        textual=info.findtext("channel_format") == "string",
    )


def _cut(path: Path, size: int) -> Path:
    copy = Path(shutil.copyfile(path, path.with_name("whole.xdf")))
    os.truncate(copy, size)
    return copy


def _eeg_stream(
    source: Source, streams: dict[int, _Stream], request: Request, warnings: list[str]
) -> int:
    signals = {id_: stream for id_, stream in streams.items() if stream.holds_signal}
    names = listing([stream.name for stream in signals.values()])
    if not signals:
        raise InputError(f"{source} holds no EEG: no stream has numbers at a regular rate.")
    if wanted := request.options.eeg_stream:
        fitting = [id_ for id_, s in signals.items() if s.name.casefold() == wanted.casefold()]
        if not fitting:
            raise InputError(f"{source} has no stream {quote(wanted)}. Give one of {names}.")
    else:
        fitting = [id_ for id_, s in signals.items() if s.kind in ("eeg", "exg")] or list(signals)
    chosen = max(fitting, key=lambda id_: signals[id_].channels * signals[id_].samples)
    if len(fitting) > 1:
        warnings.append(
            f"{source} holds several signals: {names}. The largest, {quote(signals[chosen].name)}, "
            "was read. Give eeg_stream to read another."
        )
    return chosen


def _signal(
    source: Source, loaded: Any, stream: _Stream, warnings: list[str]
) -> tuple[Parsed, Clock]:
    sfreq, stamps = checked_sfreq(source, stream.sfreq), loaded["time_stamps"]
    if not np.isfinite(stamps).all():
        raise damaged(source)
    clock = even_clock(stamps, sfreq)
    if clock.breaks:
        warnings.append(gaps_warning(len(clock.breaks)))
    if abs((rate := stamped_rate(stamps) or sfreq) / sfreq - 1) > 0.02:
        warnings.append(
            f"The stream {quote(stream.name)} claims {sfreq:g} Hz, and its time stamps show "
            f"{rate:.1f} Hz. Markers lie at the right samples, but latencies are off by as much."
        )
    labels, units = (_described(loaded, stream, field) for field in ("label", "unit"))
    names = tuple(label[:128] or str(n) for n, label in enumerate(labels, 1))
    data = np.array(loaded["time_series"].T, dtype=np.float32, order="C")
    data *= np.array([[microvolts(unit) or 1] for unit in units], dtype=np.float32)
    others = [n for n, unit in enumerate(units) if is_other_quantity(unit)]
    unitless = [names[n] for n, u in enumerate(units) if not microvolts(u) and n not in others]
    recording = Recording(
        data, names, sfreq, (), breaks=tuple(clock.breaks), warnings=tuple(warnings)
    )
    return Parsed(without_voltage(recording, others), (), {}, clock.seconds, unitless), clock


def _described(loaded: Any, stream: _Stream, field: str) -> list[str]:
    """One field of each channel's description. Empty where the stream gives none."""
    try:
        channels = loaded["info"]["desc"][0]["channels"][0]["channel"]
    except (LookupError, TypeError):
        channels = []
    values = [((channel or {}).get(field) or [""])[0] for channel in channels]
    texts = [printable(value) if isinstance(value, str) else "" for value in values]
    return (texts + [""] * stream.channels)[: stream.channels]


def _markers(
    loaded: Any, stream: _Stream, clock: Clock, sfreq: float, limits: Limits
) -> list[Marker]:
    stamps, values = loaded["time_stamps"], loaded["time_series"]
    if stream.textual:
        labels = [printable(sample[0])[:256] for sample in values]
    else:
        levels = values[:, 0]
        if stream.sfreq:  # a trigger channel in a stream of its own
            onsets = np.flatnonzero((np.diff(levels, prepend=0) != 0) & (levels != 0))
            stamps, levels = stamps[onsets], levels[onsets]
        limits.check("markers", len(levels))
        labels = [f"{level:.10g}" for level in levels.tolist()]
    rows = zip(clock.samples_at(stamps, sfreq).tolist(), labels, stamps.tolist(), strict=True)
    return [Marker(at, label, code_in(label), second) for at, label, second in rows if label]
