"""Walks an XDF file's chunks, and then lets pyxdf load the streams that are wanted.

Left alone, pyxdf allocates whatever a chunk claims to hold, and skips damage without a sign.
"""

import importlib.util
import logging
import os
import struct
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import fromstring

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.reading.parsed import Request, is_trigger_name
from p300.reading.source import Source
from p300.reading.text import printable

_HEADER, _SAMPLES = 2, 3


@dataclass
class Stream:
    """What a stream's header says, and how many samples its chunks hold."""

    name: str
    kind: str
    channels: int
    sfreq: float
    textual: bool
    labels: list[str]
    units: list[str]
    samples: int = 0

    @property
    def is_eeg(self) -> bool:
        return self.kind in ("eeg", "exg") and not self.textual

    @property
    def holds_markers(self) -> bool:
        named = is_trigger_name(self.kind) or "marker" in self.kind
        return named or (self.channels == 1 and (self.textual or not self.sfreq))


@dataclass(frozen=True, eq=False)
class Samples:
    """``stamps`` are on the recorder's clock, and ``sent`` on that of the stream's machine."""

    values: Any
    stamps: Floats
    sent: Floats


def survey(source: Source, request: Request) -> tuple[dict[int, Stream], int]:
    """The streams by their ids, and the position up to which the chunks are whole."""
    streams: dict[int, Stream] = {}
    limits, position = request.limits, 4
    with source.open() as file:
        if file.read(4) != b"XDF:":
            raise InputError(f"{source} does not start like an XDF file. Copy it again.")
        while (length := _length(file)) is not None and 2 <= length <= source.size - file.tell():
            end = file.tell() + length
            tag, id_ = struct.unpack("<HI", file.read(6).ljust(6))
            if tag == _HEADER:
                limits.check("text_bytes", length, str(source))
                streams[id_] = _stream(file.read(max(length - 6, 0)))
            elif tag == _SAMPLES:
                count, stream = _length(file), streams[id_]
                if count is None or count * max(stream.channels, 1) > length:
                    break
                stream.samples += count
                if stream.is_eeg and not (request.options.eeg_stream or request.as_0_2):
                    limits.check("channels", stream.channels)
                    limits.check("samples", stream.channels * stream.samples)
            position = file.seek(end)
        if file.seek(0, os.SEEK_END) < source.size and not request.as_0_2:  # only its start is here
            numeric = [stream for stream in streams.values() if not stream.textual]
            eeg = [stream for stream in numeric if stream.is_eeg] or numeric
            sizes = [stream.channels * stream.samples for stream in eeg]
            if len(numeric) == 1 or not request.options.eeg_stream:
                limits.check("samples", max(sizes) * source.size // position)
    return streams, position


def load(path: Path, ids: list[int]) -> dict[int, Samples]:
    sent = defaultdict[int, list[Floats]](list)

    def keep(values: Any, stamps: Floats, header: Any, id_: int) -> tuple[Any, Floats, Any]:
        sent[id_].append(stamps.copy())
        return values, stamps, header

    with path.open("rb") as file:
        found, _ = _own_pyxdf().load_xdf(file, ids, on_chunk=keep, dejitter_timestamps=False)
    loaded = {}
    for stream in found:
        id_, stamps = stream["info"]["stream_id"], stream["time_stamps"]
        as_sent = np.concatenate([[], *sent[id_]])[: len(stamps)]
        loaded[id_] = Samples(stream["time_series"], stamps, as_sent)
    return loaded


def _own_pyxdf() -> Any:
    """It reads through a global buffer, so files that are read at once each need a copy of it."""
    spec = importlib.util.find_spec("pyxdf.pyxdf")
    assert spec
    assert spec.loader
    module: Any = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.logger = logging.Logger(spec.name, logging.CRITICAL)
    return module


def _length(file: IO[bytes]) -> int | None:
    width = file.read(1)
    if width not in (b"\x01", b"\x04", b"\x08"):
        return None
    return int.from_bytes(file.read(width[0]), "little")


def _stream(header: bytes) -> Stream:
    info = fromstring(header.decode(errors="replace"))
    channels = info.findall("desc[1]/channels[1]/channel")
    return Stream(
        name=printable(info.findtext("name", ""))[:128] or "unnamed",
        kind=info.findtext("type", "").strip().casefold(),
        channels=int(info.findtext("channel_count", "")),
        sfreq=float(info.findtext("nominal_srate", "")),
        textual=info.findtext("channel_format") == "string",
        labels=[printable(channel.findtext("label", ""))[:128] for channel in channels],
        units=[printable(channel.findtext("unit", "")) for channel in channels],
    )


def padded(texts: list[str], count: int) -> list[str]:
    """A description may list fewer channels than there are, or more."""
    return (texts + [""] * count)[:count]
