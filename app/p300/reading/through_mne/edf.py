"""Reads EDF, EDF+ and BDF.

Left alone, MNE takes a unit that it does not know for volts, closes the gaps of a discontinuous
file without moving its annotations, and stretches slow channels to the fastest one's rate.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from p300.errors import InputError
from p300.limits import Limits
from p300.reading.events import Events
from p300.reading.parsed import Line, Parsed, Request
from p300.reading.source import Source
from p300.reading.text import decode_text, listing
from p300.reading.through_mne.convert import Column, from_raw
from p300.reading.through_mne.library import quiet_mne
from p300.reading.units import microvolts

BDF = b"\xff"

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_BLOCK_BYTES = 2**20
_BOTH_PORTS, _SECOND_PORT, _RESUMED = 0xFFFF, 0xFF00, 0x10000
_NEGATIVE = 0x1FF00  # MNE keeps 17 bits of a status, so small negative levels come out above this
_RECORD_ONSET = re.compile(rb"[-+][0-9]+(?:\.[0-9]*)?(?=\x14\x14)")
# The units that MNE turns into volts. It leaves values in any other unit as they are.
_VOLTS_BY_MNE = {b"uV": 1e-6, b"\xb5V": 1e-6, b"\x83\xcaV": 1e-6, b"mV": 1e-3}


class _Signal(NamedTuple):
    label: str
    unit: bytes
    signed: bool
    per_record: int
    is_trigger: bool

    @property
    def is_status(self) -> bool:
        """Whether it is BioSemi's word of bits, to which no calibration applies."""
        return self.label.lower() == "status" and self.signed

    @property
    def unit_text(self) -> str:
        return decode_text(self.unit, "cp1252").strip("\x00 ")

    @property
    def microvolts(self) -> float | None:
        """One unit in µV. Recorders that name no unit mean µV."""
        return microvolts(self.unit_text or "µV")


@dataclass(frozen=True)
class _Layout:
    """An EDF header: ``records`` blocks of ``duration`` seconds, each with all signals."""

    signals: list[_Signal]
    width: int
    records: int
    duration: float
    discontinuous: bool

    @property
    def header_bytes(self) -> int:
        return 256 * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return self.width * sum(signal.per_record for signal in self.signals)


def survey(source: Source, request: Request) -> tuple[_Layout, int, int]:
    """Check the limits, and give the layout, the whole records, and the EEG's samples in each."""
    with source.open() as stream:
        layout = _read_layout(source, stream, request)
        records = (source.size - layout.header_bytes) // layout.record_bytes
        if records < 1:
            raise InputError(f"{source} is empty: it holds no sample. Copy it again.")
        signals = [s for s in layout.signals if s.label not in _ANNOTATIONS]
        per_record = _usual_rate(source, signals)
        request.limits.check("samples", records * per_record * len(signals))
        _count_annotations(stream, layout, request.limits)
        if layout.discontinuous:
            _check_no_gaps(source, stream, layout, records, layout.duration / per_record)
    return layout, records, per_record


def read_edf(source: Source, path: Path, request: Request) -> Parsed:
    limits, warnings = request.limits, []
    layout, records, per_record = survey(source, request)
    if layout.records not in (-1, records):
        warnings.append(
            f"{source} holds {records:,} data records, but its header says {layout.records:,}. It "
            "may be truncated."
        )
    signals = [s for s in layout.signals if s.label not in _ANNOTATIONS]
    signals, left_out = _of_one_rate(signals, per_record)
    if left_out:
        warnings.append(f"Channels of another sampling rate were left out: {listing(left_out)}.")

    # MNE cuts off the fraction of a stimulus channel, which turns a code of 6.9999 into 6. So a
    # trigger channel is declared as one only where that holds its steps or keeps its bits.
    bdf = layout.width == 3
    stepped = [
        n
        for n, signal in enumerate(signals)
        if signal.is_trigger and (signal.per_record != per_record or (bdf and signal.is_status))
    ]
    columns, triggers = [], []
    for n, signal in enumerate(signals):
        undo = 1 if n in stepped else 1 / _VOLTS_BY_MNE.get(signal.unit, 1)
        if signal.is_trigger:
            triggers.append(Column(n, signal.label, undo))
        else:
            scale = undo * (signal.microvolts or 1)
            columns.append(Column(n, signal.label, scale, signal.unit_text))
    triggers = [
        c for c in triggers if c.name in ("STI101", "STI 014", "Status") and request.as_0_1
    ][:1] or triggers
    with quiet_mne() as mne:
        read = mne.io.read_raw_bdf if bdf else mne.io.read_raw_edf
        raw = read(path, exclude=left_out, stim_channel=stepped or None, encoding="latin1")
        parsed = from_raw(source, raw, columns, triggers, limits, warnings, latin1=True)
    return _without_biosemi_status(parsed, request) if bdf else parsed


def _without_biosemi_status(parsed: Parsed, request: Request) -> Parsed:
    """BioSemi keeps its status in the high bits, and reads an unplugged port's pins as ones."""
    events, lines = Events(list(parsed.recording.markers)), []
    for line in parsed.lines:
        levels = np.rint(np.nan_to_num(line.levels)).astype(np.int64)
        if not request.as_0_1 and line.name.lower() != "status":
            lines.append(line)
        elif not request.as_0_1 and np.median(levels) == 0 and (levels >= _NEGATIVE).any():
            signed = np.where(levels >= _NEGATIVE, levels - 2 * _RESUMED, levels)
            lines.append(Line(line.name, signed.astype(np.float64)))  # it was resampled, and rings
        else:
            resumed = (levels & _RESUMED) != 0
            starts = np.flatnonzero(resumed[1:] & ~resumed[:-1]) + 1
            request.limits.check("markers", len(starts))
            events.breaks += starts.tolist()
            unplugged = np.bitwise_and.reduce(levels) & _SECOND_PORT
            lines.append(Line(line.name, (levels & _BOTH_PORTS & ~unplugged).astype(np.float64)))
    return replace(parsed, recording=events.onto(parsed.recording), lines=lines)


def _of_one_rate(signals: list[_Signal], per_record: int) -> tuple[list[_Signal], list[str]]:
    """The signals to keep, which slower triggers are among, and the labels of the others."""
    left_out = {
        s.label
        for s in signals
        if s.per_record > per_record or (s.per_record < per_record and not s.is_trigger)
    }
    return [signal for signal in signals if signal.label not in left_out], sorted(left_out)


def _read_layout(source: Source, stream: IO[bytes], request: Request) -> _Layout:
    fixed = stream.read(256)
    if len(fixed) < 256 or not fixed.startswith((b"0", BDF)):
        raise InputError(f"{source} does not start like an EDF or BDF file. Export it again.")
    count = int(fixed[252:256].strip(b"\x00"))
    request.limits.check("channels", count)
    table = stream.read(256 * max(count, 0))

    def column(offset: int, width: int) -> list[bytes]:
        start = offset * count
        return [table[start + n * width : start + (n + 1) * width].strip() for n in range(count)]

    labels = [label.decode("latin-1") for label in column(0, 16)]
    fields = zip(labels, column(96, 8), column(104, 8), column(216, 8), strict=True)
    signals = [
        _Signal(label, unit, least[:1] == b"-", int(size.strip(b"\x00")), request.is_trigger(label))
        for label, unit, least, size in fields
    ]
    duration = float(fixed[244:252].strip(b"\x00"))
    if not duration > 0 or min((signal.per_record for signal in signals), default=0) < 1:
        raise InputError(
            f"{source} gives no sampling rate: it may hold annotations alone. Export the EEG and "
            "its annotations as one file."
        )
    return _Layout(
        signals,
        width=3 if fixed.startswith(BDF) else 2,
        records=int(fixed[236:244].strip(b"\x00")),
        duration=duration,
        discontinuous=fixed[192:197] in (b"EDF+D", b"BDF+D"),
    )


def _usual_rate(source: Source, signals: list[_Signal]) -> int:
    """The samples in a record that most voltage channels have, which are likely the EEG."""
    measured = [signal for signal in signals if not signal.is_trigger]
    voltages = [signal for signal in measured if signal.microvolts]
    rates = Counter(signal.per_record for signal in voltages or measured)
    if not rates:
        raise InputError(f"{source} holds no EEG channel. Export the EEG with its markers.")
    return max(rates, key=lambda rate: (rates[rate], rate))


def _count_annotations(stream: IO[bytes], layout: _Layout, limits: Limits) -> None:
    """Each text lies between two bytes 20, and only a byte 0 ends a list of them."""
    sizes = [layout.width * signal.per_record for signal in layout.signals]
    spans = [
        (stop - size, size)
        for signal, size, stop in zip(layout.signals, sizes, accumulate(sizes), strict=True)
        if signal.label in _ANNOTATIONS
    ]
    count, start = 0, layout.header_bytes
    while spans:
        for offset, size in spans:
            stream.seek(start + offset)
            for done in range(0, size, _BLOCK_BYTES):
                if not (block := stream.read(min(_BLOCK_BYTES, size - done))):
                    return
                # A block's last byte may be followed by anything, so that it is not counted.
                count += (
                    block.count(20, 0, -1) - block.count(b"\x14\x00") - block.count(b"\x14\x14")
                )
                limits.check("markers", count)
        start += layout.record_bytes


def _check_no_gaps(
    source: Source, stream: IO[bytes], layout: _Layout, records: int, tolerance: float
) -> None:
    """Many files are flagged as discontinuous without a gap. Each record tells its own onset."""
    first = next(n for n, signal in enumerate(layout.signals) if signal.label in _ANNOTATIONS)
    offset = layout.header_bytes + layout.width * sum(s.per_record for s in layout.signals[:first])
    origin = None
    for record in range(records):
        stream.seek(offset + record * layout.record_bytes)
        if onset := _RECORD_ONSET.match(stream.read(64)):
            lag = float(onset[0]) - record * layout.duration
            origin = lag if origin is None else origin
            if abs(lag - origin) > tolerance:
                raise InputError(
                    f"{source} is discontinuous (EDF+D), with a gap after "
                    f"{record * layout.duration:g} s. Export it as BrainVision or FIF, or each "
                    "part as its own continuous file (EDF+C)."
                )
