"""Reads tables as devices write them and as spreadsheets save them again.

The encoding, the separator and the decimal mark are told from the content. Titles above the
header, empty rows and spaces around cells do not count.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice
from operator import methodcaller
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.limits import DEFAULT_LIMITS, Limits
from p300.reading.numbers import NumberParser
from p300.reading.source import Source
from p300.reading.text import printable, quote, unicode_encoding

if TYPE_CHECKING:
    import _csv

_SEPARATORS = ("\t", ";", ",", "|")
_LINES_SEARCHED = 100
_LONGEST_LINE = 2**17
_BLOCK_CELLS, _COUNTED_BLOCKS = 2**17, 128
_NOT_UTF8 = re.compile("[\udc80-\udcff]")


class Row(NamedTuple):
    line: int
    cells: list[str]


def column_key(name: str) -> str:
    """Spell a column's name so that ``Trial Type``, ``trial-type`` and ``trial_type`` agree."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


@dataclass(frozen=True, eq=False)
class Table:
    """A table's layout. Its rows are read when asked for, so a long one takes little memory.

    Attributes:
        header: The columns' names as written.
        preamble: The lines above the header.
        warnings: What had to be assumed in the rows read so far.
    """

    source: Source
    header: tuple[str, ...]
    preamble: tuple[str, ...]
    separator: str
    first_line: int
    warnings: list[str] = field(default_factory=list)

    def rows(self) -> Iterator[Row]:
        """The rows that hold anything, with their cells as written."""
        with closing(_lines(self.source, self.warnings)) as lines:
            body = islice(lines, self.first_line - 1, None)
            reader = _reader(body, self.separator)
            line = self.first_line
            try:
                for cells in reader:
                    if "".join(cells).strip(" \t\xa0\x1a"):
                        yield Row(line, cells)
                    line = self.first_line + reader.line_num
            except csv.Error:
                raise self.error(line, "opens a quotation mark that is never closed") from None

    def records(self, limits: Limits = DEFAULT_LIMITS) -> list[tuple[int, dict[str, str]]]:
        """Each row's line number, and its trimmed cells by `column_key`. Missing ones are empty."""
        limits.check("text_bytes", self.source.size, str(self.source))
        keys = [column_key(name) for name in self.header]
        if twin := next((key for n, key in enumerate(keys) if key and key in keys[:n]), None):
            raise InputError(f"{self.source} has two columns {quote(twin)}. Rename one.")
        if self.source.size > limits.markers:  # Count them before any is kept.
            rows = sum(1 for _ in islice(self.rows(), limits.markers + 1))
            limits.check("markers", rows, str(self.source))
        records = []
        for row in self.rows():
            self._check_not_longer(row)
            cells = [unicodedata.normalize("NFC", printable(cell)) for cell in row.cells]
            named = zip(keys, cells + [""] * len(keys), strict=False)
            records.append((row.line, {key: cell for key, cell in named if key}))
        return records

    def blocks(self, optional: int = 0, late: int = 0) -> Iterator[list[Row]]:
        """Rows with a cell for every column. A last row that was cut short is left out.

        Args:
            optional: How many columns at the end any row may lack.
            late: How many columns at the end may begin further down, and must then go on.
        """
        width = len(self.header)
        needed, since = width - optional - late, 0
        block: list[Row] = []
        short: Row | None = None
        for row in self.rows():
            if short:
                if since == short.line - 1 > self.first_line:  # Then that row is the odd one.
                    raise self.error(since, f"has {needed} cells in place of {len(short.cells)}")
                raise self.error(short.line, f"has {len(short.cells)} cells in place of {needed}")
            if len(row.cells) < needed:
                short = row
                continue
            if late and "".join(row.cells[needed:width]).strip():
                filled = [n for n, cell in enumerate(row.cells[:width], 1) if cell.strip()]
                needed, since = filled[-1], row.line
            row.cells.extend([""] * (width - len(row.cells)))
            self._check_not_longer(row)
            block.append(row)
            if len(block) * width >= _BLOCK_CELLS:
                yield block
                block = []
        if block:
            yield block
        if short:
            self.warnings.append(f"The last line of {self.source} is cut short, and was left out.")

    def numbers(self, rows: Sequence[Row], columns: Sequence[int], parser: NumberParser) -> Floats:
        """Shape (columns, rows), float64. An empty cell is NaN."""
        cells = [row.cells[column] for row in rows for column in columns]

        def refuse(index: int, finding: str) -> InputError:
            row, column = divmod(index, len(columns))
            name = quote(self.header[columns[column]])
            return self.error(rows[row].line, f"has {quote(cells[index])} under {name}, {finding}")

        return np.reshape(parser.parse(cells, refuse), (len(rows), len(columns))).T

    def error(self, line: int, finding: str) -> InputError:
        return InputError(
            f"Line {line:,} of {self.source} {finding}. Correct it, or send the file as it was "
            "first written."
        )

    def _check_not_longer(self, row: Row) -> None:
        if len(row.cells) > len(self.header) and "".join(row.cells[len(self.header) :]).strip():
            raise self.error(
                row.line,
                f"has {len(row.cells)} cells in place of {len(self.header)}: a cell that holds "
                f"{self.separator!r} needs quotation marks",
            )


def find_table(
    source: Source, is_header: Callable[[list[str]], bool], separators: Sequence[str] = _SEPARATORS
) -> Table | None:
    """The table that starts with the first line whose cells ``is_header`` accepts, if any.

    Args:
        is_header: Is given a line's cells, each spelled by `column_key`.
    """
    with closing(_lines(source, [])) as lines:
        above: list[str] = []
        for line in islice(lines, _LINES_SEARCHED):
            for separator in separators:
                cells = _cells(line, separator)
                unsplit = len(cells) == 1 and any(map(cells[0].__contains__, separators))
                if not unsplit and is_header([column_key(cell) for cell in cells]):
                    return Table(source, tuple(cells), tuple(above), separator, len(above) + 2)
            above.append(line.strip())
    return None


def read_table(source: Source, *required: str) -> Table:
    """The table whose header has the required columns, which are spelled by `column_key`."""
    if table := find_table(source, lambda keys: set(required) <= set(keys)):
        return table
    if source.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source} is a spreadsheet's own file. Save it as CSV.")
    raise InputError(
        f"{source} has no line that names the column{'s' * (len(required) > 1)} "
        f"{' and '.join(map(quote, required))}. Put the columns' names in its first line."
    )


def likely_lines(source: Source) -> int:
    """Counted far faster than they can be read. A vast file's are judged by its first part."""
    lines = size = 0
    for block in islice(source.blocks(), _COUNTED_BLOCKS):
        lines, size = lines + (block.count(b"\n") or block.count(b"\r")), size + len(block)
    return lines * source.size // max(size, 1)


def _reader(lines: Iterable[str], separator: str) -> "_csv.Reader":
    if len(separator) > 1:
        lines, separator = map(methodcaller("replace", separator, "\t"), lines), "\t"
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _cells(line: str, separator: str) -> list[str]:
    """One line's trimmed cells, without the empty ones at its end."""
    try:
        split = next(_reader([line], separator), [])
    except csv.Error:
        return []
    cells = [printable(cell) for cell in split]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _lines(source: Source, warnings: list[str]) -> Generator[str, None, None]:
    encoding = unicode_encoding(source.read(4))
    errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
    with source.open() as stream:
        text = io.TextIOWrapper(stream, encoding, errors)
        while line := text.readline(_LONGEST_LINE):
            if not line.isascii():
                line = line.lstrip("\ufeff")
                if _NOT_UTF8.search(line):
                    line = line.encode(errors=errors).decode("cp1252", "replace")
                    doubt = (
                        f"{source} is not UTF-8, and was read as Windows-1252. If its accented "
                        "letters look wrong, save it as UTF-8."
                    )
                    warnings += [doubt] * (doubt not in warnings)
            yield line
