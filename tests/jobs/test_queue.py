import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from procrastinate.schema import SchemaManager
from sqlalchemy import text

from p300.jobs import queue

pytestmark = pytest.mark.postgres_only


def test_the_schema_is_applied_once_and_later_migrations_follow(services, monkeypatch, tmp_path):
    database = services.database
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(queue.install, [database] * 3))

    newer = shutil.copytree(SchemaManager.get_migrations_path(), tmp_path / "migrations")
    (newer / "99.00.00_01_pre_note.sql").write_text(
        "ALTER TABLE procrastinate_jobs ADD note text DEFAULT '100%';"
    )
    monkeypatch.setattr(SchemaManager, "get_migrations_path", lambda: str(newer))
    queue.install(database)
    queue.install(database)
    with database.write() as connection:
        queue.add_ticket(connection, database, "kept")
    with database.write() as connection:
        queue.add_ticket(connection, database, "undone")
        connection.rollback()
    with database.read() as connection:
        tickets = connection.execute(text("SELECT args, note FROM procrastinate_jobs")).all()
    assert tickets == [({"job_id": "kept"}, "100%")]
