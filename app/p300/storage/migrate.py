"""Brings a database up to this release's schema."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from p300.bundled import bundled
from p300.errors import ConflictError
from p300.storage.database import Database, lock
from p300.storage.schema import metadata


def migrate(database: Database) -> None:
    """Apply what is missing in one transaction. Replicas that start together take turns."""
    config = Config()
    config.set_main_option("script_location", str(bundled("migrations")).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    with database.write() as connection:
        lock(connection, "migrate")
        current = MigrationContext.configure(connection).get_current_revision()
        if current == scripts.get_current_head():
            return
        if current and current not in {script.revision for script in scripts.walk_revisions()}:
            raise ConflictError(
                f"The database has schema {current}, which this release does not know. Install "
                "the newer release that wrote it, or use another database."
            )
        if not current and (
            taken := metadata.tables.keys() & inspect(connection).get_table_names()
        ):
            raise ConflictError(
                f"The database already has a table {min(taken)!r} that p300 did not make. Give "
                "p300 a database of its own."
            )
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
