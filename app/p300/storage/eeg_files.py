"""Keeps the store's EEG files in step with the rows that name them.

No transaction spans the database and the store, so three rules stand in for one:

1. Before a file is written, and when its last row goes, it is noted in ``loose_files``. Whatever
   crashes, ``sweep`` finds it there. The store is never listed, so pointing an empty database
   at a full store deletes nothing.
2. ``sweep`` removes a file only under the exclusive lock, and only if no row names it.
3. A writer commits its rows under the shared lock, after checking that its files are still there.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path

from sqlalchemy import ColumnElement, Connection, select, true, tuple_

from p300.errors import UnavailableError
from p300.storage.blobs import BlobStore, Content
from p300.storage.database import Database, lock
from p300.storage.records import new_id, now
from p300.storage.tables import loose_files, recording_files

_LONGEST_WRITE = timedelta(hours=1)
_WRITERS = 8  # Files that are written together share one flush of the disk.
_SWEEP_BATCH = 16  # Writers wait while a batch is removed.


def digest_of(content: Content) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class EegFiles:
    def __init__(self, database: Database, store: BlobStore) -> None:
        self._database = database
        self._store = store

    @contextmanager
    def adding(
        self, contents: Mapping[str, Content], wait: Callable[[], object] = lambda: None
    ) -> Iterator[Connection]:
        """Store files by digest, then give the transaction for the rows that name them.

        Nothing is deleted during that transaction, so it may also rely on stored recordings.
        ``wait`` runs between the two, while no lock is held, and undoes it all by raising.
        """
        claim = new_id()
        mine = loose_files.c.claim == claim
        if contents:
            with self._database.write() as connection:
                _note(connection, claim, contents, _LONGEST_WRITE)
        try:
            with ThreadPoolExecutor(_WRITERS) as pool:
                list(pool.map(self._store.put, map(eeg_key, contents), contents.values()))
            wait()
            with self._database.write() as connection:
                lock(connection, "recordings", shared=True)
                for digest, content in contents.items():
                    if not self._store.exists(eeg_key(digest)):
                        self._store.put(eeg_key(digest), content)
                yield connection
                connection.execute(loose_files.delete().where(mine))
        except Exception:
            with suppress(UnavailableError):
                self._sweep(mine)
            raise

    @contextmanager
    def removing(self) -> Iterator[Connection]:
        """Give a transaction for deleting rows, then remove the files that it ``release``d."""
        self.sweep(due_only=True)  # So that repeating a delete that an outage cut short ends it.
        with self._database.erase() as connection:
            lock(connection, "recordings")
            yield connection
        self.sweep(due_only=True)

    def fetch(self, digest: str, scratch: Path) -> Path:
        path = self._store.fetch(eeg_key(digest), scratch)
        if digest_of(path) != digest:
            raise UnavailableError(
                f"The stored file {eeg_key(digest)} is damaged. Restore it from a backup, or "
                "upload the recording again."
            )
        return path

    def sweep(self, *, due_only: bool = False) -> None:
        """Remove what crashes and outages left behind. It is safe at any time."""
        self._sweep(loose_files.c.due_at <= now() if due_only else true())

    def _sweep(self, which: ColumnElement[bool]) -> None:
        key = (loose_files.c.claim, loose_files.c.digest)
        with self._database.read() as connection:
            notes = [tuple(row) for row in connection.execute(select(*key).where(which))]
        for start in range(0, len(notes), _SWEEP_BATCH):
            batch = notes[start : start + _SWEEP_BATCH]
            digests = {digest for _, digest in batch}
            self._store.exists(eeg_key(min(digests)))  # If it is silent, fail before writers wait.
            with self._database.erase() as connection:
                lock(connection, "recordings")
                named = select(recording_files.c.digest).where(
                    recording_files.c.digest.in_(digests)
                )
                for digest in digests - set(connection.scalars(named)):
                    self._store.delete(eeg_key(digest))
                connection.execute(loose_files.delete().where(tuple_(*key).in_(batch)))


def release(connection: Connection, digests: Iterable[str]) -> None:
    """Within ``EegFiles.removing``: these files have lost a row, and go if it was their last."""
    _note(connection, new_id(), digests, timedelta(0))


def _note(connection: Connection, claim: str, digests: Iterable[str], wait: timedelta) -> None:
    rows = [{"claim": claim, "digest": digest, "due_at": now() + wait} for digest in set(digests)]
    if rows:
        connection.execute(loose_files.insert(), rows)


def eeg_key(digest: str) -> str:
    return f"recordings/{digest}"
