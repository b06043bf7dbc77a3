import importlib
import pkgutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Barrier

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import func, inspect, select, text

import p300.storage
from p300.errors import ConflictError
from p300.models.shipped import shipped_models
from p300.service.services import open_services
from p300.storage.database import Database
from p300.storage.migrate import migrate, upgrade
from p300.storage.schema import metadata
from p300.storage.tables import model_versions


@pytest.fixture
def empty(bare_settings):
    bare_settings.data_dir.mkdir()
    with closing(Database(bare_settings.database)) as database:
        yield database


def test_migrations_build_exactly_the_declared_tables(empty):
    for module in pkgutil.walk_packages(p300.storage.__path__, "p300.storage."):
        importlib.import_module(module.name)

    def ours(name, kind, _):
        return not (kind == "table" and name.startswith("procrastinate_"))

    migrate(empty)
    with empty.read() as connection:
        context = MigrationContext.configure(connection, opts={"include_name": ours})
        assert compare_metadata(context, metadata) == []


def test_another_program_s_database_is_left_alone(empty):
    with empty.write() as connection:
        connection.execute(text("CREATE TABLE sessions (in_the_way INTEGER)"))
    with pytest.raises(ConflictError, match="database of its own"):
        migrate(empty)
    with empty.read() as connection:
        assert inspect(connection).get_table_names() == ["sessions"]


def test_a_newer_schema_is_refused(services):
    with services.database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(ConflictError, match=r"schema 9999.*newer release"):
        migrate(services.database)


def test_replicas_that_start_together_migrate_and_seed_once(bare_settings):
    together = Barrier(3)

    def start(_):
        together.wait()
        with open_services(bare_settings) as services, services.database.read() as connection:
            return connection.scalar(select(func.count()).select_from(model_versions))

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(start, range(3))) == [len(shipped_models())] * 3


@pytest.mark.sqlite_only
@pytest.mark.parametrize("earlier", [None, "0003"])
def test_a_new_or_upgraded_sqlite_file_shrinks_when_rows_go(empty, earlier):
    if earlier:
        with empty.write() as connection:
            upgrade(connection, earlier)
    migrate(empty)
    with empty.write() as connection:
        connection.execute(text("CREATE TABLE journal AS SELECT randomblob(2000000)"))
    with empty.erase() as connection:
        connection.execute(text("DELETE FROM journal"))
    assert empty.file.stat().st_size < 1_000_000
