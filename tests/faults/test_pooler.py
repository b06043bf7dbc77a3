"""The service behind a PgBouncer that gives each transaction another connection."""

import os
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from sqlalchemy import make_url

from p300.service.backup import back_up
from tests.support import databases
from tests.support.eeg import classify, eeg_files
from tests.support.jobs import calibration, ended, known_session, start
from tests.support.waiting import until
from tests.support.worker import Worker

PGBOUNCER = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")

pytestmark = [
    pytest.mark.postgres_only,
    pytest.mark.skipif(not PGBOUNCER, reason="install pgbouncer"),
]


@pytest.fixture
def settings(settings, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def is_listening():
        assert pooler.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with ExitStack() as stack:
        url = make_url(stack.enter_context(databases.postgres_database()))
        with databases.connect(url) as direct:
            info = direct.info
            server = f"host={info.host} port={info.port} user={info.user}"
        password = f" password={url.password}" if url.password else ""
        (tmp_path / "pgbouncer.ini").write_text(
            f"[databases]\n{url.database} = {server}{password}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 4\n"
            "server_round_robin = 1\n"
        )
        as_user = ["--user", "nobody"] if os.geteuid() == 0 else []  # It refuses to be root.
        command = [PGBOUNCER, "--quiet", *as_user, tmp_path / "pgbouncer.ini"]
        pooler = stack.enter_context(subprocess.Popen(command))
        stack.callback(pooler.kill)
        until(is_listening)
        pooled = url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)
        yield settings.model_copy(update={"database_url": pooled, "local_jobs": False})


def test_uploads_jobs_and_backups_work_through_it(settings, client, tmp_path):
    def upload(number):
        return classify(client, eeg_files(seed=number % 6, repetitions=2), model="gtn-lda")["id"]

    with Worker(settings, P300_WORKER_TIMEOUT="8"):
        job = start(client, calibration(known_session(client), model="gtn-lda"))
        with ThreadPoolExecutor(6) as pool:
            made = set(pool.map(upload, range(60)))
        assert ended(client, job)["status"] == "succeeded"
    listed = client.get("/v1/sessions", params={"limit": 60}).json()["items"]
    assert {session["id"] for session in listed} == made
    assert back_up(settings, tmp_path / "backup").sessions == 61
