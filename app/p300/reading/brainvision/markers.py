"""Parses a marker file (.vmrk)."""

import re
from datetime import datetime
from typing import NamedTuple

from p300.eeg.recording import stimulus_code
from p300.errors import InputError
from p300.limits import Limits
from p300.reading.brainvision.ini import entries, parse_number, read_text, unescape
from p300.reading.source import Source
from p300.reading.text import listing, quote

STIMULUS = "stimulus"
NEW_SEGMENT = "new segment"
TIME_ZERO = "time 0"
BAD_INTERVAL = "bad interval"
STRUCTURE = (NEW_SEGMENT, TIME_ZERO, BAD_INTERVAL)

_MARKER_KEY = re.compile(r"mk[0-9]+")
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
    sample: int
    size: int
    channel: int | None
    date: datetime | None

    @property
    def code(self) -> int | None:
        return stimulus_code(self.label) if self.kind == STIMULUS else None


def read_marks(source: Source, limits: Limits, warnings: list[str]) -> list[Mark]:
    """Read the markers in order of position."""
    text = read_text(source, limits)
    limits.check("markers", text.count("\nMk"), str(source))
    marks = []
    for line, _, key, value in entries(text):
        if not _MARKER_KEY.fullmatch(key):
            continue
        if (mark := _mark(value.split(","))) is not None:
            marks.append(mark)
            limits.check("markers", len(marks))
        elif value:
            raise InputError(
                f"Line {line} of the marker file {source} is {quote(value)}; it must be type,"
                "description,position,size,channel with whole numbers. Correct or remove the line."
            )
    return sorted(_with_stimuli(marks, warnings), key=lambda mark: mark.sample)


def _mark(fields: list[str]) -> Mark | None:
    kind = " ".join(fields[0].lower().split())
    start = 2
    if kind != STIMULUS:  # Typed comments hold commas that should have been escaped.
        while start < len(fields) and parse_number(fields[start]) is None:
            start += 1
    position, size, channel, date = [*fields[start : start + 4], "", "", "", ""][:4]
    sample = _whole(position)
    points, number = _whole(size.strip() or "1"), _whole(channel.strip() or "0")
    if sample is None or points is None or number is None:
        return None
    return Mark(
        kind,
        label=(unescape(",".join(fields[1:start])) or unescape(fields[0]))[:256],
        sample=sample - 1 if sample else 0,  # some programs put the first marker at 0
        size=points,
        channel=number - 1 if number > 0 else None,
        date=_date(date) if kind == NEW_SEGMENT else None,
    )


def _whole(field: str) -> int | None:
    if field.isdecimal() and len(field) < 16:  # nearly always, and several times faster
        return int(field)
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
    return [mark._replace(kind=STIMULUS) if mark in disguised else mark for mark in marks]
