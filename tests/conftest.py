"""Fixtures for a whole installation.

A test that asks for ``settings``, ``services`` or ``client`` runs on SQLite, and again on Postgres
if P300_TEST_DATABASE_URL is set. Mark it ``sqlite_only`` where the database plays no part.
"""

import os
import sys
from importlib.util import find_spec

import pytest

from tests.support import databases

os.environ.setdefault("OMP_NUM_THREADS", "1")  # Tests run side by side. NumPy reads it as it loads.

pytest.register_assert_rewrite("tests.support.cli", "tests.support.eeg", "tests.support.problems")


def pytest_configure(config):
    config.addinivalue_line("markers", "sqlite_only: do not repeat this test on Postgres")
    config.addinivalue_line("markers", "postgres_only: needs P300_TEST_DATABASE_URL")
    config.addinivalue_line("markers", "posix_only: needs signals or links that Windows lacks")
    config.addinivalue_line("markers", "needs_torch: it trains, in this process or another")
    for name in [name for name in os.environ if name.startswith("P300_")]:
        if not name.startswith("P300_TEST_"):  # A test must never reach a real installation.
            del os.environ[name]


def pytest_runtest_setup(item):
    if sys.platform == "win32" and item.get_closest_marker("posix_only"):
        pytest.skip("needs signals or links that Windows lacks")
    if item.get_closest_marker("needs_torch") and not find_spec("torch"):
        pytest.skip("needs torch")


def pytest_generate_tests(metafunc):
    if "backend" in metafunc.fixturenames:
        marked = metafunc.definition.get_closest_marker
        backends = ["sqlite"] if marked("sqlite_only") else databases.BACKENDS
        if marked("postgres_only"):
            skip = pytest.mark.skipif(len(backends) == 1, reason="set P300_TEST_DATABASE_URL")
            backends = [pytest.param("postgres", marks=skip)]
        metafunc.parametrize("backend", backends)


@pytest.fixture(scope="session")
def postgres_url():
    """A database that this test process has to itself."""
    with databases.postgres_database() as url:
        yield url


@pytest.fixture(scope="session")
def seeded_folder(tmp_path_factory):
    from p300.service.services import open_services
    from p300.settings import Settings

    with open_services(Settings(data_dir=tmp_path_factory.mktemp("seeded"))) as services:
        return services.settings.data_dir


@pytest.fixture
def bare_settings(backend, tmp_path, request):
    """An installation that has never been started."""
    from p300.settings import Settings

    if backend == "sqlite":
        yield Settings(data_dir=tmp_path / "data")
        return
    with databases.postgres_schema(request.getfixturevalue("postgres_url")) as url:
        yield Settings(data_dir=tmp_path / "data", database_url=url)


@pytest.fixture
def settings(bare_settings, backend, seeded_folder):
    """A fresh installation. Override this fixture, and ``model_copy`` it, to change a setting."""
    target = bare_settings.data_dir
    databases.copy_installation(seeded_folder, target, with_database=backend == "sqlite")
    return bare_settings


@pytest.fixture
def services(settings):
    from p300.service.services import open_services

    with open_services(settings) as services:
        yield services


@pytest.fixture
def client(services):
    """The application in this process. For a real socket, see ``tests.support.server``."""
    from fastapi.testclient import TestClient

    from p300.web.app import create_app

    with TestClient(create_app(services), base_url="http://127.0.0.1") as client:
        yield client
