"""What a format's reader is asked, and what it gives before the stimuli are chosen."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from p300.arrays import Floats
from p300.eeg.recording import Marker, Recording
from p300.limits import DEFAULT_LIMITS, Limits
from p300.reading.options import ReadOptions
from p300.reading.source import Source

_TRIGGERS_OF_0_1 = re.compile(r"status|triggers?|trig|stim?( ?[0-9]+)?|markers?|events?")
_TRIGGERS = re.compile(
    r"(dig(ital)?|eeg|ttl)?(status|d?trig(ger)?s?|trg|stim?|stimul(us|i|ation)|m(a?rk|arker)s?|events?"
    r"|ttl|din)(code|type|begin|value(int)?|hardware|channel|chan|id|in(put)?|line)?[0-9]*"
)


@dataclass(frozen=True)
class Request:
    """One reading of the given files.

    Attributes:
        codes: The paradigm's stimulus codes, if known. They tell the trigger channel.
        words: The markers that the paradigm gives codes to. They tell the column of a table.
        columns: How each table of events was read before, for a stored recording.
        coding: How the trigger channel's levels were read before, for a stored recording.
        as_0_1: Read triggers as release 0.1.0 did, and no BIDS table, for what it stored.
        as_0_2: Time samples and read events as release 0.2.0 did, for what it or 0.1.0 stored.
    """

    sources: Sequence[Source]
    limits: Limits
    options: ReadOptions
    codes: frozenset[int] = frozenset()
    words: frozenset[str] = frozenset()
    columns: Mapping[str, Sequence[str]] | None = None
    coding: str | None = None
    as_0_1: bool = False
    as_0_2: bool = False

    @classmethod
    def for_codes(cls, codes: Collection[int | str]) -> Self:
        """With no files yet. ``codes`` are the paradigm's, and the words that stand for them."""
        numbers = frozenset(code for code in codes if not isinstance(code, str))
        words = frozenset(code for code in codes if isinstance(code, str))
        return cls((), DEFAULT_LIMITS, ReadOptions(), numbers, words)

    def names(self, channel: str) -> bool:
        """Whether the user chose this as the trigger channel."""
        chosen = self.options.trigger_channel
        return chosen is not None and channel.strip().casefold() == chosen.strip().casefold()

    def is_trigger(self, channel: str) -> bool:
        if self.as_0_1:
            return bool(_TRIGGERS_OF_0_1.fullmatch(channel.lower()))
        return self.names(channel) or is_trigger_name(channel)


def is_trigger_name(channel: str) -> bool:
    return bool(_TRIGGERS.fullmatch(re.sub(r"[\W_]", "", channel.casefold())))


class Line(NamedTuple):
    """A trigger channel, with a level for each sample of the EEG."""

    name: str
    levels: Floats


@dataclass(frozen=True, eq=False)
class Parsed:
    """A recording with the file's own markers, and the other places that may hold its stimuli.

    Attributes:
        streams: The markers of each marker stream, where a file has several.
        seconds: Each sample's time, where the clock does not run evenly.
        unitless: Channels that name no unit or an unknown one. Their values are as stored.
        columns: How each table of events was read, where that was not in the usual way.
    """

    recording: Recording
    lines: Sequence[Line] = ()
    streams: Mapping[str, Sequence[Marker]] = field(default_factory=dict)
    seconds: Floats | None = None
    unitless: Sequence[str] = ()
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)


def as_lines(recording: Recording, wanted: Callable[[str], bool]) -> Iterator[Line]:
    """Channels of the EEG as trigger channels, undoing a unit of V or mV that they were given."""
    for name, row in zip(recording.channels, recording.data, strict=True):
        if recording.kind == "continuous" and recording.samples > 1 and wanted(name):
            levels = np.nan_to_num(row, posinf=0, neginf=0).astype(np.float64)
            least = np.abs(levels[levels != 0]).min(initial=np.inf)
            yield Line(name, levels / next((s for s in (1e6, 1e3) if least > 0.99 * s), 1))
