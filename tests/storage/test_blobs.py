import os
import subprocess
import sys
from contextlib import closing

import pytest

from p300.errors import InputError, NotFoundError, UnavailableError
from p300.storage.blobs import open_store
from p300.storage.spool import Spool


@pytest.fixture
def spool(tmp_path):
    with closing(Spool(tmp_path / "spool")) as spool:
        yield spool


@pytest.mark.parametrize("scheme", ["", "file://", "memory://"])
def test_files_are_put_fetched_and_deleted(scheme, spool, tmp_path):
    store = open_store(f"{scheme}{tmp_path}/store", spool)
    with spool.folder() as scratch:
        (scratch / "upload").write_bytes(b"from a file")
        store.put("recordings/a", b"from memory")
        store.put("recordings/b", scratch / "upload")
        assert store.fetch("recordings/a", scratch).read_bytes() == b"from memory"
        fetched = store.fetch("recordings/b", scratch)
        store.delete("recordings/b")
        store.delete("recordings/b")
        assert fetched.read_bytes() == b"from a file"
        assert (store.exists("recordings/a"), store.exists("recordings/b")) == (True, False)
        with pytest.raises(NotFoundError, match="recordings/b"):
            store.fetch("recordings/b", scratch)


def test_a_users_own_file_is_copied_not_linked(spool, tmp_path):
    store, own = open_store(str(tmp_path / "store"), spool), tmp_path / "own"
    own.write_bytes(b"before")
    store.put("recordings/a", own)
    own.write_bytes(b"after")
    assert (tmp_path / "store/recordings/a").read_bytes() == b"before"


@pytest.mark.posix_only
def test_content_is_synced_before_it_is_named_and_the_name_after(spool, tmp_path, monkeypatch):
    store, target = open_store(str(tmp_path), spool), tmp_path / "recordings/a"
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, target.exists()))
    )
    store.put("recordings/a", b"EEG")
    assert synced[-2:] == [(target.stat().st_ino, False), (target.parent.stat().st_ino, True)]


def test_a_store_that_cannot_be_written_is_an_outage(spool, tmp_path):
    (tmp_path / "store").write_text("not a folder")
    with pytest.raises(UnavailableError, match="file store"):
        open_store(str(tmp_path / "store"), spool).put("recordings/a", b"EEG")


def test_an_unknown_scheme_is_refused(spool):
    with pytest.raises(InputError, match="P300_STORE_URL"):
        open_store("nowhere://bucket", spool)


def test_a_dead_process_s_spool_is_removed_and_a_live_one_s_is_not(spool, tmp_path):
    crash = (
        "import os, pathlib, sys; from p300.storage.spool import Spool;"
        "spool = Spool(pathlib.Path(sys.argv[1]));"
        "(spool.make_folder() / 'left').touch(); os._exit(0)"
    )
    with spool.folder() as arriving:
        subprocess.run([sys.executable, "-c", crash, tmp_path / "spool"], check=True)
        assert len(list(tmp_path.rglob("left"))) == 1
        Spool(tmp_path / "spool").close()
        assert not list(tmp_path.rglob("left"))
        assert arriving.exists()
