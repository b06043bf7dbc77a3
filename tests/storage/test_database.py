from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import text

from p300.errors import InputError, UnavailableError
from p300.settings import Settings, load_settings
from p300.storage import database as module
from p300.storage.database import Database, lock


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg2"])
def test_postgres_urls_use_psycopg_3(scheme):
    with closing(Database(f"{scheme}://lab@127.0.0.1/eeg")) as database:
        assert database.engine.dialect.driver == "psycopg"


@pytest.mark.parametrize("url", ["nonsense", "mysql://lab:secret@127.0.0.1/x", "sqlite://"])
def test_unusable_urls_are_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="P300_DATABASE_URL") as caught:
        Database(url)
    assert "secret" not in str(caught.value)


@pytest.mark.posix_only
def test_sqlite_is_durable_in_a_folder_of_any_name(tmp_path):
    folder = tmp_path / "why? 100%41 #ü"
    folder.mkdir()
    with closing(Database(Settings(data_dir=folder).database)) as database, database.read() as c:
        assert c.scalar(text("PRAGMA journal_mode")) == "wal"
        assert c.scalar(text("PRAGMA synchronous")) == 2
        assert c.scalar(text("PRAGMA foreign_keys")) == 1
    assert (folder / "p300.db").exists()


def test_writers_of_several_replicas_neither_fail_nor_lose_updates(bare_settings):
    bare_settings.data_dir.mkdir()
    url = bare_settings.database
    with closing(Database(url)) as one, closing(Database(url)) as other:
        with one.write() as connection:
            connection.execute(text("CREATE TABLE counter AS SELECT 0 AS n"))

        def count(database):
            with database.write() as connection:
                lock(connection, "counter")
                n = connection.scalar(text("SELECT n FROM counter"))
                connection.execute(text("UPDATE counter SET n = :n"), {"n": n + 1})

        with ThreadPoolExecutor(8) as pool:
            list(pool.map(count, [one, other] * 30))
        with other.read() as connection:
            assert connection.scalar(text("SELECT n FROM counter")) == 60


def test_no_replica_commits_to_sqlite_while_another_checkpoints(tmp_path, monkeypatch):
    """That is what the WAL-reset bug of SQLite before 3.51.3 needs, to corrupt the file."""

    def try_the_other(*_):
        with pytest.raises(UnavailableError, match="busy"), other.write():
            pass
        tried.append("write")
        monkeypatch.setattr(module, "_truncate_log", lambda file: tried.append("checkpoint"))
        other.clear_log()
        return True

    url, tried = Settings(data_dir=tmp_path).database, []
    monkeypatch.setattr(module, "WAIT_SECONDS", 0.02)
    with closing(Database(url)) as one, closing(Database(url)) as other:
        monkeypatch.setattr(module, "_truncate_log", try_the_other)
        one.clear_log()
        # SQLite checkpoints by itself too: within a commit, but after giving up its own lock.
        commit = one.engine.dialect.do_commit
        monkeypatch.setattr(one.engine.dialect, "do_commit", lambda c: (commit(c), try_the_other()))
        with one.write() as connection:
            connection.execute(text("CREATE TABLE one (n)"))
    assert tried == ["write", "write"]


def test_settings_come_from_variables_unless_given(monkeypatch):
    monkeypatch.setenv("P300_PORT", "9000")
    monkeypatch.setenv("P300_DATABASE_URL", "")
    monkeypatch.setenv("P300_LIMITS__FILES", "5")
    settings = load_settings(port=None)
    assert (settings.port, settings.limits.files, settings.limits.channels) == (9000, 5, 1024)
    assert settings.database.startswith("sqlite:///")
    assert load_settings(port=1).port == 1
    monkeypatch.setenv("P300_PORT", "many")
    with pytest.raises(InputError, match=r"port.*integer"):
        load_settings()
