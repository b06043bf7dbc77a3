"""The file store: a folder, or anything that fsspec can address, such as ``s3://bucket/p300``."""

import filecmp
import logging
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import fsspec
from fsspec.implementations.local import LocalFileSystem

from p300.errors import InputError, NotFoundError, P300Error, UnavailableError
from p300.storage.spool import Spool

log = logging.getLogger(__name__)

Content: TypeAlias = bytes | Path
STORE_UNAVAILABLE = (
    "The file store cannot be reached or written: it may be down, or its disk may be full. "
    "Try again later."
)
ANSWER_SECONDS = 10.0
_SLOWEST_TRANSFER = 100_000  # Bytes a second.
_LARGE = 2**20
_PAUSE_SECONDS = 5  # As long as clients are told to wait before they try again.
# Windows neither renames nor deletes a file that is open, under this or any other of its names.
_OPEN_FILES_ARE_LOCKED = os.name == "nt"
_LOCKED_SECONDS = 3.0


class BlobStore(Protocol):
    """Whole files under keys like ``recordings/SHA256``. An outage raises ``UnavailableError``."""

    def put(self, key: str, content: Content) -> None:
        """Write all of the file or none of it. It is durable once this returns."""

    def exists(self, key: str) -> bool: ...

    def fetch(self, key: str, scratch: Path) -> Path:
        """A local path to read the file from. It lasts as long as the folder ``scratch``."""

    def delete(self, key: str) -> None:
        """Remove the file, if it is there."""


def open_store(url: str, spool: Spool) -> BlobStore:
    try:
        filesystem, root = fsspec.url_to_fs(url, use_listings_cache=False)
    except ImportError as error:
        raise InputError(
            f"The store URL needs a package: {error}. For S3, install p300 with its 's3' extra."
        ) from None
    except ValueError as error:
        raise InputError(
            f"The store URL cannot be used: {error}. Set P300_STORE_URL to a folder or to "
            "s3://BUCKET/PREFIX."
        ) from None
    if isinstance(filesystem, LocalFileSystem):
        return FolderStore(Path(root), spool)
    return RemoteStore(filesystem, root)


class FolderStore:
    """Adds what fsspec's local files lack: atomic writes and fsync."""

    def __init__(self, root: Path, spool: Spool) -> None:
        self.root = root
        self._spool = spool

    def put(self, key: str, content: Content) -> None:
        target = self.root / key
        partial = self.root / "partial" / f"{target.name}.{uuid.uuid4().hex}"
        with _outages():
            _make_folder(target.parent)
            _make_folder(partial.parent)
            try:
                self._write(partial, content)
                with partial.open("r+b") as file:
                    os.fsync(file.fileno())
                _when_closed(lambda: _replace(partial, target))
            except FileNotFoundError:
                # A delete of equal content took the partial file. Whoever stores looks again.
                if isinstance(content, Path) and not content.exists():
                    raise
            finally:
                _unlink(partial)
            sync_folder(target.parent)

    def exists(self, key: str) -> bool:
        with _outages():
            return (self.root / key).exists()

    def fetch(self, key: str, scratch: Path) -> Path:
        if not self.exists(key):
            raise _missing(key)
        # A second name, or a copy, keeps the content readable if a delete comes in between.
        with suppress(OSError):
            own = scratch / uuid.uuid4().hex
            (shutil.copyfile if _OPEN_FILES_ARE_LOCKED else os.link)(self.root / key, own)
            return own
        return self.root / key

    def delete(self, key: str) -> None:
        target = self.root / key
        with _outages():
            for path in (target, *self.root.glob(f"partial/{target.name}.*")):
                _unlink(path)
            if target.parent.exists():
                sync_folder(target.parent)

    def _write(self, path: Path, content: Content) -> None:
        if isinstance(content, bytes):
            path.write_bytes(content)
            return
        if content.is_relative_to(self._spool.path) and not _OPEN_FILES_ARE_LOCKED:
            with suppress(OSError):  # Nobody edits these, so skip the copy.
                path.hardlink_to(content)
                return
        shutil.copyfile(content, path)


class RemoteStore:
    """An object store, where a finished upload is atomic and durable by itself.

    Each call has a deadline. The libraries' own timeouts are multiplied by two layers of retries,
    and do not cover sending at all.
    """

    def __init__(self, filesystem: Any, root: str) -> None:
        self._filesystem = filesystem
        self._root = root.rstrip("/")
        self._paused_until = 0.0

    def put(self, key: str, content: Content) -> None:
        with _outages():
            size = len(content) if isinstance(content, bytes) else content.stat().st_size
            if size > _LARGE:
                self.exists(key)  # A store that is silent already does not get the long deadline.
            if isinstance(content, bytes):
                self._call("pipe_file", self._path(key), content, size=size)
            else:
                self._call("put_file", str(content), self._path(key), size=size)

    def exists(self, key: str) -> bool:
        with _outages():
            try:
                self._call("info", self._path(key))  # Its exists() hides outages.
            except FileNotFoundError:
                return False
            return True

    def fetch(self, key: str, scratch: Path) -> Path:
        path = scratch / uuid.uuid4().hex
        with _outages():
            try:
                size = self._call("info", self._path(key))["size"]
                self._call("get_file", self._path(key), str(path), size=size)
            except FileNotFoundError:
                raise _missing(key) from None
        return path

    def delete(self, key: str) -> None:
        with _outages(), suppress(FileNotFoundError):
            self._call("rm_file", self._path(key))

    def _path(self, key: str) -> str:
        return f"{self._root}/{key}"

    def _call(self, method: str, *args: object, size: int = 0) -> Any:
        """After a silence, fail at once for a while, so that clearing up does not wait again."""
        if time.monotonic() < self._paused_until:
            raise TimeoutError("it has just failed to answer")
        seconds = ANSWER_SECONDS + size / _SLOWEST_TRANSFER
        deadline = {"timeout": seconds} if self._filesystem.async_impl else {}
        try:
            return getattr(self._filesystem, method)(*args, **deadline)
        except TimeoutError:
            self._paused_until = time.monotonic() + _PAUSE_SECONDS
            raise TimeoutError(f"it did not answer within {seconds:.0f} s") from None


def _missing(key: str) -> NotFoundError:
    return NotFoundError(
        f"The file store lacks {key}. Check P300_STORE_URL, or restore the file from a backup."
    )


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except P300Error:
        raise
    except Exception as error:  # Each fsspec backend has exceptions of its own.
        log.error("The file store failed: %s", error)
        raise UnavailableError(STORE_UNAVAILABLE) from error


def _replace(partial: Path, target: Path) -> None:
    try:
        partial.replace(target)
    except PermissionError:
        # Files are named by their content, so one that is in the way is as a rule the same.
        if not (target.exists() and filecmp.cmp(partial, target, shallow=False)):
            raise


def _unlink(path: Path) -> None:
    _when_closed(lambda: path.unlink(missing_ok=True))


def _when_closed(action: Callable[[], None]) -> None:
    """Wait for whoever has the file open: another request, a backup, or a virus scanner."""
    deadline = time.monotonic() + _LOCKED_SECONDS
    while _OPEN_FILES_ARE_LOCKED and time.monotonic() < deadline:
        with suppress(PermissionError):
            return action()
        time.sleep(0.05)
    return action()


def _make_folder(path: Path) -> None:
    if not path.is_dir():
        _make_folder(path.parent)
        path.mkdir(mode=0o700, exist_ok=True)
        sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Make a new or removed name durable. Windows cannot open a folder, and journals names."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
