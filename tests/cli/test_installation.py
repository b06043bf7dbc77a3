"""A command says which installation it used, and never makes one by the way."""

from contextlib import closing

import pytest

from p300.service.installation import describe
from p300.settings import Settings
from p300.storage.database import Database
from p300.storage.migrate import upgrade
from tests.support.cli import fails, run, succeeds

READING = [
    ("models", "list"),
    ("models", "show", "gtn-lda"),
    ("models", "export", "gtn-lda"),
    ("models", "default"),
]
NEEDING_ONE = [
    ("keys", "list"),
    ("keys", "revoke", "lab"),
    ("keys", "reset", "--yes"),
    ("jobs", "list"),
    ("jobs", "cancel", "1"),
    ("models", "delete", "mine"),
    ("backup", "copy"),
]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    (folder := tmp_path / "here").mkdir()
    monkeypatch.chdir(folder)
    return folder


@pytest.mark.parametrize("command", READING + NEEDING_ONE, ids=" ".join)
def test_a_mistyped_folder_is_refused(command, here):
    assert f"no installation in {here / 'typo'}" in fails(*command, "--data-dir", "typo")
    assert not list(here.iterdir())


def test_the_shipped_models_need_no_installation(here):
    outcome = run("models", "export", "gtn-lda:1")
    assert f"no installation in {here / 'p300-data'}" in outcome.err
    assert [path.name for path in here.iterdir()] == ["gtn-lda-1.zip"]
    assert "no installation" in fails("keys", "list")


def test_making_one_is_said_and_so_is_using_it(bare_settings, monkeypatch):
    folder = str(bare_settings.data_dir)
    monkeypatch.setenv("P300_DATA_DIR", folder)
    monkeypatch.setenv("P300_DATABASE_URL", bare_settings.database_url or "")
    assert "no installation" in fails("models", "list")
    assert not bare_settings.data_dir.exists()

    first, second = (run("keys", "create", name, "--role", "read") for name in "ab")
    assert first.out.startswith("p300_")
    assert "Created a new installation" in first.err
    assert "Created" not in second.err
    for said in (first.err, second.err, run("keys", "list").err, fails("keys", "revoke", "c")):
        assert folder in said
    assert len(succeeds("keys", "list").splitlines()) == 3
    assert "no installation" in fails("keys", "list", "--data-dir", "typo")


def test_a_password_is_never_shown():
    urls = {"database_url": "postgresql://lab:secret@db/eeg", "store_url": "s3://id:secret@b/p"}
    said = describe(Settings(**urls))
    assert "eeg on db" in said
    assert "secret" not in said


def test_an_upgrade_is_said(here):
    with closing(Database(Settings(data_dir=here).database)) as old, old.write() as connection:
        upgrade(connection, "0003")
    first, second = (run("keys", "list", "--data-dir", here).err for _ in range(2))
    assert "was upgraded" in first
    assert "was upgraded" not in second
