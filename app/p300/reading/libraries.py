"""Lets another library read a file: alone in a folder, in silence, and with errors of our own."""

import gzip
import logging
import threading
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from p300.errors import InputError, P300Error, UnavailableError
from p300.limits import Limits
from p300.reading.source import Source

# Log levels and warning filters are global, and so is a buffer of pyxdf's.
_ONE_AT_A_TIME = threading.Lock()
_GZIP = b"\x1f\x8b"


@contextmanager
def for_library(source: Source, name: str, limits: Limits, logger: str) -> Iterator[Path]:
    """Give the content, gunzipped if need be, under this name in an otherwise empty folder.

    What a user should know, the readers put into the recording's warnings. So the library's
    ``logger`` is silenced.
    """
    with _alone_on_disk(source, name, limits) as path, _quiet(logging.getLogger(logger)):
        try:
            yield path
        except P300Error:
            raise
        except Exception:  # libraries raise every type, with our paths in the text
            raise damaged(source) from None


def damaged(source: Source) -> InputError:
    return InputError(
        f"{source} is damaged, or not of the format that its name says. Copy or export it again."
    )


@contextmanager
def _quiet(logger: logging.Logger) -> Iterator[None]:
    with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            logger.setLevel(level)


@contextmanager
def _alone_on_disk(source: Source, name: str, limits: Limits) -> Iterator[Path]:
    with ExitStack() as stack:
        try:
            path = Path(stack.enter_context(TemporaryDirectory(prefix="p300-"))) / name
            if source.read(2) == _GZIP:
                _gunzip(source, path, limits)
            elif not _linked(source, path):
                with path.open("wb") as copy:
                    copy.writelines(source.blocks())
        except (gzip.BadGzipFile, zlib.error, EOFError):
            raise damaged(source) from None
        except OSError:
            raise UnavailableError(
                "The folder for temporary files is full or not writable. Free some space, then "
                "try again."
            ) from None
        yield path


def _gunzip(source: Source, path: Path, limits: Limits) -> None:
    with source.open() as packed, gzip.open(packed) as stream, path.open("wb") as copy:
        while block := stream.read(2**20):
            limits.check("unpacked_bytes", copy.tell() + len(block), str(source))
            copy.write(block)


def _linked(source: Source, path: Path) -> bool:
    if source.path is None:
        return False
    try:
        path.symlink_to(source.path.absolute())
    except OSError:  # Windows allows few users to
        return False
    return True
