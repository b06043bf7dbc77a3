"""A bucket whose server takes connections, and then neither reads nor answers."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from p300.errors import UnavailableError
from p300.storage import blobs
from p300.storage.spool import Spool
from p300.web.api.routes import health
from tests.support.eeg import classify, eeg_files, post_classify
from tests.support.problems import problem
from tests.support.s3 import bucket_behind_proxy, use_s3_at
from tests.support.waiting import until

pytestmark = pytest.mark.sqlite_only


@pytest.fixture
def proxy(monkeypatch):
    with bucket_behind_proxy("silent", monkeypatch) as proxy:
        yield proxy


@pytest.fixture
def settings(settings, proxy):
    return settings.model_copy(update={"store_url": "s3://silent/p300"})


@pytest.mark.parametrize("call", ["put", "put a large file", "exists", "fetch", "delete"])
def test_every_call_gives_up(call, tmp_path, monkeypatch):
    monkeypatch.setattr(blobs, "ANSWER_SECONDS", 0.2)
    (tmp_path / "large").write_bytes(bytes(30 * 2**20))  # More than a socket's buffers take.
    arguments = {"put": [b"EEG"], "put a large file": [tmp_path / "large"], "fetch": [tmp_path]}
    with socket.create_server(("127.0.0.1", 0)) as silent, closing(Spool(tmp_path / "s")) as spool:
        use_s3_at(silent.getsockname()[1], monkeypatch)
        store = blobs.open_store("s3://silent/p300", spool)
        with pytest.raises(UnavailableError) as caught:
            getattr(store, call.split()[0])("recordings/a", *arguments.get(call, []))
    assert "did not answer within 0 s" in str(caught.value.__cause__)


def test_probes_hold_up_no_route_and_the_service_recovers(client, proxy, monkeypatch):
    before, probes, waiting = classify(client), 60, threading.Semaphore(0)
    require = health.Readiness.require

    async def counted(self):
        waiting.release()
        await require(self)

    with monkeypatch.context() as patch, ThreadPoolExecutor(probes) as pool, proxy.silent():
        patch.setattr(health.Readiness, "require", counted)
        patch.setattr(health, "ANSWER_SECONDS", 120)
        patch.setattr(blobs, "ANSWER_SECONDS", 120)
        answers = [pool.submit(client.get, "/health/ready") for _ in range(probes)]
        assert all(waiting.acquire(timeout=60) for _ in answers)
        assert client.get(f"/v1/sessions/{before['id']}").json() == before
        assert not any(answer.done() for answer in answers)
        patch.setattr(health, "ANSWER_SECONDS", 0.1)
        assert "did not answer" in problem(client.get("/health/ready"), 503)
    assert {answer.result().status_code for answer in answers} == {200}

    with monkeypatch.context() as patch, proxy.silent():
        patch.setattr(blobs, "ANSWER_SECONDS", 0.2)
        patch.setattr(blobs, "_SLOWEST_TRANSFER", 10**9)
        patch.setattr(blobs, "_PAUSE_SECONDS", 0.5)
        assert "file store" in problem(post_classify(client, eeg_files(seed=1)), 503)
    until(lambda: client.get("/health/ready").is_success)
    assert classify(client, eeg_files(seed=1))["text"] == "7"
    assert len(client.get("/v1/sessions").json()["items"]) == 2
