"""Two API processes and two workers on one Postgres database and one store.

They take long to start, so one test takes them through every scenario in turn.
"""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import httpx
import psutil
import pytest
from sqlalchemy import make_url

from p300.models.shipped import shipped_models
from p300.settings import Settings
from tests.support import databases
from tests.support.eeg import classify, eeg_files, post_classify
from tests.support.jobs import (
    calibration,
    ended,
    is_gone,
    job_processes,
    known_session,
    start,
    versions,
)
from tests.support.problems import problem
from tests.support.proxy import Proxy
from tests.support.server import Server
from tests.support.waiting import until
from tests.support.worker import Worker

pytestmark = pytest.mark.skipif(not databases.POSTGRES_URL, reason="set P300_TEST_DATABASE_URL")

VARIABLES = {"P300_LOCAL_JOBS": "false", "P300_WORKER_TIMEOUT": "4"}


@dataclass
class Cluster:
    one: Server
    other: Server
    workers: list[Worker]
    proxy: Proxy
    url: str

    def count(self, rows):
        with databases.connect(self.url) as connection:
            return connection.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]

    @contextmanager
    def no_job_can_finish(self):
        with databases.connect(self.url) as connection, connection.transaction():
            connection.execute("LOCK model_versions IN SHARE MODE")
            yield


@pytest.fixture
def cluster(tmp_path):
    """All four start at once on an empty database, each with a data folder of its own."""
    with ExitStack() as stack, ThreadPoolExecutor(4) as pool:
        url = make_url(stack.enter_context(databases.postgres_database()))
        proxy = stack.enter_context(Proxy(url.host or "127.0.0.1", url.port or 5432))
        relayed = url.set(host="127.0.0.1", port=proxy.port).render_as_string(hide_password=False)
        shared = {"database_url": relayed, "store_url": str(tmp_path / "store")}
        members = [
            kind(Settings(data_dir=tmp_path / str(number), **shared), **VARIABLES)
            for number, kind in enumerate((Server, Server, Worker, Worker))
        ]
        one, other, *workers = pool.map(stack.enter_context, members)
        yield Cluster(one, other, workers, proxy, url)


@pytest.mark.posix_only
def test_the_cluster_holds_up(cluster, subtests):
    for scenario in (
        starting_together_migrates_once,
        a_model_promoted_on_one_is_served_by_the_other,
        a_lost_database_gives_503_and_all_recover,
        a_full_disk_gives_503_and_recovers,
        a_killed_worker_s_job_finishes_once,
        every_acknowledged_result_survives_a_kill_under_load,
    ):
        with subtests.test(scenario.__name__):
            scenario(cluster)


def starting_together_migrates_once(cluster):
    assert cluster.count("alembic_version") == 1
    assert cluster.count("model_versions") == len(shipped_models())
    until(lambda: cluster.count("pg_tables WHERE tablename = 'procrastinate_workers'"))
    until(lambda: cluster.count("procrastinate_workers") == 2)
    assert [worker.process.poll() for worker in cluster.workers] == [None, None]


def a_model_promoted_on_one_is_served_by_the_other(cluster):
    one, other = cluster.one.http, cluster.other.http
    for shipped in ("gtn-lda", "gtn-svm"):
        file = one.get(f"/v1/models/{shipped}/export").content
        one.post("/v1/models", files={"file": file}, data={"name": "lab"}).raise_for_status()
    assert classify(other, model="lab")["model"]["version"] == 1
    one.put("/v1/models/lab/aliases/production", json={"version": 2}).raise_for_status()
    assert classify(other, model="lab")["model"]["version"] == 2
    other.post("/v1/models/lab/aliases/production/rollback").raise_for_status()
    assert classify(one, model="lab")["model"]["version"] == 1


def a_lost_database_gives_503_and_all_recover(cluster):
    replicas = (cluster.one.http, cluster.other.http)
    before = classify(replicas[0])
    with cluster.proxy.cut():
        for http in replicas:
            assert "database" in problem(post_classify(http), 503)
            problem(http.get("/health/ready"), 503)
            assert http.get("/health/live").status_code == 200
        beating = "procrastinate_workers WHERE last_heartbeat > now() - interval '6 seconds'"
        until(lambda: cluster.count(beating) == 0)
    for http in replicas:
        assert http.get("/health/ready").status_code == 200
        assert http.get(f"/v1/sessions/{before['id']}").json() == before
        assert classify(http)["text"] == before["text"]
    until(lambda: cluster.count(beating) == 2)


def a_full_disk_gives_503_and_recovers(cluster):
    """A limit on file size makes the kernel refuse real writes, as a full disk does."""
    process, files = psutil.Process(cluster.one.process.pid), eeg_files(seed=9)
    sessions = cluster.count("sessions")
    _, hard = usual = process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (1, hard))
    try:
        assert "disk may be full" in problem(post_classify(cluster.one.http, files), 503)
        problem(cluster.one.http.get("/health/ready"), 503)
        assert cluster.one.http.get("/v1/sessions").status_code == 200
    finally:
        process.rlimit(psutil.RLIMIT_FSIZE, usual)
    assert cluster.count("sessions") == sessions
    assert classify(cluster.one.http, files)["text"] == "7"


def a_killed_worker_s_job_finishes_once(cluster):
    one, other = cluster.one.http, cluster.other.http
    with cluster.no_job_can_finish():
        job = start(one, calibration(known_session(one)))
        until(
            lambda: cluster.count(
                "pg_locks WHERE relation = 'model_versions'::regclass AND NOT granted"
            )
        )
        [(busy, child)] = [(w, p) for w in cluster.workers for p in job_processes(w.process)]
        busy.kill()
        until(lambda: is_gone(child))
    done = ended(other, job)
    assert (done["status"], done["attempts"] > 1) == ("succeeded", True), done
    assert versions(other, "anna") == [1]
    assert classify(other, model="anna")["model"] == done["model"]
    until(lambda: cluster.count("procrastinate_jobs WHERE task_name = 'p300.run_job'") == 0)
    assert [worker.stop() for worker in cluster.workers if worker is not busy] == [0]


def every_acknowledged_result_survives_a_kill_under_load(cluster):
    acknowledged, killing, seeds = [], threading.Event(), itertools.count(100)

    def upload_until_killed():
        while True:
            try:
                acknowledged.append(classify(cluster.one.http, eeg_files(seed=next(seeds))))
            except httpx.TransportError:
                assert killing.is_set()
                return

    with ThreadPoolExecutor(4) as pool:
        clients = [pool.submit(upload_until_killed) for _ in range(4)]
        try:
            until(lambda: len(acknowledged) >= 12)
        finally:
            killing.set()
            cluster.one.kill()
    assert [client.result() for client in clients] == [None] * 4
    for session in acknowledged:
        url = f"/v1/sessions/{session['id']}"
        assert cluster.other.http.get(url).json() == session
        again = cluster.other.http.post(f"{url}/reclassify", json={}).json()
        assert again["decisions"] == session["decisions"]
