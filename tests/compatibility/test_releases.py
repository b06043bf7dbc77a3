"""What any release stored, this one opens. If this fails, mend the code and not the files."""

import json
import zipfile
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

import p300
from p300.jobs import queue, states
from p300.jobs.work import work
from p300.service.backup import back_up, restore
from p300.service.services import open_services
from p300.settings import Settings
from p300.storage.database import Database
from p300.storage.migrate import revision_of
from p300.web.app import create_app
from tests.compatibility.tables import some_rows
from tests.support import databases
from tests.support.access import bearer
from tests.support.sockets import end, stream

RELEASES = sorted(Path(__file__).with_name("releases").glob("*.zip"))
MAY_IMPROVE = {"score", "confidence", "attending", "probabilities"}  # recomputed, in format 2


def assert_holds(now, then, tolerance=0.0, where="", but=frozenset()):
    """An answer may have gained fields, and a job may word its message otherwise."""
    if isinstance(then, dict):
        for key in then.keys() - {"message"} - but:
            assert_holds(now[key], then[key], tolerance, f"{where}/{key}", but)
    elif isinstance(then, list):
        for index, (new, old) in enumerate(zip(now, then, strict=True)):
            assert_holds(new, old, tolerance, f"{where}/{index}", but)
    else:
        assert now == (pytest.approx(then, abs=tolerance) if type(then) is float else then), where


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def earlier(request, backend, tmp_path):
    """The settings of an installation as that release left it."""
    with zipfile.ZipFile(request.param) as archive:
        archive.extractall(tmp_path)
    with ExitStack() as stack:
        url = stack.enter_context(databases.postgres_database()) if backend == "postgres" else None
        if url:
            with databases.connect(url) as connection:
                connection.execute((tmp_path / "postgres.sql").read_text(encoding="utf-8"))
        yield Settings(data_dir=tmp_path, database_url=url, local_jobs=False)


@pytest.fixture
def opened(earlier, backend, tmp_path):
    with ExitStack() as stack:
        services = stack.enter_context(open_services(earlier))
        if earlier.database_url:
            queue.install(services.database)
        client = stack.enter_context(TestClient(create_app(services), "http://127.0.0.1"))
        yield services, client, json.loads((tmp_path / f"{backend}.json").read_text())


def test_this_release_has_a_small_fixture():
    [own] = [path for path in RELEASES if path.stem == p300.__version__]
    assert own.stat().st_size < 10**6


def test_an_earlier_installation_works_as_it_did(opened):
    services, client, then = opened
    answers = then["answers"]

    def assert_decoded_like(session, earlier):
        path = f"/v1/sessions/{earlier}"
        same = {key: answers[path][key] for key in ("model", "text", "decisions", "epochs")}
        version = services.registry.resolve("{name}:{version}".format(**session["model"]))
        but = MAY_IMPROVE if services.registry.load(version).manifest.format > 1 else set()
        assert_holds(session, same, 1e-3, but=but)
        epochs = client.get(f"/v1/sessions/{session['id']}/epochs").json()
        assert_holds(epochs, answers[f"{path}/epochs"], 1e-3, but=but)

    for headers in ({}, bearer(then["revoked_key"])):
        assert client.get("/v1/sessions", headers=headers).status_code == 401
    client.headers.update(bearer(then["key"]))
    for path, answer in answers.items():
        assert_holds(client.get(path).json(), answer, where=path)
    for path, rows in then.get("tables", {}).items():
        # A study's p is worked out anew, since release 0.2.0's test found too many responses.
        assert_holds(some_rows(client.get(path).text), rows, 1e-3, path, but={"p"})
    assert client.get("/v1/defaults").json()["gtn"] == "lab"

    with stream(client, {"type": "resume", "session": then["open_stream"]["id"]}) as socket:
        assert_decoded_like(end(socket), then["open_stream"]["equals"])
    for session in then["sessions"]:
        model = "{name}:{version}".format(**answers[f"/v1/sessions/{session}"]["model"])
        again = client.post(f"/v1/sessions/{session}/reclassify", json={"model": model})
        assert_decoded_like(again.json(), session)
        assert client.get(f"/sessions/{session}").status_code == 200

    work(services, states.claim(services.database, then["queued_job"]))
    assert client.get(f"/v1/jobs/{then['queued_job']}").json()["status"] == "succeeded"


def test_a_backup_from_before_the_upgrade_leads_back(earlier, backend, tmp_path):
    def revision(settings):
        with closing(Database(settings.database)) as database, database.read() as connection:
            return revision_of(connection)

    before, restored = revision(earlier), Settings(data_dir=tmp_path / "new", local_jobs=False)
    back_up(earlier, tmp_path / "backup")
    restore(tmp_path / "backup", restored)
    assert revision(earlier) == revision(restored) == before
    then = json.loads((tmp_path / f"{backend}.json").read_text())
    with open_services(restored) as services:
        client = TestClient(create_app(services), "http://127.0.0.1", headers=bearer(then["key"]))
        for path, answer in then["answers"].items():
            assert_holds(client.get(path).json(), answer, where=path)
