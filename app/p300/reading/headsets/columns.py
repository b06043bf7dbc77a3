"""Collects the columns of a headset's table, block by block."""

from collections import defaultdict
from datetime import datetime
from functools import lru_cache
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np

from p300.arrays import Floats
from p300.clock.stamps import overall_rate
from p300.errors import InputError
from p300.reading.headsets.layout import Layout
from p300.reading.numbers import NumberParser
from p300.reading.parsed import Request
from p300.reading.table import Row, column_key
from p300.reading.text import printable

_ELEMENTS = "elements"  # Mind Monitor's events, which have rows of their own


class Word(NamedTuple):
    """A marker that is given as text. ``after`` is the seconds from its row to it."""

    row: int
    text: str
    after: float = 0.0


class Columns:
    """Rows count only where they hold a sample.

    Attributes:
        levels: The blocks of numbers in each column that may hold triggers.
    """

    def __init__(self, layout: Layout, request: Request) -> None:
        self._layout, self._parser, header = layout, NumberParser(), layout.table.header
        marking = [
            n
            for n, name in enumerate(header)
            if (request.is_trigger(name) or column_key(name) == _ELEMENTS)
            and n not in (layout.events or ())
        ]
        self.eeg = [n for n in layout.eeg if n not in marking]
        self.has_elements = column_key(header[-1]) == _ELEMENTS
        self.rows = 0
        self.levels: dict[int, list[Floats]] = {n: [] for n in marking}
        self.words: list[Word] = []
        self._own_parsers = defaultdict[int, NumberParser](NumberParser)
        self._signal, self._stamps, self._counts = list[Floats](), list[Floats](), list[Floats]()

    def add(self, rows: list[Row]) -> None:
        layout = self._layout
        values = layout.table.numbers(rows, self.eeg, self._parser)
        sampled = np.asarray(~(np.isnan(values).all(axis=0) & self.has_elements))
        positions = (self.rows + np.cumsum(sampled) - sampled).tolist()
        with np.errstate(over="ignore"):
            self._signal.append(values[:, sampled].astype(np.float32))
        for column, blocks in self.levels.items():
            blocks.append(self._levels(rows, column, positions)[sampled])
        if layout.time is not None:
            self._stamps.append(self._lenient(rows, layout.time)[sampled])
        if layout.counter is not None:
            self._counts.append(self._lenient(rows, layout.counter)[sampled])
        if layout.events:
            self._add_events(rows, positions, *layout.events)
        self.rows += int(sampled.sum())

    @property
    def samples(self) -> int:
        return self.rows * (len(self.eeg) + len(self.levels))

    def count_words(self, most: int) -> int:
        """Those of the whole table, with none of them kept."""
        value, rows = lru_cache(self._parser.value), self._layout.table.rows()
        cells = (row.cells[n] for row in rows for n in self.levels if n < len(row.cells))
        return sum(1 for _ in islice((cell for cell in cells if value(cell) is None), most))

    def signal(self) -> Floats:
        self._signal = [np.concatenate(self._signal, axis=1)]
        return self._signal[0]

    def counts(self) -> Floats | None:
        return np.concatenate(self._counts) if self._counts else None

    def stamps(self) -> Floats | None:
        """In seconds, be they written so or in milliseconds. None if of no use."""
        stamps = np.concatenate(self._stamps) if self._stamps else np.array([np.nan])
        if not np.isfinite(stamps).all() or (rate := overall_rate(stamps)) is None:
            return None
        seconds = stamps / 1000 if stamps[0] > 1e11 or (stamps[0] < 1e9 and rate < 10) else stamps
        steps = np.diff(seconds)
        rounded = np.median(steps) == 0 and np.median(steps[steps > 0]) > 1  # as in 1.48622E+09
        return None if rounded else seconds

    def _levels(self, rows: list[Row], column: int, positions: list[int]) -> Floats:
        """A marker column's numbers. Its words are kept apart."""
        cells = [row.cells[column] for row in rows]
        numbers = {cell: self._parser.value(cell) for cell in set(cells)}
        pairs = zip(positions, cells, strict=True)
        self.words += [Word(at, printable(c)[:256]) for at, c in pairs if numbers[c] is None]
        return np.array([numbers[cell] or 0.0 for cell in cells])

    def _add_events(self, rows: list[Row], positions: list[int], ids: int, dates: int) -> None:
        """OpenViBE lists a row's events with colons between them, each with a time of its own."""
        for position, (_, cells) in zip(positions, rows, strict=True):
            if cells[ids].strip():
                own = self._parser.value(cells[0])
                for id_, date in zip_longest(cells[ids].split(":"), cells[dates].split(":")):
                    time = self._parser.value(date or "")
                    after = np.nan if time is None or own is None else time - own
                    after = after if abs(after) < 1e6 else 0.0
                    self.words.append(Word(position, printable(id_ or "")[:256], after))

    def _lenient(self, rows: list[Row], column: int) -> Floats:
        """Times or counts. Spreadsheets mangle these, and the EEG can be read without them."""
        try:
            return self._layout.table.numbers(rows, [column], self._own_parsers[column]).ravel()
        except InputError:
            return np.array([_date(row.cells[column]) for row in rows])


def _date(text: str) -> float:
    try:
        return (datetime.fromisoformat(text.strip()) - datetime(1970, 1, 1)).total_seconds()
    except (ValueError, TypeError):
        return np.nan
