"""Lets another library read a file: alone in a folder, in silence, and with errors of our own.

Several files can be read at once, so that a slow one holds up no other.
"""

import gzip
import io
import threading
import traceback
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from p300.errors import InputError, LimitError, P300Error, UnavailableError
from p300.reading.parsed import Request
from p300.reading.source import Source

_GZIP = b"\x1f\x8b"
_START_BYTES, _BLOCK_BYTES = 2**23, 2**20
_BOMB_BYTES, _BOMB_RATIO = 2**26, 200  # EEG packs to about half its size.


class Shared:
    """A change to something global, which lasts while any thread is inside."""

    def __init__(self, change: Callable[[], AbstractContextManager[object]]) -> None:
        self._change, self._stack = change, ExitStack()
        self._lock, self._inside = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._stack.enter_context(self._change())
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._stack.close()


# What a user should know, the readers put into the recording's warnings.
_NO_WARNINGS = Shared(partial(warnings.catch_warnings, action="ignore"))


@contextmanager
def for_library(
    source: Source, name: str, request: Request, survey: Callable[[Source], object]
) -> Iterator[Path]:
    """Give the content, gunzipped if need be, under this name in an otherwise empty folder.

    Args:
        survey: Checks the limits. It is tried on the start of a packed file, with the size of the
            whole, before the rest is unpacked. So the reader must still call it on the whole.
    """
    with _NO_WARNINGS, np.errstate(all="ignore"), _alone(source, name, request, survey) as path:
        try:
            yield path
        except Exception as error:
            let_go(error)
            if isinstance(error, P300Error):
                raise
            raise damaged(source) from None  # Libraries raise every type, with our paths in it.


def let_go(error: BaseException | None) -> None:
    """Close the files that an error's frames hold open. Windows deletes no open file."""
    while error:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def damaged(source: Source) -> InputError:
    return InputError(
        f"{source} is damaged, or not of the format that its name says. Copy or export it again."
    )


@contextmanager
def _alone(
    source: Source, name: str, request: Request, survey: Callable[[Source], object]
) -> Iterator[Path]:
    with ExitStack() as stack:
        try:
            path = Path(stack.enter_context(TemporaryDirectory(prefix="p300-"))) / name
            if source.read(2) == _GZIP or not _linked(source, path):
                _unpack(source, path, request, survey)
        except (gzip.BadGzipFile, zlib.error, EOFError):
            raise damaged(source) from None
        except OSError:
            raise UnavailableError(
                "The folder for temporary files is full or not writable. Free some space, then "
                "try again."
            ) from None
        yield path


def _unpack(
    source: Source, path: Path, request: Request, survey: Callable[[Source], object]
) -> None:
    is_gzip = source.read(2) == _GZIP
    with source.open() as packed, path.open("wb") as copy:
        stream = gzip.GzipFile(fileobj=packed) if is_gzip else packed
        while block := stream.read(_BLOCK_BYTES if copy.tell() else _START_BYTES):
            size = copy.tell() + len(block)
            likely = size * source.size // packed.tell()  # if the rest is packed as tightly
            if not copy.tell() and len(block) == _START_BYTES:
                whole = _gzip_size(source) if is_gzip else source.size
                _try(survey, Source(source.name, max(whole, size), partial(io.BytesIO, block)))
            if is_gzip:
                is_bomb = size > max(_BOMB_BYTES, _BOMB_RATIO * packed.tell())
                request.limits.check("unpacked_bytes", likely if is_bomb else size, str(source))
            copy.write(block)


def _gzip_size(source: Source) -> int:
    """As its last bytes state it. That is too little from 4 GiB on, or if files were joined."""
    with source.open() as packed:
        packed.seek(source.size - 4)
        return int.from_bytes(packed.read(4), "little")


def _try(survey: Callable[[Source], object], start: Source) -> None:
    try:
        survey(start)
    except LimitError:
        raise
    except Exception:  # It has only the start to go by.
        return


def _linked(source: Source, path: Path) -> bool:
    if source.path is None:
        return False
    try:
        path.symlink_to(source.path.absolute())
    except OSError:  # Windows allows few users to
        return False
    return path.exists()  # Wine reports success, and makes no link.
