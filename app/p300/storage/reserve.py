"""Disk space that is held back, since SQLite must write to its log before it can delete."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_BLOCK = 2**20
_MOST = 16 * _BLOCK


class Reserve:
    """A file that takes up room until the disk is full.

    Attributes:
        needed: Set it when a write has failed. A full quota does not show in the free space.
    """

    def __init__(self, path: Path) -> None:
        self.needed = False
        self._path = path
        self._users, self._counting = 0, threading.Lock()

    @contextmanager
    def available(self) -> Iterator[None]:
        """Give the room up for this block if it is scarce, and then take back what there is."""
        with self._counting, suppress(OSError):
            self._users += 1
            if self.needed or shutil.disk_usage(self._path.parent).free < _MOST:
                self.needed = False
                self._path.unlink()
        try:
            yield
        finally:
            with self._counting, suppress(OSError):
                self._users -= 1
                if not self._users:
                    self._fill()

    def _fill(self) -> None:
        size = min(_MOST, shutil.disk_usage(self._path.parent).total // 8)
        with self._path.open("ab", buffering=0) as file:
            if (missing := size - file.tell()) > 0:
                block = os.urandom(_BLOCK)  # A file system that compresses keeps no room for zeros.
                while missing > 0:
                    missing -= file.write(block[:missing])
