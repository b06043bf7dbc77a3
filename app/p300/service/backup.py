"""Backs an installation up while it runs, and restores it on either kind of database.

A backup is a folder: all rows in one SQLite file, the stored files that those rows name, and,
written last, a list of checksums. Neither step upgrades the installation that is backed up.
"""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated

from filelock import FileLock, Timeout
from pydantic import BaseModel, Field, ValidationError
from sqlalchemy import URL, Connection, NullPool, create_engine, exc, func, select

import p300
from p300.errors import ConflictError, InputError, NotFoundError, UnavailableError
from p300.models.model import Model
from p300.service import installation
from p300.service.registry import blob_key
from p300.service.services import open_spool
from p300.settings import Settings
from p300.storage.blobs import BlobStore, open_store, sync_folder
from p300.storage.copying import copy_database
from p300.storage.database import Database, lock
from p300.storage.eeg_files import digest_of, eeg_key
from p300.storage.migrate import revision_of
from p300.storage.records import now
from p300.storage.spool import Spool
from p300.storage.tables import model_versions, recording_files, recordings, sessions

CONTENTS, ROWS = "backup.json", "database.sqlite"
_PARTS = (CONTENTS, ROWS, "recordings", "models", "scratch")
_UNFINISHED = "unfinished.lock"
_ATTEMPTS = 5
_THREADS = 8

_Name = Annotated[str, Field(pattern=r"^(database\.sqlite|(recordings|models)/[0-9a-f]{64})$")]


class Contents(BaseModel):
    """What a backup holds. ``files`` has the SHA-256 of each, by its path in the folder."""

    release: str
    made_at: datetime
    sessions: int
    recordings: int
    models: int
    files: dict[_Name, str]


def back_up(settings: Settings, folder: Path) -> Contents:
    """Write a whole backup into a new or empty folder, or leave nothing there."""
    with _filling(folder), closing(Database(settings.database)) as database:
        with database.spare_room(), database.read() as connection:
            keys = _named_files(connection)
        with closing(Spool(folder / "scratch")) as spool:
            copies = _Copies(open_store(settings.store, spool), spool, folder)
            copies.add(keys)  # The bulk comes first, so that the snapshot is a short one.
            keys = _copy_one_moment(database, copies, folder / ROWS)
        shutil.rmtree(folder / "scratch")
        copies.keep_only(keys)
        with _open_rows(folder / ROWS) as rows:
            _check_rows(rows)
            counts = [
                rows.execute(select(func.count()).select_from(table)).scalar_one()
                for table in (sessions, recordings, model_versions)
            ]
        _sync(folder / ROWS)
        contents = Contents(
            release=p300.__version__,
            made_at=now(),
            sessions=counts[0],
            recordings=counts[1],
            models=counts[2],
            files={ROWS: digest_of(folder / ROWS), **copies.checksums},
        )
        (folder / CONTENTS).write_text(contents.model_dump_json(indent=1), "utf-8")
        _sync(folder / CONTENTS)
        for each in (*filter(Path.is_dir, folder.iterdir()), folder, folder.absolute().parent):
            sync_folder(each)
        return contents


def restore(folder: Path, settings: Settings) -> Contents:
    """Check a backup, then make a new installation of it. Its rows arrive all at once, and last."""
    occupied = ConflictError(
        f"There is an installation in {installation.describe(settings)} already. Restore into a "
        "new data folder, and on Postgres also into an empty database."
    )
    if installation.revision(settings):
        raise occupied
    contents = _verified(folder)
    with ExitStack() as stack:
        spool = stack.enter_context(closing(open_spool(settings)))
        store = open_store(settings.store, spool)
        keys = sorted(contents.files.keys() - {ROWS})
        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(store.put, keys, (folder / key for key in keys)))
        database = stack.enter_context(closing(Database(settings.database)))
        database.shrink_on_delete()
        with _open_rows(folder / ROWS) as rows, database.write() as connection:
            lock(connection, "migrate")
            if revision_of(connection):
                raise occupied
            copy_database(rows, connection)
    return contents


class _Copies:
    """The stored files that are in the backup so far, each checked against its name."""

    def __init__(self, store: BlobStore, spool: Spool, folder: Path) -> None:
        self.checksums: dict[str, str] = {}
        self._store, self._spool, self._folder = store, spool, folder

    def add(self, keys: set[str]) -> set[str]:
        """Give those that the store lacks, or holds damaged."""
        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(self._add, keys - self.checksums.keys()))
        return keys - self.checksums.keys()

    def keep_only(self, keys: set[str]) -> None:
        """What was deleted while the backup ran must not live on in it."""
        for key in self.checksums.keys() - keys:
            (self._folder / key).unlink()
            del self.checksums[key]

    def _add(self, key: str) -> None:
        copy = self._folder / key
        copy.parent.mkdir(exist_ok=True)
        try:
            with self._spool.folder() as scratch:
                shutil.copyfile(self._store.fetch(key, scratch), copy)
        except (NotFoundError, FileNotFoundError):
            return
        _sync(copy)
        checksum = digest_of(copy)
        if key == eeg_key(checksum) or key == _model_key(key, copy):
            self.checksums[key] = checksum
        else:
            copy.unlink()


def _model_key(key: str, file: Path) -> str | None:
    """A model is named by the checksum of its parts, which is not that of its file."""
    if not key.startswith(blob_key("")):
        return None
    try:
        return blob_key(Model.from_bytes(file.read_bytes()).checksum)
    except InputError:
        return None


def _copy_one_moment(database: Database, copies: _Copies, target: Path) -> set[str]:
    """Copy the rows, and give the files that they name. A delete may call for a later moment."""
    for _ in range(_ATTEMPTS):
        with database.snapshot() as source:
            keys = _named_files(source)
            if not (lacking := copies.add(keys)):
                with _open_rows(target) as rows:
                    rows.exec_driver_sql("PRAGMA journal_mode=OFF")
                    copy_database(source, rows)
                    rows.commit()
                return keys
    with database.read() as connection:
        owners = _owners(connection, lacking)
    raise ConflictError(
        f"No backup was made, since the file store lacks {len(lacking)} of its files or holds them "
        f"damaged, such as {min(lacking)}. Check P300_STORE_URL. Else upload or import again, or "
        f"delete: {', '.join(owners[:10])}."
    )


def _named_files(connection: Connection) -> set[str]:
    digests = connection.scalars(select(recording_files.c.digest)).all()
    checksums = connection.scalars(select(model_versions.c.checksum)).all()
    return {*map(eeg_key, digests), *map(blob_key, checksums)}


def _owners(connection: Connection, keys: set[str]) -> list[str]:
    files = connection.execute(select(*recording_files.c["recording_id", "digest"]))
    owners = {f"recording {id_}" for id_, digest in files if eeg_key(digest) in keys}
    versions = connection.execute(select(*model_versions.c["name", "checksum"]))
    return sorted(owners | {f"model {name}" for name, sum_ in versions if blob_key(sum_) in keys})


def _check_rows(rows: Connection) -> None:
    sound = rows.exec_driver_sql("PRAGMA integrity_check").scalar() == "ok"
    if not sound or rows.exec_driver_sql("PRAGMA foreign_key_check").first():
        raise ConflictError("The copy of the database is not whole, so no backup was made.")


def _verified(folder: Path) -> Contents:
    try:
        contents = Contents.model_validate_json((folder / CONTENTS).read_bytes())
    except (OSError, ValidationError):
        raise InputError(
            f"{folder} is no backup, or one that was cut short: it has no readable {CONTENTS}. "
            "Name a folder that `p300 backup` wrote."
        ) from None

    def require(name: str) -> None:
        if not (folder / name).is_file() or digest_of(folder / name) != contents.files.get(name):
            raise InputError(
                f"The backup is not whole: {folder / name} is missing or damaged. Nothing was "
                "restored. Use another copy of it."
            )

    require(ROWS)
    with _open_rows(folder / ROWS) as rows, ThreadPoolExecutor(_THREADS) as pool:
        list(pool.map(require, _named_files(rows) | contents.files.keys() - {ROWS}))
    return contents


@contextmanager
def _filling(folder: Path) -> Iterator[None]:
    """A locked file marks the folder, so the next backup can tell what a killed one has left."""
    is_new, mark = not folder.exists(), folder / _UNFINISHED
    names = set() if is_new else {path.name for path in folder.iterdir()}
    if names and not (_UNFINISHED in names and names <= {_UNFINISHED, *_PARTS}):
        raise ConflictError(f"{folder} is not empty. Name a new folder for the backup.")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    running = FileLock(mark)
    try:
        running.acquire(blocking=False)
    except Timeout:
        raise ConflictError(f"Another backup is being written to {folder}. Wait for it.") from None
    try:
        _remove_parts(folder)
        yield
    except BaseException:
        _remove_parts(folder)
        raise
    finally:
        running.release()
        mark.unlink(missing_ok=True)
        if is_new and not any(folder.iterdir()):
            folder.rmdir()
    sync_folder(folder)


def _remove_parts(folder: Path) -> None:
    for path in (folder / name for name in _PARTS):
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


@contextmanager
def _open_rows(file: Path) -> Iterator[Connection]:
    """Unlike an installation's database it keeps no log, so it is one file, on any medium."""
    url = URL.create("sqlite", database=str(file))
    try:
        with create_engine(url, poolclass=NullPool, hide_parameters=True).connect() as connection:
            yield connection
    except exc.OperationalError as error:
        if not isinstance(error.orig, sqlite3.Error):
            raise
        raise UnavailableError(f"{file} cannot be read or written.") from error


def _sync(file: Path) -> None:
    with file.open("r+b") as opened:
        os.fsync(opened.fileno())
