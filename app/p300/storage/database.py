"""Connections and transactions, with the same guarantees on SQLite and on Postgres."""

import logging
import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import orjson
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, func, make_url, select

from p300.errors import InputError, UnavailableError

log = logging.getLogger(__name__)

WAIT_SECONDS = 30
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
        self._writer = threading.Lock()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection for queries. It never waits for a writer."""
        with _outages(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends. Do not nest it."""
        with _outages(), self._turn(), self.engine.begin() as connection:
            if self.is_sqlite:
                # A deferred transaction that reads first fails at once if another wrote meanwhile.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def scrub(self) -> None:
        """Empty SQLite's log, which still holds deleted rows. Gives way to a long reader."""
        if not self.is_sqlite:
            return
        with (
            self._turn(),
            suppress(sqlite3.OperationalError),
            closing(sqlite3.connect(str(self.url.database), timeout=0.1)) as connection,
        ):
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Queue this process's SQLite writers, which would otherwise poll with growing sleeps."""
        if not self.is_sqlite:
            yield
            return
        if not self._writer.acquire(timeout=WAIT_SECONDS):
            raise UnavailableError("The database is too busy. Try again later.")
        try:
            yield
        finally:
            self._writer.release()


def lock(connection: Connection, name: str, *, shared: bool = False) -> None:
    """Hold a named lock, across replicas, until this write transaction ends.

    SQLite has one writer at a time, so there the transaction itself is the lock.
    """
    if connection.dialect.name == "postgresql":
        take = func.pg_advisory_xact_lock_shared if shared else func.pg_advisory_xact_lock
        connection.execute(select(take(zlib.crc32(f"p300 {name}".encode()))))


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except (exc.DBAPIError, exc.TimeoutError) as error:
        if isinstance(error, exc.IntegrityError | exc.ProgrammingError | exc.DataError):
            raise
        log.error("The database failed: %s", getattr(error, "orig", error))
        raise UnavailableError(_UNAVAILABLE) from error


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
    # Without these, a server that vanishes holds a request for as long as TCP keeps trying.
    patience = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 30_000}
    unset = {key: value for key, value in patience.items() if key not in url.query}
    return _engine(url, pool_pre_ping=True, connect_args=unset | {"client_encoding": "utf8"})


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
