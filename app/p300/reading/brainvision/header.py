"""Parses a header (.vhdr) into what is needed to read its data."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from p300.errors import InputError
from p300.limits import Limits
from p300.reading.brainvision.ini import NUMBER, entries, parse_number, read_text, unescape
from p300.reading.options import SFREQ_RANGE
from p300.reading.source import Source
from p300.reading.text import quote
from p300.reading.units import microvolts

SIMULATED_LINE = "; Simulated EEG: no person was recorded."

_SETTINGS_SECTIONS = ("commoninfos", "binaryinfos", "asciiinfos")
_BINARY_FORMATS = {
    "INT_16": "i2",
    "UINT_16": "u2",
    "INT_32": "i4",
    "IEEE_FLOAT_32": "f4",
    "IEEE_FLOAT_64": "f8",
}
_CHANNEL_KEY = re.compile(r"ch([0-9]{1,9})")
# Name, reference, resolution, unit, and fields yet to be defined. A unit never starts like a
# number, which is what lets a decimal comma, or a bare comma in the name, be told from a separator.
_RESOLUTION_AND_UNIT = re.compile(
    rf",[^,]*,\s*(?P<resolution>{NUMBER})\s*(?:,\s*(?P<unit>(?:[^-+.,0-9\s]|1/|\.[Vv])[^,]*)?(?:,.*)?)?$"
)
_UNIT_ALONE = re.compile(
    r"(?:,[^,]*(?:,\s*(?:,\s*(?P<unit>(?:[^-+.,0-9\s]|\.[Vv])[^,]*)?[,\s]*)?)?)?"
)


class Channel(NamedTuple):
    """``scale`` turns a stored value into µV, if ``unit`` is a voltage."""

    name: str
    scale: float
    unit: str


@dataclass(frozen=True)
class Binary:
    """How values are stored: a NumPy type without byte order, and the bytes around them."""

    kind: str
    big_endian: bool
    offset: int
    trailer: int


@dataclass(frozen=True)
class Ascii:
    decimal_comma: bool
    skip_lines: int
    skip_columns: int


@dataclass(frozen=True)
class Header:
    """What a header says. Counts that it leaves out are 0, but for ``trials``, which is None.

    Attributes:
        vectorized: The data holds channel after channel, not sample after sample.
        segmentation: NOTSEGMENTED, MARKERBASED (cut around stimuli) or FIXTIME.
    """

    source: Source
    data_file: str
    marker_file: str
    channels: tuple[Channel, ...]
    sfreq: float
    encoding: Binary | Ascii
    vectorized: bool
    samples: int
    segmentation: str
    segment_samples: int
    averaged: bool
    trials: int | None
    simulated: bool


def read_header(source: Source, limits: Limits) -> Header:
    text = read_text(source, limits)
    settings = _Settings(source)
    channel_lines: dict[int, str] = {}
    for _, section, key, value in entries(text):
        if section in _SETTINGS_SECTIONS:
            settings.add(key, value)
        elif section == "channelinfos" and (match := _CHANNEL_KEY.fullmatch(key)):
            if channel_lines.setdefault(int(match[1]), value) != value:
                raise settings.error(f"describes Ch{match[1]} twice")
            limits.check("channels", len(channel_lines), str(source))
    if not settings.text("NumberOfChannels") and not channel_lines:
        raise InputError(
            f"{source} is not a BrainVision header: it has no NumberOfChannels under "
            "[Common Infos]. Send the .vhdr file that the recorder wrote."
        )
    if (data_type := settings.text("DataType").upper()) not in ("", "TIMEDOMAIN"):
        raise InputError(
            f"{source} holds frequency-domain or complex data (DataType={quote(data_type)}). "
            "Export the EEG in the time domain."
        )
    return Header(
        source=source,
        data_file=settings.text("DataFile"),
        marker_file=settings.text("MarkerFile"),
        channels=_channels(settings, channel_lines, limits),
        sfreq=_sfreq(settings),
        encoding=_encoding(settings),
        vectorized=settings.choice("DataOrientation", "MULTIPLEXED", "VECTORIZED") == "VECTORIZED",
        samples=settings.count("DataPoints"),
        segmentation=settings.choice("SegmentationType", "NOTSEGMENTED", "MARKERBASED", "FIXTIME"),
        segment_samples=settings.count("SegmentDataPoints"),
        averaged=settings.choice("Averaged", "NO", "YES") == "YES",
        trials=settings.count("AveragedSegments") if settings.text("AveragedSegments") else None,
        simulated=SIMULATED_LINE in text,
    )


class _Settings:
    """A header's ``key=value`` lines, with errors that quote the line at fault."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._values: dict[str, str] = {}
        self._contradicted: set[str] = set()

    def add(self, key: str, value: str) -> None:
        if self._values.setdefault(key, value) != value:
            self._contradicted.add(key)

    def error(self, finding: str) -> InputError:
        return InputError(f"The header {self._source} {finding}. Correct it, or export again.")

    def wrong(self, key: str, expected: str) -> InputError:
        found = f"{key}={quote(self.text(key))}" if self.text(key) else f"no {key}"
        return self.error(f"has {found}; it must be {expected}")

    def text(self, key: str) -> str:
        if key.lower() in self._contradicted:
            raise self.error(f"gives {key} twice, with different values")
        return self._values.get(key.lower(), "").strip('"')

    def count(self, key: str) -> int:
        number = parse_number(self.text(key) or "0")
        if number is None or not 0 <= number < 2**53 or number % 1:
            raise self.wrong(key, "a whole number")
        return int(number)

    def choice(self, key: str, default: str, *others: str) -> str:
        value = self.text(key).upper() or default
        if value != default and value not in others:
            raise self.wrong(key, f"one of {', '.join((default, *others))}")
        return value


def _sfreq(settings: _Settings) -> float:
    interval = parse_number(settings.text("SamplingInterval"))
    if not interval or not SFREQ_RANGE[0] <= (sfreq := 1e6 / interval) <= SFREQ_RANGE[1]:
        raise settings.wrong("SamplingInterval", "the microseconds from one sample to the next")
    # 240 Hz is written as 4166.667 µs.
    return float(round(sfreq)) if math.isclose(sfreq, round(sfreq), rel_tol=2e-6) else sfreq


def _encoding(settings: _Settings) -> Binary | Ascii:
    formats = ("BINARY", "ASCII") if settings.text("BinaryFormat") else ("ASCII", "BINARY")
    if settings.choice("DataFormat", *formats) == "ASCII":
        return Ascii(
            decimal_comma=settings.choice("DecimalSymbol", ".", ",") == ",",
            skip_lines=settings.count("SkipLines"),
            skip_columns=settings.count("SkipColumns"),
        )
    kind = _BINARY_FORMATS.get(settings.text("BinaryFormat").upper())
    if kind is None:
        raise settings.wrong("BinaryFormat", f"one of {', '.join(_BINARY_FORMATS)}")
    for key in ("ChannelOffset", "SegmentHeaderSize"):
        if settings.count(key):
            raise settings.wrong(key, "0, because gaps inside the data are not read")
    return Binary(
        kind,
        big_endian=settings.choice("UseBigEndianOrder", "NO", "YES") == "YES",
        offset=settings.count("DataOffset"),
        trailer=settings.count("TrailerSize"),
    )


def _channels(settings: _Settings, lines: dict[int, str], limits: Limits) -> tuple[Channel, ...]:
    count = settings.count("NumberOfChannels")
    if not count:
        raise settings.wrong("NumberOfChannels", "1 or more")
    limits.check("channels", count)
    if len(lines) != count:
        raise settings.error(
            f"has NumberOfChannels={count}, but lists {len(lines)} channels under [Channel Infos]"
        )
    channels = []
    for number in range(1, count + 1):
        if number not in lines:
            raise settings.error(f"has no line for channel Ch{number}")
        if (channel := _channel(number, lines[number])) is None:
            raise settings.error(
                f"has Ch{number}={quote(lines[number])}; it must be name,reference,resolution,"
                "unit with a resolution other than 0, and \\1 for a comma in the name"
            )
        channels.append(channel)
    return tuple(channels)


def _channel(number: int, line: str) -> Channel | None:
    name = line.partition(",")[0]
    resolution: float | None = 1.0
    if not (match := _UNIT_ALONE.fullmatch(line, len(name))):
        match = _RESOLUTION_AND_UNIT.search(line)
        if match is None or (name := line[: match.start()]).endswith(",") or ",," in name:
            return None
        resolution = parse_number(match["resolution"])
    if not resolution or not 1e-30 < abs(resolution) < 1e30:
        return None
    unit = (match["unit"] or "µV").strip()
    name = unescape(name)[:128] or f"Ch{number}"
    return Channel(name, resolution * (microvolts(unit) or 1), unit)
