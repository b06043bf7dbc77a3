"""Reads a data file of numbers in text: a line for each sample, or for each channel."""

import io
import re
from collections.abc import Iterator

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.limits import Limits
from p300.reading.brainvision.header import Ascii, Header
from p300.reading.source import Source
from p300.reading.table import likely_lines
from p300.reading.text import quote, unicode_encoding

_PIECE = 2**16  # characters read, and values converted, at a time
_LONGEST_VALUE = 1024
# Two numbers with commas inside and a space between: those commas are no separators.
_DECIMAL_COMMAS = re.compile(r"[0-9],[0-9]+[ \t;]+-?[0-9]+,[0-9]")


def read_ascii(
    header: Header, encoding: Ascii, source: Source, limits: Limits, warnings: list[str]
) -> Floats:
    """Give the scaled signal, shape (channels, samples), float32."""
    channels = len(header.channels)
    limits.check("samples", channels * header.samples)
    width = header.samples if header.vectorized else channels
    blocks: list[Floats] = []
    pending: list[str] = []
    rows = in_row = total = 0
    odd_row = ""
    for line, values, ends_row in _pieces(header, encoding, source):
        if odd_row and values:
            raise InputError(f"{odd_row}. Check the header against the data, or export again.")
        pending += values
        in_row += len(values)
        total += len(values)
        if ends_row and in_row:
            width = width or in_row
            if in_row == width:
                rows += 1
            else:
                odd_row = f"Line {line} of {source} holds {in_row:,} values instead of {width:,}"
            in_row = 0
        if len(pending) >= _PIECE:
            limits.check("samples", total)
            if not (blocks or header.samples) and rows and source.size > limits.samples:
                limits.check("samples", rows * width * likely_lines(source) // line)
            blocks.append(_numbers(pending, source))
            pending = []
    limits.check("samples", total)
    if odd_row and (header.vectorized or not rows or total > (rows + 1) * width):
        raise InputError(f"{odd_row}. Check the header against the data, or export again.")
    if not rows:
        raise InputError(f"The data file {source} is empty: it holds no sample. Copy it again.")
    if header.vectorized and rows != channels:
        raise InputError(
            f"The data file {source} holds {rows:,} lines of values, but {header.source} "
            f"describes {channels} channels. Check SkipLines, or export again."
        )
    if odd_row:
        warnings.append(f"{odd_row}. The file seems truncated; {rows:,} samples were read.")
    elif not header.vectorized and header.samples not in (0, rows):
        warnings.append(
            f"The data file {source} holds {rows:,} samples, but its header has "
            f"DataPoints={header.samples}. It may be truncated."
        )

    table = np.concatenate([*blocks, _numbers(pending, source)])[: rows * width].reshape(rows, -1)
    data = table if header.vectorized else table.T
    with np.errstate(all="ignore"):
        data *= np.array([[channel.scale] for channel in header.channels], dtype=np.float32)
    return data


def _pieces(
    header: Header, encoding: Ascii, source: Source
) -> Iterator[tuple[int, list[str], bool]]:
    """Yield a line's number, some of its values, and whether they are its last.

    A vectorized line holds a whole channel, so lines are taken in pieces of bounded size.
    """
    start = source.read(_PIECE)
    codec = unicode_encoding(start)
    comma = encoding.decimal_comma or bool(_DECIMAL_COMMAS.search(start.decode(codec, "replace")))
    spaced = str.maketrans({",": "." if comma else " ", ";": " ", '"': " ", "\x1a": " "})
    # A name may hold spaces and still be one column.
    names = sorted((c.name for c in header.channels if " " in c.name), key=len, reverse=True)
    labels = tuple(name + space for name in names for space in " \t") if header.vectorized else ()

    with source.open() as stream, io.TextIOWrapper(stream, codec, errors="replace") as text:
        line, skip, carry = 1, encoding.skip_columns, ""
        while piece := text.readline(_PIECE):
            ends_row = piece.endswith("\n")
            if line > encoding.skip_lines:
                if skip and piece.startswith(labels):
                    piece = "name " + piece.removeprefix(next(filter(piece.startswith, labels)))
                piece = carry + piece.translate(spaced)
                values = piece.split()
                carry = "" if piece[-1].isspace() else values.pop()
                if len(carry) > _LONGEST_VALUE:
                    raise _not_a_number(carry, source)
                yield line, values[skip:], ends_row
                skip = max(0, skip - len(values))
            if ends_row:
                line, skip = line + 1, encoding.skip_columns
        yield line, carry.split()[skip:], True


def _numbers(values: list[str], source: Source) -> Floats:
    numbers = []
    for value in values:
        try:
            numbers.append(float(value))
        except ValueError:
            raise _not_a_number(value, source) from None
    with np.errstate(over="ignore"):
        return np.array(numbers, dtype=np.float32)


def _not_a_number(value: str, source: Source) -> InputError:
    return InputError(
        f"The data file {source} holds {quote(value)}, which is not a number. Check DataFormat, "
        "DecimalSymbol, SkipLines and SkipColumns in its header."
    )
