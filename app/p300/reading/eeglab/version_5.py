"""Walks a MATLAB file from before version 7.3, and keeps nothing of it in memory."""

import io
import math
import struct
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import IO, NamedTuple

import numpy as np

from p300.limits import Limits
from p300.reading.source import Source

HEADER_BYTES = 128

# Is given the name of a dataset's field, its shape, and its value if it is one number.
Check = Callable[[str, Sequence[int], float | None], None]

_MATRIX, _COMPRESSED = 14, 15
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_PLAIN_TYPES = {*_NUMBERS, 16, 17, 18}
_STRUCT, _CHAR, _SPARSE, _LAST_NUMERIC = 2, 4, 5, 15
_COMPLEX = 0x800
_BLOCK, _LONGEST_HEAD = 2**16, 2**16  # bytes


class _Variable(NamedTuple):
    content: IO[bytes]
    size: int


def survey(source: Source, limits: Limits, check: Check) -> None:
    """Check the stated sizes, unpacking as little as can be."""
    unpacked = 0
    for content, size in _variables(source):
        limits.check("unpacked_bytes", unpacked := unpacked + size, str(source))
        _walk(content, size, check, wanted=("EEG",), until="data")


def check_whole(source: Source, names: Collection[str], check: Check) -> None:
    """Raise ValueError unless each of these variables has the parts that SciPy will look for."""
    for content, size in _variables(source):
        _walk(content, size, check, wanted=names)


def _variables(source: Source) -> Iterator[_Variable]:
    with source.open() as file:
        position = file.seek(HEADER_BYTES)
        while tag := file.read(8):
            kind, size = struct.unpack("<II", tag)
            if (position := position + 8 + size) > source.size:
                raise ValueError("a variable is longer than the file")
            content = file
            if kind == _COMPRESSED:
                content = io.BufferedReader(_Inflating(file, size), _BLOCK)
                kind, size = struct.unpack("<II", content.read(8))
            if kind != _MATRIX:
                raise ValueError("a variable is no array")
            yield _Variable(content, size)
            file.seek(position)


def _walk(
    content: IO[bytes],
    size: int,
    check: Check,
    field: str = "",
    wanted: Collection[str] | None = None,
    until: str | None = None,
) -> None:
    """Read through one array, and those within it.

    Args:
        field: Its name, if it is a field of the dataset.
        wanted: For a variable, the names of those to read beyond their heads.
        until: The field of the dataset after whose head to stop.
    """
    head: list[bytes] = []
    fields: list[str] = []
    kind = parts = inner = flags = 0
    shape, name, left = [0], field, size
    while left > 0:
        type_, length = struct.unpack("<II", tag := content.read(8))
        small = tag[4 : 4 + (type_ >> 16)] if type_ >> 16 else None  # It shares the tag's bytes.
        type_, length = (type_, length) if small is None else (type_ & 0xFFFF, 0)
        if length > (left := left - 8) or not (type_ in _PLAIN_TYPES or type_ == _MATRIX):
            raise ValueError("an element is too long, or of no known type")
        padded = min(length + -length % 8, left)
        left, parts = left - padded, parts + 1

        if type_ == _MATRIX:
            if _CHAR <= kind <= _LAST_NUMERIC or parts == 1:
                raise ValueError("numbers hold an array")
            own = fields[inner % len(fields)] if fields else ""
            _walk(content, length, check, own, until=until)
            if own and own == until:
                return
            _skip(content, padded - length)
            inner += 1
            continue
        if parts > 5 or length > _LONGEST_HEAD:
            _skip(content, padded)
            head.append(b"")
            continue
        head.append(content.read(padded)[:length] if small is None else small)
        if parts == 1:
            (flags,) = struct.unpack_from("<I", head[0])
            kind = flags & 0xFF
        elif parts == 2 and kind <= _LAST_NUMERIC:
            shape = list(memoryview(head[1]).cast("I"))
        elif parts == 3 and kind <= _LAST_NUMERIC:
            name = field if wanted is None else head[2].decode("latin-1")
            if name and kind != _CHAR:
                check(name, shape, None)
            if kind != _SPARSE and math.prod(shape) > size:
                raise ValueError("an array has more cells than bytes")
            if name == until or (wanted is not None and name not in wanted and size > 64):
                return
        elif parts == 4 and name and kind > _SPARSE and type_ in _NUMBERS and shape == [1, 1]:
            check(name, shape, float(np.frombuffer(head[3], f"<{_NUMBERS[type_]}", 1)[0]))
        elif parts == 5 and kind == _STRUCT and wanted is not None and name == "EEG":
            (width,) = struct.unpack("<I", head[3])
            names = (head[4][at : at + width] for at in range(0, len(head[4]), width))
            fields = [text.partition(b"\0")[0].decode("latin-1") for text in names]
    needed = (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX)
    if _CHAR <= kind <= _LAST_NUMERIC and parts != needed:
        raise ValueError("an array lacks a part")


def _skip(content: IO[bytes], count: int) -> None:
    while count > 0:
        if not (read := len(content.read(min(count, 16 * _BLOCK)))):
            raise ValueError("an array ends early")
        count -= read


class _Inflating(io.RawIOBase):
    """Unpacks the next ``size`` bytes of a file as they are asked for."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._left, self._inflater = file, size, zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "memoryview") -> int:  # type: ignore[override]
        while True:
            if not (packed := self._inflater.unconsumed_tail):
                packed = self._file.read(min(self._left, _BLOCK))
                self._left -= len(packed)
            found = self._inflater.decompress(packed, len(buffer))
            if found or not packed or self._inflater.eof:
                buffer[: len(found)] = found
                return len(found)
