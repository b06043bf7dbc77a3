"""BrainFlow's boards, whose files are rows of numbers with no header.

``boards.tsv`` holds what BrainFlow 5.24 says of each board with EEG, so that its files can be read
without it. A test compares the two.
"""

import csv
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

# OpenBCI's names are only where its cap usually has the electrodes.
_SUGGESTED = ("Fp1,Fp2,C3,C4,P7,P8,O1,O2", "Fz,C3,Cz,C4,Pz,PO7,Oz,PO8,F5")
_UNIX_TIME = (1e9, 1e13)  # in seconds or in milliseconds


class Board(NamedTuple):
    """Columns count from 0. Those of the EEG are ``eeg`` in a row, from ``first_eeg`` on."""

    board: str
    columns: int
    sfreq: int
    counter: int
    time: int
    marker: int
    first_eeg: int
    eeg: int
    names: str

    @property
    def channels(self) -> dict[int, str]:
        """By column."""
        names = self.names.split(",")
        if len(names) != self.eeg or self.names.startswith(_SUGGESTED):
            names = [f"EXG Channel {n}" for n in range(self.eeg)]
        return dict(enumerate(names, self.first_eeg))

    @property
    def header(self) -> tuple[str, ...]:
        named = {self.counter: "Counter", self.time: "Timestamp", self.marker: "Marker"}
        return tuple((named | self.channels).get(n, "Other") for n in range(self.columns))


@cache
def all_boards() -> tuple[Board, ...]:
    with Path(__file__).with_suffix(".tsv").open(encoding="utf-8") as file:
        _, *rows = csv.reader(file, delimiter="\t")
    return tuple(Board._make([name, *map(int, rest), names]) for name, *rest, names in rows)


def boards_with(row: Sequence[float | None]) -> tuple[Board, ...]:
    """Those that write so many columns, with the time where this row has one."""
    return tuple(
        board
        for board in all_boards()
        if board.columns == len(row) and _UNIX_TIME[0] < (row[board.time] or 0) < _UNIX_TIME[1]
    )


def board_at(boards: Sequence[Board], rate: float | None) -> tuple[Board, list[str]]:
    """The board whose rate is nearest, and the names of all that it cannot be told from.

    Where these differ in their channels, it has those of the largest, and no names.
    """
    if rate:
        nearest = min((b.sfreq for b in boards), key=lambda sfreq: abs(sfreq / rate - 1))
        boards = [board for board in boards if board.sfreq == nearest]
    board = max(boards, key=lambda board: board.eeg)
    if any(other.channels != board.channels for other in boards):
        board = board._replace(names="")
    return board, [other.board.lower().replace("_", "-") for other in boards]
