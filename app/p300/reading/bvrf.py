"""Reads the BrainVision Recording Format: a JSON header, binary data and a table of markers.

pybvrf would do, but it fails on any channel that is no voltage, such as an accelerometer's.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import AliasPath, BaseModel, ConfigDict, Field, ValidationError

from p300.eeg.recording import Marker, Recording, stimulus_code
from p300.errors import InputError
from p300.reading.channels import checked_sfreq, without_voltage
from p300.reading.events import Events
from p300.reading.frames import read_multiplexed
from p300.reading.parsed import Parsed, Request
from p300.reading.source import Source
from p300.reading.table import Table, read_table
from p300.reading.text import decode_text, printable, quote
from p300.reading.units import is_other_quantity, microvolts
from p300.validation import describe

_KINDS = {"Int16": "<i2", "Int32": "<i4", "Single": "<f4", "Double": "<f8"}


class _Coefficients(BaseModel):
    """A rational function of the stored value, which gives the unit."""

    numerator: list[float] | None = Field(None, alias="Num")
    denominator: list[float] | None = Field(None, alias="Denom")


class _Channel(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    name: str = Field(alias="Name")
    unit: str = Field(alias="Unit")
    resolution: float = Field(1, alias="ResolutionPerBit")
    coefficients: _Coefficients | None = Field(None, alias="Coefficients")
    participant: str | None = Field(None, alias="ParticipantId")


class _Header(BaseModel):
    kind: Literal["Int16", "Int32", "Single", "Double"] = Field(
        validation_alias=AliasPath("EEGModality", "BVRFFiles", "DataFile", "NumericDataType")
    )
    sfreq: float = Field(
        validation_alias=AliasPath("EEGModality", "DataSpecific", "SamplingFrequencyInHertz")
    )
    channels: list[_Channel] = Field(
        validation_alias=AliasPath("EEGModality", "Channels"), min_length=1
    )


def read_bvrf(source: Source, request: Request) -> Parsed:
    limits, warnings = request.limits, list[str]()
    limits.check("text_bytes", source.size, str(source))
    try:
        header = _Header.model_validate_json(decode_text(source.read(), "cp1252"))
    except ValidationError as error:
        raise InputError(f"{source} is no BVRF header: {describe(error)}.") from None
    channels, sfreq = header.channels, checked_sfreq(source, header.sfreq)
    limits.check("channels", len(channels))

    resolutions = np.array([channel.resolution for channel in channels])
    values = _companion(source, ".bvrd", request)
    data = read_multiplexed(values, _KINDS[header.kind], resolutions, limits, warnings)
    with np.errstate(all="ignore"):
        for row, channel in zip(data, channels, strict=True):
            if curve := channel.coefficients:
                numerator = np.polyval((curve.numerator or [0, 1])[::-1], row)
                row[:] = numerator / np.polyval((curve.denominator or [1])[::-1], row)
            row *= microvolts(channel.unit) or 1

    shared = len({channel.participant for channel in channels} - {None}) > 1
    if shared:
        warnings.append(
            f"{source} holds several people, so its channels are named like 'Cz (P1)'. Rename "
            "those of one person to their electrodes."
        )
    names = [
        f"{c.name} ({c.participant})" if shared and c.participant else c.name for c in channels
    ]
    names = [printable(name)[:128] or str(n) for n, name in enumerate(names, 1)]
    events = _events(_companion(source, ".bvrm", request), channels, sfreq, request)
    recording = events.onto(Recording(data, tuple(names), sfreq, (), warnings=tuple(warnings)))
    others = [n for n, channel in enumerate(channels) if is_other_quantity(channel.unit)]
    unitless = [n for n, c in enumerate(channels) if not microvolts(c.unit) and n not in others]
    return Parsed(without_voltage(recording, others), unitless=[names[n] for n in unitless])


def _companion(header: Source, suffix: str, request: Request) -> Source:
    for source in request.sources:
        if source.key == header.key.with_suffix(suffix):
            return source
    raise InputError(
        f"The file {quote(header.stem + suffix)} is missing. Send the .bvrh, .bvrd and .bvrm "
        "files together, under one name."
    )


def _events(source: Source, channels: list[_Channel], sfreq: float, request: Request) -> Events:
    events, table = Events(), read_table(source, "sample", "type")
    rows = list(_records(table, request))
    # An interval is two markers with one id, of which the second may say nothing else.
    ends = {row.get("startendid"): int(row["sample"]) for row in rows}
    begun = set[str]()
    for row in rows:
        sample, kind, id_ = int(row["sample"]), row["type"], row.get("startendid", "")
        letter, value = row.get("code", ""), row.get("value", "")
        if id_ in begun:
            continue
        if "bad data" in (letter.casefold(), kind.casefold()) and not request.as_0_2:
            begun |= {id_} - {""}
            length = ends[id_] + 1 - sample if id_ else 1
            events.add(Marker(sample, "Bad Data"), length, _meant(row, channels))
            continue
        text = letter + (value if stimulus_code(value) else "")
        is_stimulus = kind.casefold() == "stimulus" or letter == "S"
        code = stimulus_code(value) if is_stimulus else None
        label = text if is_stimulus and text else f"{kind}/{text}".rstrip("/")
        events.add(Marker(sample, label[:256], code, sample / sfreq))
    return events


def _records(table: Table, request: Request) -> Iterator[dict[str, str]]:
    for line, row in table.records(request.limits):
        if not (row["sample"].isascii() and row["sample"].isdigit() and len(row["sample"]) < 16):
            raise table.error(line, f"has {quote(row['sample'])} under 'Sample', which is no count")
        yield row


def _meant(row: dict[str, str], channels: list[_Channel]) -> list[int | None]:
    """The channels that a marker is for. One that names no channel and no person is for all."""
    name, person = row.get("channel"), row.get("participantid")
    own: list[int | None] = [
        n
        for n, channel in enumerate(channels)
        if name in (None, "", channel.name)
        and (not person or channel.participant in (None, person))
    ]
    return own if 0 < len(own) < len(channels) else [None]
