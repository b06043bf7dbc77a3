import pytest

from p300.settings import Settings
from tests.support.databases import copy_installation
from tests.support.server import Server


@pytest.fixture(scope="session")
def server(seeded_folder, tmp_path_factory):
    """One real server for all the tests that do it no harm."""
    settings = Settings(data_dir=tmp_path_factory.mktemp("streams") / "data")
    copy_installation(seeded_folder, settings.data_dir, with_database=True)
    with Server(settings) as server:
        yield server
