"""Takes the stimuli from one place: the file's markers, a trigger channel or a marker stream.

Exporters often write them to several, and devices have trigger channels in pairs.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from p300.arrays import Ints
from p300.eeg.recording import Marker, Recording
from p300.errors import InputError
from p300.reading.channels import without_channels
from p300.reading.checks import NO_STIMULI
from p300.reading.parsed import Line, Parsed, Request, as_lines
from p300.reading.text import listing, quote
from p300.reading.triggers.edges import Onsets, find_onsets_as_0_1
from p300.reading.triggers.levels import readings

NONE = "none"

_ENOUGH_STIMULI = 10


@dataclass(frozen=True, eq=False)
class _Candidate:
    """``markers`` are there for all but a trigger channel, whose are made once it is chosen."""

    name: str
    onsets: Onsets
    coding: str | None = None
    markers: Sequence[Marker] | None = None

    @classmethod
    def of_markers(cls, name: str, markers: Sequence[Marker]) -> "_Candidate":
        stimuli = [marker for marker in markers if marker.code is not None]
        samples = np.array([marker.sample for marker in stimuli], dtype=np.int64)
        codes = np.array([marker.code for marker in stimuli], dtype=np.int64)
        return cls(name, Onsets(samples, codes), markers=stimuli)

    @property
    def codes(self) -> Ints:
        return self.onsets.codes

    def fit(self, wanted: Collection[int]) -> tuple[int, int]:
        """How many of the paradigm's codes it has, and how often. Under half of them is no fit."""
        own = self.codes[np.isin(self.codes, list(wanted))]
        distinct = len(np.unique(own))
        return (distinct, len(own)) if 2 * distinct > len(wanted) else (0, 0)


def with_stimuli(parsed: Parsed, request: Request, own_only: bool = False) -> Recording:
    """The recording with its stimuli, and with the choice noted in its ``reading``.

    Args:
        own_only: Keep the file's own markers, unless the user names a channel.
    """
    recording, named = parsed.recording, request.options.trigger_channel
    own = _Candidate.of_markers(NONE, recording.markers)
    rivals = [_Candidate.of_markers(*stream) for stream in parsed.streams.items()]
    chosen, warnings = own, list[str]()
    if named and named.casefold() != NONE:
        chosen = _named(parsed, request, rivals)
    elif not named and not own_only:
        rivals += [_read(line, request) for line in parsed.lines]
        if not request.as_0_1 and not any(_suffices(c, request) for c in (own, *rivals)):
            rivals += _among_the_eeg(recording, request)
        chosen = _best(own, [rival for rival in rivals if len(rival.codes)], request, warnings)

    if chosen is not own or parsed.streams:
        recording = _with_markers(parsed, chosen, request)
    if chosen.name in recording.channels and chosen is not own:
        gone = [n for n in recording.channels if n == chosen.name or request.is_trigger(n)]
        recording = without_channels(recording, gone)
    if chosen.onsets.doubt:
        warnings.append(f"The trigger channel {quote(chosen.name)} {chosen.onsets.doubt}")
    reading = request.options.model_dump(exclude_none=True)
    if reading or own_only or chosen is not own or parsed.lines or parsed.streams:
        reading |= {"trigger_channel": chosen.name, "coding": chosen.coding}
    found = recording.markers is not parsed.recording.markers or own_only
    earlier = [text for text in recording.warnings if not (found and text == NO_STIMULI)]
    return replace(recording, warnings=(*earlier, *warnings), reading=reading)


def _with_markers(parsed: Parsed, chosen: _Candidate, request: Request) -> Recording:
    """Markers in words are kept from every place, since the paradigm may give them codes."""
    recording, (samples, codes, _) = parsed.recording, chosen.onsets
    request.limits.check("markers", len(codes))
    stimuli = chosen.markers
    if stimuli is None:
        seconds = samples / recording.sfreq if parsed.seconds is None else parsed.seconds[samples]
        rows = zip(samples.tolist(), codes.tolist(), seconds.tolist(), strict=True)
        stimuli = [Marker(sample, str(code), code, second) for sample, code, second in rows]
    named = [markers for name, markers in parsed.streams.items() if name == chosen.name]
    places = (recording.markers, *(named or parsed.streams.values()))
    words = [marker for markers in places for marker in markers if marker.code is None]
    return replace(recording, markers=tuple(sorted([*stimuli, *words], key=lambda m: m.sample)))


def _named(parsed: Parsed, request: Request, streams: list[_Candidate]) -> _Candidate:
    if stream := next((stream for stream in streams if request.names(stream.name)), None):
        return stream
    lines = [*parsed.lines, *as_lines(parsed.recording, request.names)]
    if line := next((line for line in lines if request.names(line.name)), None):
        return _read(line, request)
    names = [*parsed.streams, *(line.name for line in lines), *parsed.recording.channels[::-1]]
    raise InputError(
        f"There is no trigger channel {quote(request.options.trigger_channel or '')}. The file "
        f"has {listing(names)}. Name one of these, or leave trigger_channel out."
    )


def _read(line: Line, request: Request) -> _Candidate:
    if request.as_0_1:
        whole = np.rint(np.nan_to_num(line.levels)).astype(np.int32)
        return _Candidate(line.name, find_onsets_as_0_1(whole))
    ways = [_Candidate(line.name, found, way) for way, found in readings(line.levels).items()]
    if not ways:
        nothing = np.zeros(0, dtype=np.int64)
        doubt = "changes at nearly every sample, so it holds a signal and no codes."
        return _Candidate(line.name, Onsets(nothing, nothing, doubt))
    return max(ways, key=lambda way: (way.coding == request.coding, way.fit(request.codes)[0]))


def _suffices(candidate: _Candidate, request: Request) -> bool:
    count = candidate.fit(request.codes)[1] if request.codes else len(candidate.codes)
    return count >= _ENOUGH_STIMULI


def _among_the_eeg(recording: Recording, request: Request) -> Iterator[_Candidate]:
    """Channels named like a trigger, and those of any name that hold just the paradigm's codes."""
    for line in as_lines(recording, request.is_trigger):
        yield _read(line, request)
    if request.codes:
        rows = zip(recording.channels, recording.data, strict=True)
        stepped = {name for name, row in rows if np.mean(row[:-1:7] == row[1::7]) > 0.5}
        for line in as_lines(recording, lambda n: n in stepped and not request.is_trigger(n)):
            candidate = _read(line, request)
            if candidate.fit(request.codes)[1] >= max(0.8 * len(candidate.codes), _ENOUGH_STIMULI):
                doubt = "was taken for one because it holds the paradigm's codes."
                yield replace(candidate, onsets=candidate.onsets._replace(doubt=doubt))


def _best(
    own: _Candidate, rivals: list[_Candidate], request: Request, warnings: list[str]
) -> _Candidate:
    if not rivals:
        return own

    def rank(candidate: _Candidate) -> tuple[tuple[int, int], bool, int]:
        distinct = len(np.unique(candidate.codes))
        return candidate.fit(request.codes), distinct > 1, len(candidate.codes)

    rival = rivals[0] if request.as_0_1 else max(rivals, key=rank)
    fits = [c for c in rivals if c.fit(request.codes)[0] == rival.fit(request.codes)[0]]
    if any(not np.array_equal(c.codes, rival.codes) for c in fits):
        warnings.append(
            f"Several channels hold triggers: {listing([c.name for c in fits])}. "
            f"{quote(rival.name)} was read. Give trigger_channel to read another."
        )
    if request.as_0_1:
        chosen = own if len(own.codes) >= len(rival.codes) else rival
    else:
        chosen = max(own, rival, key=rank)
    if len(own.codes) and not np.array_equal(own.codes, rival.codes):
        warnings.append(
            f"The annotations hold {len(own.codes)} stimuli and the trigger channel "
            f"{len(rival.codes)}, and they disagree. Those of the "
            f"{'annotations' if chosen is own else 'trigger channel'} were used."
        )
    return chosen
