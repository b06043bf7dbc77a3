"""Tells which columns of a headset's CSV or text file hold what."""

import re
from dataclasses import dataclass, replace
from itertools import takewhile

from p300.eeg.channels import electrode
from p300.reading.headsets.boards import Board, boards_with
from p300.reading.numbers import NumberParser
from p300.reading.parsed import is_trigger_name
from p300.reading.source import Source
from p300.reading.table import Row, Table, column_key, find_table

_NUMBERED = re.compile(r"(exg_channel|eeg(_channel)?)_?[0-9]+")
_PREFIX = re.compile(r"raw[_ ]|eeg[._ ]", re.IGNORECASE)  # as in Mind Monitor's RAW_TP9
_AUXILIARY = ("right_aux", "aux_right", "aux")
_TIMES = ("timestamps", "timestamp", "time_stamp", "time", "time_(s)", "time_(ms)")
_COUNTERS = ("sample_index", "counter")
_RATE = re.compile(r"sampl(?:e|ing) rate *[=:] *(?:eeg_)?([0-9]+(?:[.,][0-9]+)?)", re.IGNORECASE)
_OPENBCI_CHANNELS = re.compile(r"Number of channels *= *([0-9]{1,2})\b")
_CELL = re.compile(r"[-+_]?[0-9][0-9.,:e+_]*")
_OPENVIBE_TIME = re.compile(r"time:([0-9]+(?:[.,][0-9]+)?)hz")
_OPENVIBE_EVENTS = ("event_id", "event_date", "event_duration")
_LATE_MARKERS = tuple(f"Marker{n}" for n in range(4))  # as muse-lsl names them
# Early OpenBCI files part their cells by a comma and a space, even beside decimal commas.
_UNNAMED_SEPARATORS = ("\t", ";", ", ", ",")


def _openbci(channels: int, others: int, *last: str) -> tuple[str, ...]:
    eeg = (f"EXG Channel {n}" for n in range(channels))
    return ("Sample Index", *eeg, *["Other"] * others, *last)


_UNICORN = (*(f"EEG {n}" for n in range(1, 9)), *["Other"] * 7, "Counter", "Validation Indicator")
# Programs that name no columns, by how many they write.
_UNNAMED = {
    8: ("Unicorn Recorder", _UNICORN[:8]),
    9: ("Unicorn Recorder", (*_UNICORN[:8], "Trigger")),
    17: ("Unicorn Recorder", _UNICORN),
    18: ("Unicorn Recorder", (*_UNICORN, "Trigger")),
    15: ("BrainFlow, from a Ganglion", _openbci(4, 8, "Timestamp", "Marker")),
    24: ("BrainFlow, from a Cyton", _openbci(8, 13, "Timestamp", "Marker")),
    32: ("BrainFlow, from a Cyton with Daisy", _openbci(16, 13, "Timestamp", "Marker")),
}


@dataclass(frozen=True)
class Layout:
    """Columns count from 0.

    Attributes:
        eeg: The name of the channel in each column of EEG.
        sfreq: The rate, if the lines above the table state it.
        events: The columns of OpenViBE's events, and of their times.
        optional, late: How many columns at the end a row may lack, as `Table.blocks` takes them.
        boards: Those of BrainFlow that may have written it. The rest is that of the first.
    """

    table: Table
    eeg: dict[int, str]
    time: int | None
    counter: int | None
    sfreq: float | None
    events: tuple[int, int] | None = None
    optional: int = 0
    late: int = 0
    boards: tuple[Board, ...] = ()


def find_layout(source: Source, as_0_2: bool = False) -> Layout | None:
    """None if the file is no table of EEG, or with ``as_0_2`` none that release 0.2.0 knew."""
    if not as_0_2 and (layout := _openvibe(source)):
        return layout
    table = find_table(source, lambda k: "file" not in k and sum(map(_is_eeg, k)) > 1)
    if not (table or as_0_2) and (layout := _brainflow(source)):
        return layout
    if (table := table or _unnamed(source)) is None:
        return None
    keys = [column_key(name) for name in table.header]
    eeg = {
        n: name if _NUMBERED.fullmatch(key) or key in _AUXILIARY else _PREFIX.sub("", name, count=1)
        for n, (name, key) in enumerate(zip(table.header, keys, strict=True))
        if _is_eeg(key) or key in _AUXILIARY
    }
    time, counter = (
        next((keys.index(name) for name in names if name in keys), None)
        for names in (_TIMES, _COUNTERS)
    )
    stated = _RATE.search("\n".join(table.preamble))
    sfreq, late = float(stated[1].replace(",", ".")) if stated else None, 0
    if time is not None and not as_0_2:
        # muse-lsl writes its header before the first marker has come, and more cells from then on.
        if not any(is_trigger_name(key) or key == "elements" for key in keys):
            table = replace(table, header=(*table.header, *_LATE_MARKERS))
        late = len(list(takewhile(is_trigger_name, reversed(table.header))))
    return Layout(table, eeg, time, counter, sfreq, late=late)


def of_board(table: Table, board: Board) -> Layout:
    return Layout(
        replace(table, header=board.header), board.channels, board.time, board.counter, None
    )


def _brainflow(source: Source) -> Layout | None:
    # One mangled cell must not hide the first row, and OpenBCI's own files have lines with a %.
    table = _of_numbers(source, fewest=4, others=1)
    if table is None or "%O" in "".join(table.preamble):
        return None
    cells = list(table.header)
    if cells == [str(n) for n in range(len(cells))]:  # pandas has numbered the columns
        cells = next(table.rows(), Row(0, [])).cells[: len(cells)]
    else:
        table = replace(table, first_line=table.first_line - 1)
    boards = boards_with([NumberParser().value(cell) for cell in cells])
    return replace(of_board(table, boards[0]), boards=boards) if boards else None


def _openvibe(source: Source) -> Layout | None:
    """From version 2, the rate is in the first column's name. Before, it had the last column."""
    table = find_table(
        source,
        lambda keys: (
            len(keys) > 2
            and (
                (bool(_OPENVIBE_TIME.fullmatch(keys[0])) and keys[1] == "epoch")
                or (keys[0], keys[-1]) == ("time_(s)", "sampling_rate")
            )
        ),
    )
    if table is None:
        return None
    keys = [column_key(name) for name in table.header]
    if stated := _OPENVIBE_TIME.fullmatch(keys[0]):
        stop = min((keys.index(key) for key in _OPENVIBE_EVENTS if key in keys), default=len(keys))
        ids, dates = (keys.index(key) if key in keys else None for key in _OPENVIBE_EVENTS[:2])
        events = None if ids is None else (ids, dates or 0)  # Without dates, the row's time holds.
        first, sfreq = 2, NumberParser().value(stated[1])
    else:
        first, stop, events = 1, len(keys) - 1, None
        sfreq = NumberParser().value("".join(next(table.rows(), Row(0, [])).cells[stop:][:1]))
    eeg = {n: table.header[n] or str(n + 1 - first) for n in range(first, stop)}
    return Layout(
        table, eeg, 0, None, sfreq if sfreq and sfreq > 0 else None, events, len(keys) - stop
    )


def _of_numbers(source: Source, fewest: int, others: int = 0) -> Table | None:
    """The table whose header is a first row of numbers, but for so many ``others``."""
    return find_table(
        source,
        lambda k: len(k) >= fewest and sum(not _CELL.fullmatch(key) for key in k) <= others,
        _UNNAMED_SEPARATORS,
    )


def _is_eeg(key: str) -> bool:
    name = _PREFIX.sub("", key, count=1)
    return bool(_NUMBERED.fullmatch(key) or (name.isalnum() and electrode(name)))


def _unnamed(source: Source) -> Table | None:
    """A table that starts with numbers. What wrote it shows in the lines above, or in its width."""
    if (table := _of_numbers(source, fewest=5)) is None:
        return None
    above, width = "\n".join(table.preamble), len(table.header)
    if "%OpenBCI" in above or "%OBCI" in above:
        stated = _OPENBCI_CHANNELS.search(above)
        channels = int(stated[1]) if stated else 16 if width > 16 else 8 if width > 10 else 4
        header = _openbci(channels, width - channels - 1)
    elif (
        width in _UNNAMED
        and not above.strip(",;\t\n")
        and any("." in c or "," in c for c in table.header)
    ):
        program, header = _UNNAMED[width]
        table.warnings.append(
            f"{source} names no columns. By their number, it was read as a file of {program}."
        )
    else:
        return None
    return replace(table, header=header, first_line=table.first_line - 1)
