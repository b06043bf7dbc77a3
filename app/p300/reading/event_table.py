"""Finds the stimulus codes in a table of events: BIDS's, EEGLAB's or a marker stream's.

Each format has a usual place for them. Another column is read where that one does not fit the
paradigm, and so are codes that end a word, as in ``flash/7``.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from p300.arrays import Floats
from p300.reading.events import NO_STIMULUS, code_in, is_note
from p300.reading.parsed import Parsed, Request, is_trigger_name
from p300.reading.text import listing, quote

Code = int | None

_ENDING = re.compile(r"(.*?[^0-9.,])([0-9]{1,9})")
_ON, _OFF = {"on", "onset", "start", "begin"}, {"off", "offset", "end", "stop"}
_FEWEST = 10  # events, from which a column or a spelling can be judged


@dataclass(frozen=True, eq=False)
class EventTable:
    """Every sequence has an entry for each event.

    Attributes:
        name: The file or stream, for messages.
        labels, codes: As they stand in the format's usual place.
        columns: All that may hold codes, as text.
    """

    name: str
    seconds: Floats
    labels: Sequence[str]
    codes: Sequence[Code]
    columns: Mapping[str, Sequence[str]]


class Stimuli(NamedTuple):
    """Each event's label and code.

    Attributes:
        way: The column that was read, and the words that its codes may follow. It is empty for the
            format's usual place, and else gives the same again as ``Request.columns``.
    """

    labels: Sequence[str]
    codes: Sequence[Code]
    way: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def stream_table(
    name: str, seconds: Floats, labels: Sequence[str], cells: Sequence[Sequence[str]]
) -> EventTable:
    """A marker stream, by column. One without a label of its own has its number."""
    names = [
        label if label and labels.count(label) == 1 else str(n) for n, label in enumerate(labels, 1)
    ]
    columns = dict(zip(names, cells, strict=True))
    return EventTable(name, seconds, cells[0], list(map(code_in, cells[0])), columns)


def find_stimuli(table: EventTable, request: Request) -> Stimuli:
    if request.columns is not None:
        return _read(table, tuple(request.columns.get(table.name, ())))
    if named := next(filter(request.names, table.columns), None):
        return _read(table, (named, *_prefixes(table, named, request)))

    usual, rank = _read(table, ()), _alphabetical(table)
    if _fit(usual, request)[0]:
        return usual  # The paradigm gives codes to its words.
    ways = [(column, *_prefixes(table, column, request)) for column in table.columns]
    rivals = [
        rival
        for rival in (_read(table, way) for way in ways)
        if _is_better(rival, usual, rank, request)
    ]
    if not rivals:
        return usual._replace(warnings=_rank_warning(table, rank))
    best = max(rivals, key=lambda r: (_fit(r, request), _names_codes(r.way[0]), _count(r.codes)))
    column, *prefixes = best.way
    warning = f"The stimuli of {quote(table.name)} were read from its column {quote(column)}"
    if prefixes:
        warning += f", with the numbers after {listing(prefixes)} as codes"
    if rank:
        warning += ", since its other numbers only count the names in alphabetical order"
    others = [r.way[0] for r in rivals if r.codes != best.codes and r is not best]
    advice = f" Give trigger_channel to read {listing(others)} instead." if others else ""
    return best._replace(warnings=(f"{warning}.{advice}",))


def _read(table: EventTable, way: tuple[str, ...]) -> Stimuli:
    if not way:
        return Stimuli(table.labels, table.codes)
    cells, idle = table.columns[way[0]], _no_stimuli(table)
    known = {cell: _code(cell, way[1:]) for cell in set(cells)}
    codes = [None if skip else known[cell] for cell, skip in zip(cells, idle, strict=True)]
    labels = []
    for label, cell, skip in zip(table.labels, cells, idle, strict=True):
        # A word such as "flash" says more than the code, and a paradigm may name it.
        keeps = label and code_in(label) is None and (known[cell] is not None or skip)
        labels.append(label if keeps or not cell else f"({cell})" if skip else cell)
    return Stimuli(labels, codes, way)


def _code(cell: str, prefixes: Sequence[str]) -> Code:
    ending = _ENDING.fullmatch(cell)
    return int(ending[2]) if ending and ending[1].strip() in prefixes else code_in(cell)


def _no_stimuli(table: EventTable) -> list[bool]:
    """The events that are responses or notes, or that end a flash which another one began."""
    idle = np.array([bool(NO_STIMULUS.match(text)) or is_note(text) for text in table.labels], bool)
    for cells in table.columns.values():
        words = {cell.casefold() for cell in set(cells)}
        if words & _ON and words & _OFF:
            idle |= [cell.casefold() in _OFF for cell in cells]
    found: list[bool] = idle.tolist()
    return found


def _prefixes(table: EventTable, column: str, request: Request) -> list[str]:
    """The words that this column's codes follow. Each must fill holes in the flashes' rhythm."""
    cells = table.columns[column]
    plain = {cell for cell in set(cells) if code_in(cell) is not None}
    events, numbers = defaultdict[str, list[int]](list), defaultdict[str, set[int]](set)
    for index, cell in enumerate(cells):
        if cell in plain:
            events[""].append(index)
        elif (ending := _ENDING.fullmatch(cell)) and not NO_STIMULUS.match(cell):
            events[ending[1].strip()].append(index)
            numbers[ending[1].strip()].add(int(ending[2]))
    own = {code for cell in plain if (code := code_in(cell)) is not None}
    wanted = request.codes or own
    taken = events[""] if own & wanted else []
    prefixes: list[str] = []
    for prefix in sorted(numbers, key=lambda prefix: -len(events[prefix]))[:16]:
        if not prefix or (wanted and not numbers[prefix] <= wanted):
            continue
        more = sorted(taken + events[prefix])
        if len(more) >= _FEWEST and (
            _unevenness(table.seconds[more]) < _unevenness(table.seconds[taken])
            if taken
            else len(more) >= 2 * len(numbers[prefix])
        ):
            taken, prefixes = more, [*prefixes, prefix]
    return prefixes


def _unevenness(seconds: Floats) -> float:
    gaps = np.log(np.abs(np.diff(seconds)) + 1e-3)
    return float(np.abs(gaps - np.median(gaps)).mean()) if len(gaps) > 1 else np.inf


def _is_better(rival: Stimuli, usual: Stimuli, rank: Mapping[str, int], request: Request) -> bool:
    if _fit(rival, request)[0]:
        return True
    codes = [code for code in rival.codes if code is not None]
    if rival.codes == usual.codes or not _looks_like_stimuli(codes):
        return False
    fit, usual_fit = _fit(rival, request)[1], _fit(usual, request)[1]
    if request.codes and not fit:
        return False
    if len(rival.way) > 1:
        pairs = set(zip(usual.codes, rival.codes, strict=True))
        if all(old in (None, new) for old, new in pairs) and (fit or _count(usual.codes)):
            return True  # It only adds another spelling.
        if len(rank) > 2 and len({pair for pair in pairs if pair[1] is not None}) == len(
            set(codes)
        ):
            return True
    if request.codes:
        return not usual_fit and sum(c in request.codes for c in codes) > 0.6 * len(codes)
    return not _count(usual.codes) and _names_codes(rival.way[0])


def _fit(stimuli: Stimuli, request: Request) -> tuple[int, int]:
    """How many of the paradigm's words and of its codes occur. Half of them or fewer is no fit."""
    words = len(request.words.intersection(stimuli.labels))
    codes = len(request.codes.intersection(stimuli.codes))
    return words * (2 * words > len(request.words)), codes * (2 * codes > len(request.codes))


def _looks_like_stimuli(codes: Sequence[int]) -> bool:
    """Unlike the numbers of blocks, which seldom change, and those of trials, which count up."""
    steps = np.diff(codes)
    return len(codes) >= _FEWEST and np.mean(steps != 0) > 0.12 and np.mean(steps == 1) < 0.8


def _names_codes(column: str) -> bool:
    return is_trigger_name(column) or "code" in column.casefold()


def _count(codes: Sequence[Code]) -> int:
    return sum(code is not None for code in codes)


def _alphabetical(table: EventTable) -> dict[str, int]:
    """Each label's code, if the codes rise with the alphabet, as those that MNE makes up do."""
    pairs = zip(table.labels, table.codes, strict=True)
    named = sorted({(text, code) for text, code in pairs if code is not None})
    codes = [code for _, code in named]
    rising = len(dict(named)) == len(named) > 1 and codes == sorted(set(codes))
    spelled = any(code_in(text) is not None for text, _ in named) or all(
        (ending := _ENDING.fullmatch(text)) and int(ending[2]) == code for text, code in named
    )
    return dict(named) if rising and not spelled and codes[-1] <= 2 * len(codes) else {}


def _rank_warning(table: EventTable, rank: Mapping[str, int]) -> tuple[str, ...]:
    counts = Counter(table.labels)
    # Two codes are in alphabetical order by chance, and harmlessly if the rare one is the second.
    if not rank or (len(rank) == 2 and min(rank, key=counts.__getitem__) == max(rank)):
        return ()
    examples = ", ".join(f"{code} is {quote(text)}" for text, code in list(rank.items())[:3])
    return (
        f"The codes of {quote(table.name)} count its names in alphabetical order ({examples}), as "
        "those do that MNE-BIDS makes up. If they are not the paradigm's, give each name its code "
        "in the paradigm's markers.",
    )


def with_choice(parsed: Parsed, table: EventTable, stimuli: Stimuli, request: Request) -> Parsed:
    """Note how a file's own markers were read. A column that the user named is like a stream."""
    recording = replace(parsed.recording, warnings=(*parsed.recording.warnings, *stimuli.warnings))
    if not stimuli.way:
        return replace(parsed, recording=recording)
    parsed = replace(parsed, recording=recording, columns={table.name: stimuli.way})
    if not request.names(column := stimuli.way[0]):
        return parsed
    streams = {column: recording.markers}
    return replace(parsed, recording=replace(recording, markers=()), streams=streams)
