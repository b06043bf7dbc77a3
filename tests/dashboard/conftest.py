"""A real browser, which fails its test on any console error or request to another host."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from p300.settings import Settings
from tests.support.databases import copy_installation
from tests.support.server import PATIENCE, Server

_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@pytest.fixture(scope="module")  # No longer: while it runs, this thread has an event loop.
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    path = os.environ.get("P300_TEST_CHROMIUM") or next(found, None)
    if not path:
        pytest.skip("no Chromium: put it on PATH, or point P300_TEST_CHROMIUM at it")
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def server(browser, seeded_folder, tmp_path_factory):
    """One for the module, so a test must not count on it being empty."""
    settings = Settings(data_dir=tmp_path_factory.mktemp("dashboard"))
    copy_installation(seeded_folder, settings.data_dir, with_database=True)
    with Server(settings) as server:
        server.settings = settings
        yield server


@pytest.fixture
def page(browser, server):
    """A test that provokes refusals lists their statuses in ``page.refusals``."""
    page = browser.new_page(base_url=server.url)
    page.set_default_timeout(PATIENCE * 1000)
    page.refusals, errors, requests = [], [], []
    page.on("console", lambda m: m.type in ("error", "warning") and errors.append(m.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    page.close()
    assert requests
    assert [url for url in requests if not url.startswith(f"{server.url}/")] == []
    assert [e for e in errors if not any(f"status of {s}" in e for s in page.refusals)] == []
