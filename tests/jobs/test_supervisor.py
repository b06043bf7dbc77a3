"""What becomes of a job when its process, or the one that watches it, ends badly."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from p300.jobs import states, supervisor
from p300.jobs.supervisor import supervise
from tests.support.jobs import calibration, known_session, now, start
from tests.support.waiting import until


@pytest.fixture
def settings(settings):
    return settings.model_copy(update={"worker_timeout": 600})


@pytest.fixture
def job(client):
    return start(client, calibration(known_session(client)))


def process_does(monkeypatch, code):
    command = (sys.executable, "-S", "-c", f"import os, time; input(); {code}")
    monkeypatch.setattr(supervisor, "COMMAND", command)


@pytest.mark.posix_only
@pytest.mark.sqlite_only
@pytest.mark.parametrize(
    ("code", "cause"),
    [("os.kill(os.getpid(), 9)", "killed by signal 9"), ("os._exit(75)", "disk was full")],
)
def test_a_job_that_keeps_crashing_fails(client, services, job, monkeypatch, code, cause):
    process_does(monkeypatch, code)
    seen = []
    for _ in range(4):
        supervise(services, job["id"], threading.Event())
        seen.append(now(client, job)["status"])
    assert seen == ["queued", "queued", "failed", "failed"]
    assert now(client, job)["attempts"] == 3
    assert cause in now(client, job)["error"]


def test_a_job_that_keeps_killing_its_worker_fails(client, services, job):
    for _ in range(3):
        assert states.claim(services.database, job["id"])
        assert states.claim(services.database, job["id"]) is None
        assert states.waiting(services.database, timeout=600) == []
        states.waiting(services.database, timeout=-1)
    assert "3 times, the last time because its worker died" in now(client, job)["error"]
    assert states.waiting(services.database, timeout=-1) == []


@pytest.mark.posix_only
@pytest.mark.sqlite_only
@pytest.mark.parametrize(("how", "status"), [("cancel", "cancelled"), ("stop", "queued")])
def test_a_process_that_never_reports_is_ended(
    client, services, job, monkeypatch, tmp_path, how, status
):
    mark, stopping = tmp_path / "pid", threading.Event()
    process_does(monkeypatch, f"os.symlink(str(os.getpid()), {str(mark)!r}); time.sleep(100)")
    with ThreadPoolExecutor(1) as pool:
        watching = pool.submit(supervise, services, job["id"], stopping)
        until(lambda: os.path.lexists(mark))
        if how == "cancel":
            client.post(f"/v1/jobs/{job['id']}/cancel")
        else:
            stopping.set()
        watching.result(60)
    assert not psutil.pid_exists(int(mark.readlink().name))
    assert now(client, job)["status"] == status


def test_a_child_watches_its_parent_on_another_descriptor_than_standard_input():
    """On Windows, a read that waits on standard input keeps NumPy from loading."""
    code = (
        "import os; from p300.jobs import child; pipe = child._take_stdin();"
        "print(os.read(0, 1), flush=True); child._die_with_parent(pipe)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        watchdog = threading.Timer(60, process.kill)
        watchdog.start()
        line = process.stdout.readline()
        watchdog.cancel()
        assert (line.strip(), process.poll()) == (b"b''", None)
        process.stdin.close()
        assert process.wait(60) == 1
