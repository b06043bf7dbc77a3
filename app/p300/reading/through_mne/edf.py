"""Reads EDF, EDF+ and BDF.

Left alone, MNE takes a unit that it does not know for volts, closes the gaps of a discontinuous
file without moving its annotations, and stretches slow channels to the fastest one's rate.
"""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.limits import Limits
from p300.reading.source import Source
from p300.reading.text import decode_text, listing
from p300.reading.through_mne.convert import Column, from_raw
from p300.reading.units import microvolts

BDF = b"\xff"

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_TRIGGERS = re.compile(r"status|triggers?|trig|stim?( ?[0-9]+)?|markers?|events?", re.IGNORECASE)
_RECORD_ONSET = re.compile(rb"[-+][0-9]+(?:\.[0-9]*)?(?=\x14\x14)")
# The units that MNE turns into volts. It leaves values in any other unit as they are.
_VOLTS_BY_MNE = {b"uV": 1e-6, b"\xb5V": 1e-6, b"\x83\xcaV": 1e-6, b"mV": 1e-3}


class _Signal(NamedTuple):
    label: str
    unit: bytes
    signed: bool
    per_record: int

    @property
    def is_trigger(self) -> bool:
        return bool(_TRIGGERS.fullmatch(self.label))

    @property
    def is_status(self) -> bool:
        """Whether it is BioSemi's word of bits, to which no calibration applies."""
        return self.label.lower() == "status" and self.signed

    @property
    def microvolts(self) -> float | None:
        """One unit in µV. Recorders that name no unit mean µV."""
        return microvolts(decode_text(self.unit, "cp1252").strip("\x00 ") or "µV")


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


def read_edf(source: Source, path: Path, limits: Limits) -> Recording:
    import mne

    warnings = []
    with path.open("rb") as stream:
        layout = _read_layout(source, stream, limits)
        records = (source.size - layout.header_bytes) // layout.record_bytes
        if records < 1:
            raise InputError(f"{source} is empty: it holds no sample. Copy it again.")
        if layout.records not in (-1, records):
            warnings.append(
                f"{source} holds {records:,} data records, but its header says "
                f"{layout.records:,}. It may be truncated."
            )
        signals = [s for s in layout.signals if s.label not in _ANNOTATIONS]
        per_record = _usual_rate(source, signals)
        limits.check("samples", records * per_record * len(signals))
        if layout.discontinuous:
            _check_no_gaps(source, stream, layout, records, layout.duration / per_record)

    signals, left_out = _of_one_rate(signals, per_record)
    if left_out:
        warnings.append(f"Channels of another sampling rate were left out: {listing(left_out)}.")
    if unitless := [s.label for s in signals if not s.unit.strip(b"\x00") and not s.is_trigger]:
        warnings.append(f"Channels that name no unit were taken as µV: {listing(unitless)}.")

    # MNE cuts off the fraction of a stimulus channel, which turns a code of 6.9999 into 6. So a
    # trigger channel is declared as one only where that holds its steps or keeps its bits.
    bdf = layout.width == 3
    stepped = [
        n
        for n, signal in enumerate(signals)
        if signal.is_trigger and (signal.per_record != per_record or (bdf and signal.is_status))
    ]
    read = mne.io.read_raw_bdf if bdf else mne.io.read_raw_edf
    raw = read(path, exclude=left_out, stim_channel=stepped or None, encoding="latin1")
    columns, triggers = [], []
    for n, signal in enumerate(signals):
        undo = 1 if n in stepped else 1 / _VOLTS_BY_MNE.get(signal.unit, 1)
        if signal.is_trigger:
            triggers.append(Column(n, signal.label, undo, voltage=False))
        else:
            scale = signal.microvolts
            columns.append(Column(n, signal.label, undo * (scale or 1), scale is not None))
    return from_raw(source, raw, columns, triggers, limits, warnings, latin1=True, biosemi=bdf)


def _of_one_rate(signals: list[_Signal], per_record: int) -> tuple[list[_Signal], list[str]]:
    """The signals to keep, which slower triggers are among, and the labels of the others."""
    left_out = {
        s.label
        for s in signals
        if s.per_record > per_record or (s.per_record < per_record and not s.is_trigger)
    }
    return [signal for signal in signals if signal.label not in left_out], sorted(left_out)


def _read_layout(source: Source, stream: IO[bytes], limits: Limits) -> _Layout:
    fixed = stream.read(256)
    if len(fixed) < 256 or not fixed.startswith((b"0", BDF)):
        raise InputError(f"{source} does not start like an EDF or BDF file. Export it again.")
    count = int(fixed[252:256].strip(b"\x00"))
    limits.check("channels", count)
    table = stream.read(256 * max(count, 0))

    def column(offset: int, width: int) -> list[bytes]:
        start = offset * count
        return [table[start + n * width : start + (n + 1) * width].strip() for n in range(count)]

    fields = zip(column(0, 16), column(96, 8), column(104, 8), column(216, 8), strict=True)
    signals = [
        _Signal(label.decode("latin-1"), unit, least.startswith(b"-"), int(size.strip(b"\x00")))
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
