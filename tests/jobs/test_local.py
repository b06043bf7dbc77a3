"""A user who runs nothing but ``p300 serve``."""

import psutil
import pytest

from tests.support.jobs import (
    calibration,
    ended,
    is_gone,
    job_processes,
    known_session,
    start,
    versions,
)
from tests.support.server import Server
from tests.support.waiting import until


@pytest.mark.sqlite_only
@pytest.mark.needs_torch
def test_a_training_dies_with_the_server_and_runs_again_after_it(settings):
    with Server(settings, P300_WORKER_TIMEOUT="4") as server:
        spec = {"kind": "train", "recipe": "gtn-lda", "name": "ours"}
        job = start(server.http, spec | {"sessions": [known_session(server.http)]})
        [child] = until(lambda: job_processes(server.process))
        child.suspend()  # So that it cannot finish first.
        mapped = [part.path for part in psutil.Process(server.process.pid).memory_maps()]
        server.kill()
        child.resume()
        until(lambda: is_gone(child))
        assert any("numpy" in path for path in mapped)
        assert not any("libtorch" in path for path in mapped)

        server.start()
        done = ended(server.http, job)
        assert (done["status"], done["attempts"] > 1) == ("succeeded", True), done
        assert versions(server.http, "ours") == [1]


@pytest.mark.postgres_only
class TestOnPostgres:
    @pytest.fixture
    def settings(self, settings):
        return settings.model_copy(update={"local_jobs": True})

    def test_with_no_worker_the_server_runs_the_job(self, client):
        job = start(client, calibration(known_session(client)))
        assert ended(client, job)["model"] == {"name": "anna", "version": 1}
