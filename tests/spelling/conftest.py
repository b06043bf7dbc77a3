import pytest

from tests.dashboard.conftest import browser  # noqa: F401
from tests.streaming.confined import confined_to
from tests.support.databases import copy_installation
from tests.support.server import PATIENCE


@pytest.fixture(scope="module")
def confined(tmp_path_factory):
    return confined_to(tmp_path_factory.mktemp("lsl"))


@pytest.fixture(scope="module")
def data_dir(seeded_folder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("spell")
    copy_installation(seeded_folder, folder, with_database=True)
    return folder


@pytest.fixture
def page(browser):  # noqa: F811
    """Small, since every frame is drawn by the processor."""
    page, errors = browser.new_page(viewport={"width": 480, "height": 320}), []
    page.set_default_timeout(PATIENCE * 1000)
    page.on("console", lambda m: "Content Security" in m.text and errors.append(m.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    yield page
    page.close()
    assert errors == []
