import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.eeg import classify, eeg_files
from tests.support.server import Server, environment

pytestmark = pytest.mark.sqlite_only


@pytest.mark.posix_only
def test_what_was_acknowledged_survives_a_kill_and_a_stop_is_clean(bare_settings):
    with Server(bare_settings) as server:
        assert server.http.get("/health/ready").json() == {"status": "ok"}
        with ThreadPoolExecutor(6) as pool:
            made = list(pool.map(lambda n: classify(server.http, eeg_files(seed=n % 3)), range(6)))
        server.kill()
        server.start()
        for session in made:
            url = f"/v1/sessions/{session['id']}"
            assert server.http.get(url).json() == session
            again = server.http.post(f"{url}/reclassify", json={}).json()
            assert again["decisions"] == session["decisions"]
        assert server.stop() == 0
        assert "Traceback" not in server.log
    assert not list((bare_settings.data_dir / "spool").iterdir())


def test_a_taken_port_is_one_line(bare_settings):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        done = subprocess.run(
            [sys.executable, "-m", "p300", "serve", "--port", port],
            env=environment(bare_settings),
            capture_output=True,
            text=True,
        )
    [line] = done.stderr.splitlines()
    assert (done.returncode, port in line) == (1, True)
