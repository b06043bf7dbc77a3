"""What is left in the database's own files after a subject is deleted."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from p300.storage import database
from tests.streaming.people import DIGITS, person
from tests.support import databases
from tests.support.eeg import classify
from tests.support.sockets import send, stream
from tests.support.waiting import until

NAME = "Annabel Quarrington"
MANUAL = Path(__file__).parents[2] / "docs" / "operations.md"


def store_a_subject(client):
    """Give the bytes that would give the subject away. An open stream's EEG is in the database."""
    anna = person(DIGITS, "5")
    classify(client, subject="somebody else")
    for _ in range(2):
        with stream(client, anna.start(subject=NAME, simulated=True)) as socket:
            send(socket, anna.letters)
    return [NAME.encode(), *(flash.binary[200:232] for flash in anna.flashes[:4])]


@pytest.mark.sqlite_only
def test_sqlite_keeps_nothing_once_the_last_reader_has_finished(client, settings, monkeypatch):
    def found():
        files = b"".join(path.read_bytes() for path in settings.data_dir.glob("p300.db*"))
        return [trace in files for trace in traces]

    monkeypatch.setattr(database, "_CLEAR_AGAIN_SECONDS", 0.05)
    traces = store_a_subject(client)
    with closing(sqlite3.connect(settings.data_dir / "p300.db")) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT count(*) FROM sessions").fetchall()
        assert client.delete(f"/v1/subjects/{NAME}").status_code == 204
        assert found()[0]
        assert any(found()[1:])
        reader.rollback()
        until(lambda: not any(found()))


@pytest.mark.postgres_only
class TestPostgres:
    @pytest.fixture
    def settings(self, settings):
        with databases.postgres_database() as url:
            yield settings.model_copy(update={"database_url": url})

    def test_the_manual_s_commands_purge_its_tables(self, client, settings):
        def found():
            admin.execute("CHECKPOINT")
            files = admin.execute(
                "SELECT pg_read_binary_file(folder || name, 0, 1000000000, true) FROM"
                " (SELECT 'base/' || oid || '/' FROM pg_database"
                "  WHERE datname = current_database()) AS own(folder), pg_ls_dir(folder) AS name",
                binary=True,
            )
            content = b"".join(file or b"" for (file,) in files)
            return [trace in content for trace in traces]

        with databases.connect(settings.database_url) as admin:
            if admin.info.parameter_status("is_superuser") != "on":
                pytest.skip("only a superuser can read Postgres's files")
            traces = store_a_subject(client)
            admin.execute("ANALYZE sessions")  # As autovacuum does. It notes common values.
            assert client.delete(f"/v1/subjects/{NAME}").status_code == 204
            assert found()[0]
            assert any(found()[1:])
            [block] = re.findall(r"(?s)```sql\n(.*?)```", MANUAL.read_text("utf-8"))
            for statement in block.splitlines():
                admin.execute(statement)
            assert not any(found())
