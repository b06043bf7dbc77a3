"""Scratch space on the data disk, for uploads that are still arriving."""

import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout


class Spool:
    """One process's folder under ``root``.

    A process holds a lock for as long as it lives, so the next one to start can tell which
    folders a killed process left behind, and removes the EEG in them.
    """

    def __init__(self, root: Path) -> None:
        root.mkdir(parents=True, exist_ok=True)
        self.path = root.resolve() / uuid.uuid4().hex
        self._alive = FileLock(self.path.with_suffix(".lock"), thread_local=False)
        self._alive.acquire()
        self.path.mkdir()
        for folder in root.iterdir():
            if folder.is_dir() and folder.name != self.path.name:
                with suppress(Timeout):
                    _remove(folder, FileLock(folder.with_suffix(".lock")))

    def make_folder(self) -> Path:
        """A new, empty folder, which the caller removes."""
        return Path(tempfile.mkdtemp(dir=self.path))

    @contextmanager
    def folder(self) -> Iterator[Path]:
        path = self.make_folder()
        try:
            yield path
        finally:
            shutil.rmtree(path, ignore_errors=True)

    def close(self) -> None:
        _remove(self.path, self._alive)
        self._alive.release()


def _remove(folder: Path, lock: FileLock) -> None:
    with lock.acquire(blocking=False):
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            Path(lock.lock_file).unlink()
