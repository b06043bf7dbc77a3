"""Reads numbers with a decimal point or a decimal comma, and with or without grouped digits."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError

_MISSING = ("", "n/a", "na", "nan", "#n/a", "null")
# Spaces and apostrophes only ever group digits. A spreadsheet may write a true minus sign.
_PLAIN = str.maketrans({"−": "-"} | dict.fromkeys(" \t\xa0\u202f\u2009'\u2019"))
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+|[0-9]+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}


class NumberParser:
    """Reads the numbers of one file, which has one decimal mark throughout.

    ``1,234`` alone could be either, so the mark is taken from the first number that can be read
    in one way only. A number that then contradicts it is refused. Such a mix comes about when a
    spreadsheet took the decimal points of a file for thousands, and the values are then wrong.
    """

    def __init__(self) -> None:
        self._mark: str | None = None

    def parse(self, cells: Sequence[str], refuse: Callable[[int, str], InputError]) -> Floats:
        """The cells as float64, NaN where empty. ``refuse`` makes the error for a cell's index."""
        text = "\n".join(cells)
        self._mark = self._mark or _decimal_mark(cells, text)
        mark = self._mark or "."
        group = "," if mark == "." else "."
        if group not in text and "_" not in text:
            plain = cells if mark == "." else text.replace(",", ".").split("\n")
            try:
                return np.array(plain, dtype=np.float64).reshape(len(cells))
            except ValueError:
                pass
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            if (value := self.value(cell)) is not None:
                values[index] = value
            elif _NUMBER[group].fullmatch(cell.translate(_PLAIN)):
                raise refuse(index, f"but its other numbers have {mark!r} as their decimal mark")
            else:
                raise refuse(index, "which is no number")
        return values

    def value(self, cell: str) -> float | None:
        """One cell, by the decimal mark known so far. NaN if it is empty, None if no number."""
        cell = cell.translate(_PLAIN)
        mark = self._mark or _decimal_mark([cell], cell) or "."
        if _NUMBER[mark].fullmatch(cell):
            return float(cell.replace("," if mark == "." else ".", "").replace(",", "."))
        return math.nan if cell.casefold() in _MISSING else None


def _decimal_mark(cells: Sequence[str], text: str) -> str | None:
    marks = [mark for mark in ".," if mark in text]
    for cell in cells if marks else ():
        fitting = [mark for mark in ".," if _NUMBER[mark].fullmatch(cell.translate(_PLAIN))]
        if len(fitting) == 1:
            return fitting[0]
    return marks[0] if marks else None
