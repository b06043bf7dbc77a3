"""Brings a database up to this release's schema."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, inspect

from p300.bundled import bundled
from p300.errors import ConflictError
from p300.storage.database import Database, lock
from p300.storage.schema import metadata


def revision_of(connection: Connection) -> str | None:
    """The schema that a database has, or None if p300 has never used it."""
    return MigrationContext.configure(connection).get_current_revision()


def migrate(database: Database) -> None:
    """Apply what is missing in one transaction. Replicas that start together take turns."""
    with database.write() as connection:
        lock(connection, "migrate")
        before = revision_of(connection)
        upgrade(connection, "head")
        changed = revision_of(connection) != before
    if changed:
        database.shrink_on_delete()


def upgrade(connection: Connection, revision: str) -> None:
    """Within a write transaction: bring the schema up to this revision."""
    config = Config()
    config.set_main_option("script_location", str(bundled("migrations")).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    lock(connection, "migrate")
    current = revision_of(connection)
    if current == scripts.get_current_head():
        return
    known = {None, "head", *(script.revision for script in scripts.walk_revisions())}
    if unknown := {current, revision} - known:
        raise ConflictError(
            f"The database has schema {unknown.pop()}, which this release does not know. Install "
            "the newer release that wrote it, or use another database."
        )
    if not current and (taken := metadata.tables.keys() & inspect(connection).get_table_names()):
        raise ConflictError(
            f"The database already has a table {min(taken)!r} that p300 did not make. Give "
            "p300 a database of its own."
        )
    config.attributes["connection"] = connection
    command.upgrade(config, revision)
