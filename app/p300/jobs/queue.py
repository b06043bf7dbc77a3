"""Procrastinate's side of Postgres: its schema, its workers, and the tickets that wake them.

A ticket says only "try to claim this job", so one too many does no harm.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, text

from p300.errors import UnavailableError
from p300.storage.database import Database, lock, postgres_options

if TYPE_CHECKING:
    from procrastinate import App

TASK = "p300.run_job"


def install(database: Database) -> None:
    """Apply Procrastinate's schema, or those of its migrations that are new since the last time.

    Procrastinate keeps no record of them, so ``procrastinate_applied`` does.
    """
    from procrastinate.schema import SchemaManager

    files = sorted(Path(SchemaManager.get_migrations_path()).glob("*.sql"))
    with database.write() as connection:
        lock(connection, "migrate")
        if not _is_installed(connection):
            connection.execute(text("CREATE TABLE procrastinate_applied (name text PRIMARY KEY)"))
        applied = set(connection.scalars(text("SELECT name FROM procrastinate_applied")))
        new = [file for file in files if file.name not in applied]
        if not new:
            return
        scripts = [f.read_text("utf-8") for f in new] if applied else [SchemaManager.get_schema()]
        for script in scripts:
            connection.exec_driver_sql(script, execution_options={"no_parameters": True})
        note = text("INSERT INTO procrastinate_applied VALUES (:name)")
        connection.execute(note, [{"name": file.name} for file in new])


def has_workers(connection: Connection, timeout: float) -> bool:
    """Whether any ``p300 worker`` has shown a sign of life in the last ``timeout`` seconds."""
    if connection.dialect.name != "postgresql" or not _is_installed(connection):
        return False
    query = text(
        "SELECT count(*) FROM procrastinate_workers"
        " WHERE last_heartbeat > now() - make_interval(secs => :timeout)"
    )
    return bool(connection.scalar(query, {"timeout": timeout}))


def add_ticket(connection: Connection, database: Database, job_id: str) -> None:
    """Wake a worker as this transaction commits."""
    from procrastinate.exceptions import ConnectorException

    raw = connection.connection.driver_connection
    try:
        open_app(database).configure_task(TASK, connection=raw).defer(job_id=job_id)
    except ConnectorException as error:
        raise UnavailableError("The job queue cannot be reached. Try again later.") from error


def open_app(database: Database) -> "App":
    """It connects only when it is opened."""
    from procrastinate import App, PsycopgConnector

    _, options = database.engine.dialect.create_connect_args(database.url)
    kwargs = dict(options) | postgres_options(database.url)
    return App(connector=PsycopgConnector(kwargs=kwargs, min_size=1, max_size=4, timeout=5))


def _is_installed(connection: Connection) -> bool:
    return connection.scalar(text("SELECT to_regclass('procrastinate_applied')")) is not None
