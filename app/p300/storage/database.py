"""Connections and transactions, with the same guarantees on SQLite and on Postgres."""

import logging
import shutil
import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
    suppress,
)
from pathlib import Path
from typing import Any

import orjson
from filelock import FileLock
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, func, make_url, select

from p300.errors import InputError, UnavailableError
from p300.storage.reserve import Reserve

log = logging.getLogger(__name__)

WAIT_SECONDS = 30
_POLL_SECONDS = 0.001
_CLEAR_AGAIN_SECONDS = 1.0
_URL_HELP = "Set P300_DATABASE_URL to postgresql://USER@HOST/NAME or sqlite:///PATH."
_UNAVAILABLE = (
    "The database cannot be reached or written: it may be down, or its disk may be full. "
    "Try again later."
)


class Database:
    """Hands out transactions. A failure of the database itself raises ``UnavailableError``."""

    def __init__(self, url: str) -> None:
        self.url = _parse(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(self.url) if self.is_sqlite else _postgres_engine(self.url)
        self.file = Path(str(self.url.database)) if self.is_sqlite else None
        self._reserve = Reserve(Path(f"{self.file}-reserve")) if self.file else None
        self._writer = threading.Lock()
        self._writing = FileLock(f"{self.file}-lock", thread_local=False) if self.file else None
        self._clearing: threading.Timer | None = None
        self._closed = False

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection for queries. It never waits for a writer."""
        with self._outages(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends. Do not nest it."""
        with self._outages(), self._turn(), self.engine.begin() as connection:
            if self.is_sqlite:
                # A deferred transaction that reads first fails at once if another wrote meanwhile.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A connection on which every query sees the same moment. Writers go on meanwhile."""
        with self.read() as connection:
            connection.exec_driver_sql(
                "BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            )
            yield connection

    @contextmanager
    def erase(self) -> Iterator[Connection]:
        """A ``write`` that deletes. On SQLite it works on a full disk, and leaves no copy."""
        with self.spare_room():
            with self.write() as connection:
                yield connection
            self.clear_log()

    def spare_room(self) -> AbstractContextManager[None]:
        """Within the block, there is some room beside SQLite's file even if its disk is full."""
        return self._reserve.available() if self._reserve else nullcontext()

    def clear_log(self) -> None:
        """Empty SQLite's log, which still holds deleted rows.

        A reader that began before the delete may need them, so try again until it has finished.
        """
        if not self.file or self._closed:
            return
        if self._clearing:
            self._clearing.cancel()
        with suppress(UnavailableError), self.spare_room(), self._turn():
            if _truncate_log(self.file):
                return
        self._clearing = threading.Timer(_CLEAR_AGAIN_SECONDS, self.clear_log)
        self._clearing.daemon = True
        self._clearing.start()

    def shrink_on_delete(self) -> None:
        """Make SQLite's file give back the room of deleted rows, such as a stream's journal.

        A file that did not is written anew, if the disk has room, and writers wait for that.
        """
        if not self.file:
            return
        with suppress(UnavailableError), self._turn(), self.read() as connection:
            is_off = not connection.exec_driver_sql("PRAGMA auto_vacuum").scalar()
            if is_off and shutil.disk_usage(self.file).free > 2 * self.file.stat().st_size:
                connection.exec_driver_sql("PRAGMA auto_vacuum=FULL")
                connection.exec_driver_sql("VACUUM")
        self.clear_log()

    def close(self) -> None:
        self._closed = True
        if self._clearing:
            self._clearing.cancel()
        self.engine.dispose()

    @contextmanager
    def _outages(self) -> Iterator[None]:
        try:
            yield
        except (exc.DBAPIError, exc.TimeoutError) as error:
            if isinstance(error, exc.IntegrityError | exc.ProgrammingError | exc.DataError):
                raise
            log.error("The database failed: %s", getattr(error, "orig", error))
            if self._reserve:
                self._reserve.needed = True
            raise UnavailableError(_UNAVAILABLE) from error

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Let one connection at a time, of all processes, write to SQLite or checkpoint it.

        SQLite's own lock does not cover the checkpoint that follows a commit. Before 3.51.3, a
        commit just as another connection began a checkpoint could corrupt the file: see "The
        WAL-Reset Bug" at https://sqlite.org/wal.html.
        """
        if not self._writing:
            yield
            return
        with ExitStack() as held:
            try:
                # Threads queue up first, since waiting for a file's lock means polling.
                if not self._writer.acquire(timeout=WAIT_SECONDS):
                    raise TimeoutError
                held.callback(self._writer.release)
                held.enter_context(self._writing.acquire(WAIT_SECONDS, _POLL_SECONDS))
            except TimeoutError:
                raise UnavailableError("The database is too busy. Try again later.") from None
            except OSError as error:
                raise UnavailableError(_UNAVAILABLE) from error
            yield


def lock(connection: Connection, name: str, *, shared: bool = False) -> None:
    """Hold a named lock, across replicas, until this write transaction ends.

    SQLite has one writer at a time, so there the transaction itself is the lock.
    """
    if connection.dialect.name == "postgresql":
        take = func.pg_advisory_xact_lock_shared if shared else func.pg_advisory_xact_lock
        connection.execute(select(take(zlib.crc32(f"p300 {name}".encode()))))


def postgres_options(url: URL) -> dict[str, Any]:
    """What each connection to Postgres gets, beside what its URL says."""
    # Without these, a server that vanishes holds a request for as long as TCP keeps trying.
    patience = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 30_000}
    unset = {key: value for key, value in patience.items() if key not in url.query}
    # Behind a pooler, the next transaction gets a connection that lacks our prepared statements.
    return unset | {"client_encoding": "utf8", "prepare_threshold": None}


def _truncate_log(file: Path) -> bool:
    """Writers wait for this, so it hardly waits for readers."""
    with suppress(sqlite3.Error), closing(sqlite3.connect(file, timeout=0.05)) as connection:
        busy, _, _ = connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
        return not busy
    return False


def _parse(text: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise InputError(f"The database URL cannot be read. {_URL_HELP}") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise InputError(f"{url.get_backend_name()!r} databases are not supported. {_URL_HELP}")
    if url.database in (None, "", ":memory:"):
        raise InputError(f"A database in memory would lose every result. {_URL_HELP}")
    return url.set(drivername="sqlite")


def to_json(value: Any) -> str:
    """As a JSON column holds it. Dataclasses become objects, and NaN becomes null."""
    flags = orjson.OPT_NON_STR_KEYS | orjson.OPT_SERIALIZE_NUMPY
    return orjson.dumps(value, option=flags).decode()


def _engine(url: URL, **options: Any) -> Engine:
    return create_engine(
        url,
        json_serializer=to_json,
        json_deserializer=orjson.loads,
        hide_parameters=True,  # They can hold EEG, and errors reach the log.
        pool_size=10,
        max_overflow=10,
        pool_timeout=WAIT_SECONDS,
        **options,
    )


def _postgres_engine(url: URL) -> Engine:
    return _engine(url, pool_pre_ping=True, connect_args=postgres_options(url))


def _sqlite_engine(url: URL) -> Engine:
    engine = _engine(url, connect_args={"timeout": WAIT_SECONDS, "isolation_level": None})
    event.listen(engine, "connect", _prepare_sqlite)
    return engine


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    deadline = time.monotonic() + WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            break
        except sqlite3.OperationalError as error:
            # Switching a new file to WAL ignores the busy timeout when two processes race to it.
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
    for pragma in ("synchronous=FULL", "fullfsync=ON", "foreign_keys=ON", "secure_delete=ON"):
        connection.execute(f"PRAGMA {pragma}")
