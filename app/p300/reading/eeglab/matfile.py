"""Loads a MATLAB file through pymatreader, once it is known to be whole and within the limits.

SciPy trusts the types and sizes in such a file, and can crash on a damaged one. From version 7.3
it is HDF5, which can name other files to be read.
"""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from p300.errors import InputError
from p300.reading.eeglab import version_5
from p300.reading.libraries import for_library
from p300.reading.parsed import Request
from p300.reading.source import Source

_VERSION_5, _HDF5 = b"\x00\x01IM", b"\x00\x02IM"
_SIZES = ("nbchan", "pnts", "trials")


def load_variables(source: Source, names: tuple[str, ...], request: Request) -> dict[str, Any]:
    """Structs become dicts, and arrays of structs dicts of lists."""
    with for_library(source, "recording.mat", request, partial(_survey, request=request)) as path:
        version = source.read(version_5.HEADER_BYTES)[-4:]
        if version == _VERSION_5:
            _survey(whole := Source.of(source.name, path), request)
            version_5.check_whole(whole, names, _Sizes(request).check)
        elif version == _HDF5:
            _check_hdf5(source, path, request)
        else:
            raise InputError(f"{source} does not start like an EEGLAB file. Save it again.")
        from pymatreader import read_mat

        return dict(read_mat(path, variable_names=list(names)))


class _Sizes:
    """Checks each array's stated size against the limits, before anything of it is loaded."""

    def __init__(self, request: Request) -> None:
        self._limits, self._stated = request.limits, dict[str, int]()
        self._wanted = not request.as_0_2  # What that release took must still open.

    def check(self, name: str, shape: Sequence[int], value: float | None = None) -> None:
        """``name`` is that of a field of the dataset, and ``value`` that of a single number."""
        limits, count = self._limits, math.prod(shape)
        if not self._wanted:
            return
        if name in _SIZES and value is not None and math.isfinite(value):
            self._stated[name] = int(value)
            limits.check("channels", self._stated.get("nbchan", 0))
            limits.check("samples", math.prod(self._stated.values()))
        elif name == "data":
            limits.check("channels", shape[0] if count > max(shape) else 1)
            limits.check("samples", count)
        elif name == "chanlocs":
            limits.check("channels", count)
        elif name in ("event", "urevent", "epoch"):
            limits.check("markers", count)


def _survey(source: Source, request: Request) -> None:
    if source.read(version_5.HEADER_BYTES)[-4:] == _VERSION_5:
        version_5.survey(source, request.limits, _Sizes(request).check)


def _check_hdf5(source: Source, path: Path, request: Request) -> None:
    import h5py

    sizes, unpacked = _Sizes(request), 0

    def check(name: str, link: Any) -> None:
        nonlocal unpacked
        item = file[name] if isinstance(link, h5py.HardLink) else None
        is_data = isinstance(item, h5py.Dataset)
        if item is None or (is_data and (item.external or item.is_virtual)):
            raise InputError(f"{source} refers to other files, which are never opened.")
        if is_data:
            field = name.removeprefix("EEG/").partition("/")[0]
            is_number = field in _SIZES and item.size == 1 and item.dtype.kind in "fiu"
            value = item[()].item() if is_number else None
            if item.attrs.get("MATLAB_class") != b"char":
                sizes.check(field, item.shape[::-1] or (1,), value)
            request.limits.check("unpacked_bytes", unpacked := unpacked + item.nbytes, str(source))

    with h5py.File(path, "r") as file:
        links: list[tuple[str, Any]] = []
        file.visititems_links(lambda name, link: links.append((name, link)))
        for name, link in sorted(links, key=lambda found: found[0].startswith("#")):
            check(name, link)
