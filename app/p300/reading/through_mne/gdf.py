"""Reads GDF 1 and 2.

Left alone, MNE takes every unit but two for volts, counts events in the signal's samples whatever
their own rate, and fails on the optional third header.
"""

import shutil
import struct
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from p300.errors import InputError
from p300.limits import Limits
from p300.reading.parsed import Parsed, Request
from p300.reading.source import Source
from p300.reading.text import decode_text, listing
from p300.reading.through_mne.convert import Column, from_raw
from p300.reading.through_mne.library import quiet_mne
from p300.reading.units import microvolts

_WIDTHS = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}  # bytes, by type
_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}  # by code, from version 2
_VOLTS_BY_MNE = {4274: 1e-3, 4275: 1e-6}


class _Signal(NamedTuple):
    """``volts`` is what MNE multiplies its values by."""

    label: str
    unit: str
    volts: float
    per_record: int
    width: int


def survey(source: Source, request: Request) -> tuple[float, list[_Signal], int, int]:
    """Check the header, and give the version, the signals, and where their data starts and ends."""
    fixed = source.read(256)
    if len(fixed) < 256 or not fixed.startswith(b"GDF "):
        raise InputError(f"{source} does not start like a GDF file. Export it again.")
    version = float(fixed[4:8])
    signals = _signals(source, version, request.limits)
    (header,) = struct.unpack_from("<q" if version < 1.9 else "<H", fixed, 184)
    header *= 1 if version < 1.9 else 256
    (records,) = struct.unpack_from("<q", fixed, 236)
    end = header + records * sum(signal.per_record * signal.width for signal in signals)
    if records < 1 or end > source.size:
        raise InputError(
            f"{source} is truncated or was never closed, and GDF keeps its events at the end. "
            "Copy or export it again."
        )
    request.limits.check("samples", records * len(signals) * max(s.per_record for s in signals))
    return version, signals, header, end


def read_gdf(source: Source, path: Path, request: Request) -> Parsed:
    version, signals, header, end = survey(source, request)
    event_rate = _event_rate(source, version, end, request.limits)
    if version >= 1.9 and header > 256 * (len(signals) + 1):
        path = _without_third_header(path, len(signals) + 1, header)

    usual = Counter(signal.per_record for signal in signals).most_common(1)[0][0]
    if usual < max(signal.per_record for signal in signals):
        raise InputError(f"{source} has channels faster than its EEG. Export the EEG alone.")
    columns, triggers, warnings = [], [], []
    for n, signal in enumerate(signals):
        if signal.per_record == usual and request.is_trigger(signal.label):
            triggers.append(Column(n, signal.label, 1 / signal.volts))
        elif signal.per_record == usual:
            scale = (microvolts(signal.unit) or 1) / signal.volts
            columns.append(Column(n, signal.label, scale, signal.unit))
    if slower := [signal.label for signal in signals if signal.per_record != usual]:
        warnings.append(f"Channels of another sampling rate were left out: {listing(slower)}.")
    with quiet_mne() as mne:
        raw = mne.io.read_raw_gdf(path, stim_channel=None)
        if event_rate and event_rate != raw.info["sfreq"]:
            _, positions, kinds, *_ = raw._raw_extras[0]["events"]
            raw.set_annotations(mne.Annotations(positions / event_rate, 0, kinds.astype(str)))
        return from_raw(source, raw, columns, triggers, request.limits, warnings)


def _signals(source: Source, version: float, limits: Limits) -> list[_Signal]:
    (count,) = struct.unpack_from("<I" if version < 1.9 else "<H", source.read(256), 252)
    limits.check("channels", count)
    table = source.read(256 * (count + 1))[256:]

    def column(offset: int, kind: str) -> list[Any]:
        return list(np.frombuffer(table, kind, count, offset * count).tolist())

    def words(offset: int, width: int) -> list[str]:
        fields = column(offset, f"S{width}")
        return [decode_text(field.partition(b"\x00")[0], "cp1252").strip() for field in fields]

    if version < 1.9:
        units = words(96, 8)
        volts = [1e-6 if unit.startswith("uV") else 1 for unit in units]
    else:
        codes = column(102, "<u2")
        units = [_UNITS.get(code, text) for code, text in zip(codes, words(96, 6), strict=True)]
        volts = [_VOLTS_BY_MNE.get(code, 1) for code in codes]
    widths = [_WIDTHS[kind] for kind in column(220, "<u4")]
    fields = zip(words(0, 16), units, volts, column(216, "<u4"), widths, strict=True)
    return [_Signal(*field) for field in fields]


def _event_rate(source: Source, version: float, position: int, limits: Limits) -> float:
    """The rate that the events' positions count in, or 0 if none is given."""
    with source.open() as stream:
        stream.seek(position)
        start = stream.read(8)
    if len(start) < 8:
        return 0
    small = int.from_bytes(start[1:4], "little")
    (large,) = struct.unpack("<I" if version < 1.94 else "<f", start[4:])
    rate, count = (small, large) if version < 1.94 else (large, small)
    limits.check("markers", count)
    return float(rate) if count and rate > 0 else 0


def _without_third_header(path: Path, blocks: int, header: int) -> Path:
    shorter = path.with_name("shorter.gdf")
    with path.open("rb") as stream, shorter.open("wb") as copy:
        start = bytearray(stream.read(256 * blocks))
        struct.pack_into("<H", start, 184, blocks)
        copy.write(start)
        stream.seek(header)
        shutil.copyfileobj(stream, copy)
    return shorter
