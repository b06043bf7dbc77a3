"""The file store: a folder, or anything that fsspec can address, such as ``s3://bucket/p300``."""

import logging
import os
import shutil
import uuid
from collections.abc import Iterator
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
                partial.replace(target)
            except FileNotFoundError:
                # A delete of equal content took the partial file. Whoever stores looks again.
                if isinstance(content, Path) and not content.exists():
                    raise
            finally:
                partial.unlink(missing_ok=True)
            _sync_folder(target.parent)

    def exists(self, key: str) -> bool:
        with _outages():
            return (self.root / key).exists()

    def fetch(self, key: str, scratch: Path) -> Path:
        if not self.exists(key):
            raise _missing(key)
        # A second name keeps the content readable if a delete comes in between.
        with suppress(OSError):
            (alias := scratch / uuid.uuid4().hex).hardlink_to(self.root / key)
            return alias
        return self.root / key

    def delete(self, key: str) -> None:
        target = self.root / key
        with _outages():
            for path in (target, *self.root.glob(f"partial/{target.name}.*")):
                path.unlink(missing_ok=True)
            if target.parent.exists():
                _sync_folder(target.parent)

    def _write(self, path: Path, content: Content) -> None:
        if isinstance(content, bytes):
            path.write_bytes(content)
            return
        if content.is_relative_to(self._spool.path):  # Nobody edits these, so skip the copy.
            with suppress(OSError):
                path.hardlink_to(content)
                return
        shutil.copyfile(content, path)


class RemoteStore:
    """An object store, where a finished upload is atomic and durable by itself."""

    def __init__(self, filesystem: Any, root: str) -> None:
        self._filesystem = filesystem
        self._root = root.rstrip("/")

    def put(self, key: str, content: Content) -> None:
        with _outages():
            if isinstance(content, bytes):
                self._filesystem.pipe_file(f"{self._root}/{key}", content)
            else:
                self._filesystem.put_file(str(content), f"{self._root}/{key}")

    def exists(self, key: str) -> bool:
        with _outages():
            try:
                self._filesystem.info(f"{self._root}/{key}")  # Its exists() hides outages.
            except FileNotFoundError:
                return False
            return True

    def fetch(self, key: str, scratch: Path) -> Path:
        path = scratch / uuid.uuid4().hex
        with _outages():
            try:
                self._filesystem.get_file(f"{self._root}/{key}", str(path))
            except FileNotFoundError:
                raise _missing(key) from None
        return path

    def delete(self, key: str) -> None:
        with _outages(), suppress(FileNotFoundError):
            self._filesystem.rm_file(f"{self._root}/{key}")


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


def _make_folder(path: Path) -> None:
    if not path.is_dir():
        _make_folder(path.parent)
        path.mkdir(mode=0o700, exist_ok=True)
        _sync_folder(path.parent)


def _sync_folder(path: Path) -> None:
    """Make a new or removed name durable. Windows cannot open a folder, and journals names."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
