"""Loads a MATLAB file through pymatreader, once it is known to be whole and of a bounded size.

SciPy trusts the types and sizes in such a file, and can crash on a damaged one. From version 7.3
it is HDF5, which can name other files to be read.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from p300.errors import InputError
from p300.limits import Limits
from p300.reading.libraries import damaged, for_library
from p300.reading.source import Source

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR, _SPARSE, _LAST_NUMERIC = 4, 5, 15
_COMPLEX = 0x800
_HEADER_BYTES = 128


def load_variables(source: Source, names: tuple[str, ...], limits: Limits) -> dict[str, Any]:
    """Structs become dicts, and arrays of structs dicts of lists."""
    from pymatreader import read_mat

    with for_library(source, "recording.mat", limits, "pymatreader") as path:
        version = source.read(_HEADER_BYTES)[124:]
        if version == b"\x00\x01IM":
            _check_version_5(source, path, limits)
        elif version == b"\x00\x02IM":
            _check_hdf5(source, path, limits)
        else:
            raise InputError(f"{source} does not start like an EEGLAB file. Save it again.")
        return dict(read_mat(path, variable_names=list(names)))


def _check_version_5(source: Source, path: Path, limits: Limits) -> None:
    unpacked = 0
    with path.open("rb") as file:
        file.seek(_HEADER_BYTES)
        while tag := file.read(8):
            kind, size = struct.unpack("<II", tag)
            if size > source.size - file.tell():
                raise damaged(source)
            content = file.read(size)
            if kind == _COMPRESSED:
                kind, size = struct.unpack("<II", zlib.decompressobj().decompress(content, 8))
                limits.check("unpacked_bytes", unpacked := unpacked + size, str(source))
                inflated = zlib.decompressobj().decompress(content, 8 + size)
                whole = _is_whole(memoryview(inflated)[8:])
            else:
                whole = _is_whole(memoryview(content))
            if kind != _MATRIX or not whole:
                raise damaged(source)


def _is_whole(matrix: memoryview) -> bool:
    """Whether an array has the parts that its class needs, and no more cells than bytes."""
    if not matrix:
        return True
    parts = list(_elements(matrix))
    (flags,) = struct.unpack_from("<I", parts[0][1])
    kind, inner = flags & 0xFF, [content for type_, content in parts if type_ == _MATRIX]
    if any(type_ not in _PLAIN_TYPES and type_ != _MATRIX for type_, _ in parts):
        return False
    if kind <= _LAST_NUMERIC and kind != _SPARSE and math.prod(parts[1][1].cast("I")) > len(matrix):
        return False
    if _CHAR <= kind <= _LAST_NUMERIC:
        needed = (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX)
        return not inner and len(parts) == needed
    return all(map(_is_whole, inner))


def _elements(content: memoryview) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(content):
        kind, size = struct.unpack_from("<II", content, position)
        if kind >> 16:  # up to four bytes share their eight with the tag
            yield kind & 0xFFFF, content[position + 4 : position + 4 + min(kind >> 16, 4)]
            position += 8
        else:
            if size > len(content) - position - 8:
                raise ValueError("an element is longer than the array that holds it")
            yield kind, content[position + 8 : position + 8 + size]
            position += 8 + size + -size % 8


def _check_hdf5(source: Source, path: Path, limits: Limits) -> None:
    import h5py

    unpacked = 0
    with h5py.File(path, "r") as file:
        links: list[tuple[str, Any]] = []
        file.visititems_links(lambda name, link: links.append((name, link)))
        for name, link in links:
            item = file[name] if isinstance(link, h5py.HardLink) else None
            is_data = isinstance(item, h5py.Dataset)
            if item is None or (is_data and (item.external or item.is_virtual)):
                raise InputError(f"{source} refers to other files, which are never opened.")
            unpacked += item.nbytes if is_data else 0
            limits.check("unpacked_bytes", unpacked, str(source))
