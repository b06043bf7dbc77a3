"""The folder store under Windows's rule that an open file is neither renamed nor deleted.

Elsewhere the rule is imposed here, on the files that this process really has open.
"""

import os
import threading
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

from p300.errors import UnavailableError
from p300.storage import blobs
from p300.storage.spool import Spool


@pytest.fixture
def refused(monkeypatch):
    """Is set when the rule has refused something."""
    event = threading.Event()

    def is_open(path):
        for file in psutil.Process().open_files():
            with suppress(OSError):
                if Path(file.path).samefile(path):
                    return True
        return False

    def under_the_rule(action):
        def act(*paths, **options):
            try:
                if os.name != "nt" and any(map(is_open, paths)):
                    raise PermissionError(13, "The file is being used by another process")
                return action(*paths, **options)
            except PermissionError:
                event.set()
                raise

        return act

    monkeypatch.setattr(blobs, "_OPEN_FILES_ARE_LOCKED", True)
    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, under_the_rule(getattr(Path, name)))
    return event


@pytest.fixture
def spool(tmp_path):
    with closing(Spool(tmp_path / "spool")) as spool:
        yield spool


@pytest.fixture
def store(spool, tmp_path, refused):
    store = blobs.open_store(os.fspath(tmp_path / "store"), spool)
    store.put("recordings/a", b"EEG")
    return store


def test_our_own_readers_are_never_in_the_way(store, spool, refused):
    with spool.folder() as scratch:
        (scratch / "upload").write_bytes(b"EEG")
        with (scratch / "upload").open("rb"), store.fetch("recordings/a", scratch).open("rb") as f:
            store.put("recordings/a", scratch / "upload")
            store.delete("recordings/a")
            assert f.read() == b"EEG"
    assert not store.exists("recordings/a")
    assert not refused.is_set()


def test_an_open_file_is_stored_again_but_not_passed_off_as_mended(store, monkeypatch):
    monkeypatch.setattr(blobs, "_LOCKED_SECONDS", 0.1)
    with (store.root / "recordings/a").open("rb"):
        store.put("recordings/a", b"EEG")
        with pytest.raises(UnavailableError):
            store.put("recordings/a", b"ECG")
    assert not list((store.root / "partial").iterdir())


def test_a_delete_waits_for_another_program(store, refused, monkeypatch):
    monkeypatch.setattr(blobs, "_LOCKED_SECONDS", 60)
    with (store.root / "recordings/a").open("rb") as scanner:
        threading.Thread(target=lambda: refused.wait(60) and scanner.close()).start()
        store.delete("recordings/a")
        assert scanner.closed
    assert not store.exists("recordings/a")
