"""``p300 backup`` and ``p300 restore``, beside a service that is at work."""

import itertools
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest
from fastapi.testclient import TestClient

from p300.service import backup
from p300.service.services import open_services
from p300.settings import Settings
from p300.web.access.keys import Keyring
from p300.web.app import create_app
from tests.streaming.people import DIGITS, person
from tests.support import databases
from tests.support.access import bearer
from tests.support.cli import fails, succeeds
from tests.support.eeg import classify, eeg_files
from tests.support.sockets import end, stream, wait_for
from tests.support.store import stored_eeg


@pytest.fixture
def use(monkeypatch):
    def use(settings):
        monkeypatch.setenv("P300_DATA_DIR", str(settings.data_dir))
        monkeypatch.setenv("P300_DATABASE_URL", settings.database_url or "")

    return use


@contextmanager
def live_stream(client):
    """Keep deciding digits. Gives the session's id, and a way to wait for one more decision."""
    anna, stopping, decided = person(DIGITS, "5"), threading.Event(), threading.Semaphore(0)

    def keep_sending():
        seqs = itertools.count()
        while not stopping.is_set():
            for flash in anna.flashes:
                socket.send_bytes(flash._replace(seq=next(seqs)).binary)
            socket.send_json({"type": "decide"})
            wait_for(socket, "decision")
            decided.release()
            stopping.wait(0.05)

    def another():
        while decided.acquire(blocking=False):
            pass
        assert decided.acquire(timeout=60) and decided.acquire(timeout=60)  # noqa: PT018

    opening = anna.start(simulated=True, model="gtn-lda")
    with stream(client, opening) as socket, ThreadPoolExecutor(1) as pool:
        sending = pool.submit(keep_sending)
        try:
            another()
            yield socket.ready["session"], another
        finally:
            stopping.set()
        sending.result()
        assert set(end(socket)["text"]) == {"5"}


def test_a_backup_beside_a_live_stream_restores_on_each_database(
    client, services, use, tmp_path, monkeypatch, request
):
    client.headers.update(key := bearer(Keyring(services.database).create("lab", "admin")[1]))
    upload = classify(client, subject="Zoë", expected="7")
    paths = [f"/v1/sessions/{upload['id']}{part}" for part in ("", "/epochs")]
    answers = {path: client.get(path).json() for path in (*paths, "/v1/models", "/v1/recordings")}
    use(services.settings)
    copy_rows = backup.copy_database

    with live_stream(client) as (live, another), monkeypatch.context() as patch:

        def copy_after_more_writes(source, target):
            another()
            classify(client, eeg_files(seed=1))
            copy_rows(source, target)

        patch.setattr(backup, "copy_database", copy_after_more_writes)
        assert "sessions 2, recordings 1" in succeeds("backup", tmp_path / "backup")

    for kind in databases.BACKENDS:
        with ExitStack() as stack:
            url = None
            if kind == "postgres":
                schema = databases.postgres_schema(request.getfixturevalue("postgres_url"))
                url = stack.enter_context(schema)
            use(settings := Settings(data_dir=tmp_path / kind, database_url=url))
            assert str(settings.data_dir) in succeeds("restore", tmp_path / "backup")
            assert "already" in fails("restore", tmp_path / "backup")
            app = create_app(stack.enter_context(open_services(settings)))
            again = stack.enter_context(TestClient(app, "http://127.0.0.1"))
            assert again.get("/v1/sessions").status_code == 401
            again.headers.update(key)
            assert {path: again.get(path).json() for path in answers} == answers
            anew = again.post(f"{paths[0]}/reclassify", json={}).json()
            assert anew["decisions"] == upload["decisions"]
            with stream(again, {"type": "resume", "session": live}) as socket:
                assert end(socket)["text"].startswith("5")


def test_eeg_that_comes_and_goes_meanwhile_leaves_the_backup_whole(
    client, settings, tmp_path, monkeypatch
):
    """The first recording goes once it is copied, and the second just before that."""
    made, add = [classify(client)], backup._Copies.add

    def add_amid_changes(copies, keys):
        if len(made) == 2:
            replace_the_session()
        lacking = add(copies, keys)
        if len(made) == 1:
            replace_the_session()
        return lacking

    def replace_the_session():
        client.delete(f"/v1/sessions/{made[-1]['id']}").raise_for_status()
        made.append(classify(client, eeg_files(seed=len(made))))

    monkeypatch.setattr(backup._Copies, "add", add_amid_changes)
    assert backup.back_up(settings, tmp_path / "backup").sessions == 1
    assert len(made) == 3
    assert sorted(f.name for f in (tmp_path / "backup/recordings").iterdir()) == stored_eeg(
        settings
    )


@pytest.mark.sqlite_only
@pytest.mark.parametrize("folder", ["recordings", "models"])
def test_a_damaged_store_gives_no_backup(folder, client, settings, use, tmp_path):
    session = classify(client)
    file = min((settings.data_dir / "store" / folder).iterdir())
    file.unlink()  # Model files are linked to those of other tests.
    file.write_bytes(b"damaged")
    use(settings)
    message = fails("backup", tmp_path / "backup")
    assert file.name in message
    assert (session["recording"] in message) == (folder == "recordings")
    assert not (tmp_path / "backup").exists()


@pytest.mark.sqlite_only
def test_a_backup_that_is_not_whole_restores_nothing(client, settings, use, tmp_path):
    classify(client)
    folder, new = tmp_path / "backup", tmp_path / "new"
    use(settings)
    succeeds("backup", folder)
    assert "not empty" in fails("backup", folder)
    eeg, model = (min((folder / name).iterdir()) for name in ("recordings", "models"))
    for file in (eeg, model, folder / "database.sqlite", folder / "backup.json"):
        content = file.read_bytes()
        file.write_bytes(content[:-1])
        assert file.name in fails("restore", folder, "--data-dir", new)
        file.unlink()
        assert file.name in fails("restore", folder, "--data-dir", new)
        file.write_bytes(content)
    contents = json.loads(content)
    del contents["files"][f"recordings/{eeg.name}"]
    (folder / "backup.json").write_text(json.dumps(contents))
    assert eeg.name in fails("restore", folder, "--data-dir", new)
    assert not new.exists()


_STALLED_BACKUP = """
import sys
from p300.cli import main
from p300.service import backup

backup._check_rows = lambda rows: (print("stalled", flush=True), input())
main(["backup", sys.argv[1]])
"""


@pytest.mark.sqlite_only
def test_a_running_backup_keeps_its_folder_and_a_killed_one_does_not(settings, use, tmp_path):
    use(settings)
    folder, pipes = tmp_path / "backup", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", _STALLED_BACKUP, folder], **pipes) as first:
        assert first.stdout.readline().strip() == b"stalled"
        assert "Another backup" in fails("backup", folder)
        assert (folder / "database.sqlite").exists()
        first.kill()
    assert "cut short" in fails("restore", folder, "--data-dir", tmp_path / "new")
    (folder / "notes.txt").touch()
    assert "not empty" in fails("backup", folder)
    (folder / "notes.txt").unlink()
    succeeds("backup", folder)
    assert "not empty" in fails("backup", folder)
    succeeds("restore", folder, "--data-dir", tmp_path / "new")
