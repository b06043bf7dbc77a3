import re
from dataclasses import replace

import pytest
from fastapi.testclient import TestClient

from p300.cli import serve
from p300.errors import InputError, UnavailableError
from p300.jobs import states
from p300.jobs.work import work
from p300.web.app import create_app
from tests.support.access import bearer
from tests.support.cli import fails, succeeds
from tests.support.jobs import calibration, known_session, start
from tests.support.problems import problem


@pytest.fixture
def settings(settings, monkeypatch):
    monkeypatch.setenv("P300_DATA_DIR", str(settings.data_dir))
    monkeypatch.setenv("P300_DATABASE_URL", settings.database_url or "")
    return settings.model_copy(update={"local_jobs": False})


def test_a_key_s_life_on_the_command_line(client):
    def answer(headers=None):
        return client.get("/v1/sessions", headers=headers).status_code

    assert answer() == 200
    secret = succeeds("keys", "create", "lab", "--role", "read").strip()
    assert (answer(), answer(bearer(secret))) == (401, 200)
    assert "already" in fails("keys", "create", "lab", "--role", "admin")
    listed = succeeds("keys", "list")
    assert re.search(rf"{secret.split('_')[1]} +lab +read", listed)
    assert secret not in listed

    succeeds("keys", "revoke", "lab")
    assert (answer(), answer(bearer(secret))) == (401, 401)
    assert "No active key" in fails("keys", "revoke", "lab")
    assert "--yes" in fails("keys", "reset")
    succeeds("keys", "reset", "--yes")
    assert answer() == 200


@pytest.mark.sqlite_only
def test_no_secret_is_stored(settings, keyring, keys):
    token = keyring.sign_in(keys["admin"])
    stored = b"".join(path.read_bytes() for path in settings.data_dir.glob("p300.db*"))
    assert keys["admin"].split("_")[1].encode() in stored
    assert keys["admin"][-32:].encode() not in stored
    assert token.encode() not in stored


@pytest.mark.sqlite_only
def test_listening_elsewhere_needs_an_active_key(keyring, monkeypatch):
    def never_bind(host, port):
        raise InputError(f"Would listen on {host}.")

    monkeypatch.setattr(serve, "_listen", never_bind)
    monkeypatch.setattr(serve, "_prepare_process", lambda _: None)
    assert "p300 keys create" in fails("serve", "--host", "0.0.0.0")
    assert "Would listen" in fails("serve", "--host", "localhost")
    keyring.create("lab", "read")
    assert "Would listen" in fails("serve", "--host", "0.0.0.0")
    keyring.revoke("lab")
    assert "p300 keys create" in fails("serve", "--host", "0.0.0.0")


@pytest.mark.sqlite_only
def test_a_service_that_listens_elsewhere_is_closed_even_with_no_keys_left(services):
    elsewhere = replace(services, settings=services.settings.model_copy(update={"host": "0.0.0.0"}))
    client = TestClient(create_app(elsewhere), "http://127.0.0.1")  # It binds nothing.
    response = client.get("/v1/sessions")
    assert "Bearer" in problem(response, 401)
    assert response.headers["WWW-Authenticate"] == "Bearer"
    assert client.get("/health/ready").status_code == 200


@pytest.mark.sqlite_only
def test_an_outage_lets_nobody_in_but_a_known_reader_of_metrics(
    client, services, keys, monkeypatch
):
    def down():
        raise UnavailableError("Down.")

    assert client.get("/metrics", headers=bearer(keys["read"])).status_code == 200
    monkeypatch.setattr(services.database, "read", down)
    assert client.get("/metrics", headers=bearer(keys["read"])).status_code == 200
    problem(client.get("/metrics"), 503)
    problem(client.get("/openapi.json", headers=bearer(keys["read"])), 503)
    assert client.get("/health/live").status_code == 200


@pytest.mark.sqlite_only
def test_a_write_key_recalibrates_a_person_and_replaces_no_shared_model(client, services, keys):
    client.headers.update(bearer(keys["write"]))
    session = known_session(client)
    work(services, states.claim(services.database, start(client, calibration(session))["id"]))
    start(client, calibration(session, promote=True))
    shared = calibration(session, name="gtn-default", promote=True)
    assert "admin key" in problem(client.post("/v1/jobs", json=shared), 403)
    assert client.post("/v1/jobs", json=shared, headers=bearer(keys["admin"])).status_code == 202
