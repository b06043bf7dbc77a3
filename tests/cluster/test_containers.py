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
from sqlalchemy import make_url

from tests.support.access import bearer
from tests.support.jobs import calibration, ended, known_session, start
from tests.support.server import PATIENCE, environment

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


def test_the_image_takes_the_tested_versions():
    [pins] = re.findall(r"pip install --constraint (\S+) '\.", (ROOT / "Dockerfile").read_text())
    assert f"!{pins}" in (ROOT / ".dockerignore").read_text().splitlines()
    assert "numpy==" in (ROOT / pins).read_text()


def test_one_command_is_enough_and_nothing_is_secret():
    compose = (ROOT / "docker-compose.yml").read_text()
    assert not re.findall(r"\$\{|(?i:password)\w*:", compose)
    assert "ARG TORCH_INDEX_URL=https://" in (ROOT / "Dockerfile").read_text()
    # Postgres asks for no password, so only those who share its socket may reach it.
    assert SERVICES["postgres"]["network_mode"] == "none"
    [socket_volume] = set(SERVICES["postgres"]["volumes"]) & set(SERVICES["api"]["volumes"])
    url = make_url(SERVICES["api"]["environment"]["P300_DATABASE_URL"])
    assert url.query["host"] == socket_volume.partition(":")[2]


@pytest.mark.posix_only
@pytest.mark.postgres_only
def test_the_containers_commands_make_a_working_service(settings):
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
            json.loads(IMAGE["ENTRYPOINT"]) + command,
            env=variables(service),
            stdout=subprocess.PIPE,
            text=True,
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    def is_healthy():
        check = json.loads(IMAGE["HEALTHCHECK"].partition(" CMD ")[2])
        return subprocess.run(check, env=variables("api"), capture_output=True).returncode == 0

    def keys_printed_by(server):
        printed = ""
        while "p300 is at" not in printed:
            printed += (line := server.stdout.readline())
            assert line, printed
        return re.findall(r"p300_\w{8}_\w{64}", printed)

    with ExitStack() as stack:
        api, worker = up("api"), up("worker")
        [key] = keys_printed_by(api)
        assert is_healthy()
        http = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=PATIENCE, trust_env=False)
        stack.enter_context(http)
        assert http.get("/v1/sessions").status_code == 401
        http.headers.update(bearer(key))
        assert ended(http, start(http, calibration(known_session(http))))["status"] == "succeeded"
        for process in (api, worker):
            process.terminate()
            assert process.wait(PATIENCE) == 0
        assert keys_printed_by(up("api")) == []
