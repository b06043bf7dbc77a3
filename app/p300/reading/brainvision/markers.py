"""Parses a marker file (.vmrk)."""

import re
from datetime import datetime
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from p300.eeg.recording import stimulus_code
from p300.errors import InputError
from p300.limits import Limits
from p300.reading.brainvision.ini import NUMBER, entries, parse_number, read_text, unescape
from p300.reading.source import Source
from p300.reading.text import listing, quote

STIMULUS = "stimulus"
NEW_SEGMENT = "new segment"
TIME_ZERO = "time 0"
BAD_INTERVAL = "bad interval"
STRUCTURE = (NEW_SEGMENT, TIME_ZERO, BAD_INTERVAL)

_MARKER_KEY = re.compile(r"mk[0-9]+")
# The description ends before the first number, since comments hold commas that are not escaped.
_FIELDS = re.compile(rf"(?P<kind>[^,]*),(?P<text>.*?),(?P<numbers> *{NUMBER} *(?:,.*)?)")
# A line with all its fields, then one that ends early and with the file, perhaps in its position.
_CUT_LINE = re.compile(
    r"\nMk[0-9]+=(?:[^,\n]*,){4}.*\n(?P<last>Mk[0-9]+=(?:[^,\n]*,){0,2}[^,\n]*)\Z"
)
_DATE = re.compile(r"([0-9]{4})([0-9]{2})([0-9]{2})([0-9]{2})([0-9]{2})([0-9]{2})([0-9]{6})?")


class Mark(NamedTuple):
    """One line of a marker file.

    Attributes:
        kind: The marker's type, in lower case.
        sample: Position from 0, where the file counts from 1.
        channel: Position from 0, or None for all channels.
        date: When a new segment began, if the file tells.
    """

    kind: str
    label: str
    code: int | None
    sample: int
    size: int
    channel: int | None
    date: datetime | None


def read_marks(source: Source, limits: Limits, warnings: list[str]) -> list[Mark]:
    """Read the markers in order of position."""
    text = read_text(source, limits)
    limits.check("markers", text.count("\nMk"), str(source))
    if cut := _CUT_LINE.search(text, max(0, len(text) - 8192)):
        warnings.append(f"The marker file {source} seems truncated. Its last line was left out.")
        text = text[: cut.start("last")]
    marks = []
    for line, _, key, value in entries(text):
        if not value or not _MARKER_KEY.fullmatch(key):
            continue
        if (mark := _mark(value)) is None:
            raise InputError(
                f"Line {line} of the marker file {source} is {quote(value)}; it must be type,"
                "description,position,size,channel with whole numbers. Correct or remove the line."
            )
        marks.append(mark)
        if len(marks) > limits.markers:
            limits.check("markers", len(marks))
    return sorted(_with_stimuli(marks, warnings), key=attrgetter("sample"))


def _mark(line: str) -> Mark | None:
    if not (match := _FIELDS.fullmatch(line)):
        return None
    kind, label, code = _meaning(match["kind"], match["text"])
    position, size, channel, date = (match["numbers"] + ",,,").split(",", 4)[:4]
    sample, points, number = _whole(position), _whole(size, 1), _whole(channel, 0)
    if sample is None or points is None or number is None:
        return None
    if kind == STIMULUS and "," in match["text"]:
        return None  # more likely a damaged position than a name with a comma
    return Mark(
        kind,
        label,
        code,
        sample - 1 if sample else 0,  # some programs put the first marker at 0
        points,
        number - 1 if number > 0 else None,
        _date(date) if kind == NEW_SEGMENT else None,
    )


@lru_cache(maxsize=1024)
def _meaning(kind: str, text: str) -> tuple[str, str, int | None]:
    """A marker's kind, label and code. Thousands of lines share a dozen of these."""
    label = (unescape(text) or unescape(kind))[:256]
    kind = " ".join(kind.lower().split())
    return kind, label, stimulus_code(label) if kind == STIMULUS else None


def _whole(field: str, default: int | None = None) -> int | None:
    if field.isdecimal() and len(field) < 16:  # nearly always, and several times faster
        return int(field)
    if not field.strip():
        return default
    number = parse_number(field)
    return round(number) if number is not None and abs(number) < 2**53 else None


def _date(field: str) -> datetime | None:
    if not (match := _DATE.fullmatch(field.strip())):
        return None
    year, month, day, hour, minute, second, micro = (int(part or 0) for part in match.groups())
    try:
        return datetime(year, month, day, hour, minute, second, micro)
    except ValueError:  # zeros stand for "unknown"
        return None


def _with_stimuli(marks: list[Mark], warnings: list[str]) -> list[Mark]:
    """In a file with no marker of type Stimulus, find the stimuli under the type they were given.

    Converters write them as ``Trigger,7`` or ``Comment,S  7``. A comment that is a bare number
    stays a comment, and a response stays a response.
    """
    if any(mark.kind == STIMULUS for mark in marks):
        return marks
    disguised = {
        mark
        for mark in marks
        if mark.kind not in (*STRUCTURE, "response")
        and stimulus_code(mark.label) is not None
        and not (mark.kind == "comment" and mark.label.isdigit())
    }
    if disguised:
        kinds = listing(sorted({mark.kind for mark in disguised}))
        warnings.append(
            f"No marker has the type Stimulus. Numbered ones of type {kinds} were used."
        )
    return [
        mark._replace(kind=STIMULUS, code=stimulus_code(mark.label)) if mark in disguised else mark
        for mark in marks
    ]
