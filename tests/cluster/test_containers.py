"""Runs the commands of the Dockerfile and of docker-compose.yml as plain processes, on loopback."""

import json
import os
import re
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml

from tests.support.access import bearer
from tests.support.cli import succeeds
from tests.support.jobs import calibration, ended, known_session, start
from tests.support.server import PATIENCE, environment
from tests.support.waiting import until

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
_LAST_STAGE = (ROOT / "Dockerfile").read_text().rpartition("\nFROM ")[2].replace("\\\n", "")
IMAGE = dict(re.findall(r"(?m)^([A-Z]+) (.*)", _LAST_STAGE))
IMAGE_VARIABLES = dict(re.findall(r"(P300_\w+)=(\S+)", IMAGE["ENV"]))


def test_the_image_gets_all_that_the_wheel_needs_and_runs_without_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = [*wheel["packages"], *wheel["force-include"], project["project"]["readme"]]
    admitted = re.findall(r"(?m)^!(.*)", (ROOT / ".dockerignore").read_text())
    assert {path.split("/")[0] for path in needed} <= set(admitted)
    assert int(IMAGE["USER"]) > 0
    assert SERVICES["api"]["ports"][0].endswith(f":{IMAGE_VARIABLES['P300_PORT']}")
    assert SERVICES["worker"]["volumes"][0].endswith(f":{IMAGE_VARIABLES['P300_DATA_DIR']}")


@pytest.mark.postgres_only
def test_the_containers_commands_make_a_working_service(settings, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def variables(service):
        given = IMAGE_VARIABLES | SERVICES[service]["environment"]
        own = {name: value for name, value in given.items() if name.startswith("P300_")}
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        return own | environment(settings, P300_HOST="127.0.0.1", P300_PORT=str(port), PATH=path)

    def up(service):
        command = SERVICES[service].get("command", json.loads(IMAGE["CMD"]))
        process = subprocess.Popen(
            json.loads(IMAGE["ENTRYPOINT"]) + command, env=variables(service)
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    def is_healthy():
        check = json.loads(IMAGE["HEALTHCHECK"].partition(" CMD ")[2])
        return subprocess.run(check, env=variables("api"), capture_output=True).returncode == 0

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    monkeypatch.setenv("P300_DATABASE_URL", settings.database_url)
    key = succeeds("keys", "create", "admin", "--role", "admin", "--data-dir", settings.data_dir)
    with ExitStack() as stack:
        api, worker = up("api"), up("worker")
        until(is_listening)
        assert is_healthy()
        url, headers = f"http://127.0.0.1:{port}", bearer(key.strip())
        http = httpx.Client(base_url=url, headers=headers, timeout=PATIENCE, trust_env=False)
        stack.enter_context(http)
        assert ended(http, start(http, calibration(known_session(http))))["status"] == "succeeded"
        for process in (api, worker):
            process.terminate()
            assert process.wait(PATIENCE) == 0
