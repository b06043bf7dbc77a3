import pytest
from fastapi.testclient import TestClient
from starlette.datastructures import Headers

from p300.web.access.origins import is_cross_origin, names_loopback
from tests.support.access import bearer
from tests.support.problems import problem

pytestmark = pytest.mark.sqlite_only


def test_a_host_is_loopback_by_its_spelling():
    own = ["localhost", "LOCALHOST:80", "p300.localhost", "127.0.0.1:8000", "127.1.2.3", "[::1]:1"]
    foreign = ["", "lab.example", "localhost.example", "127.0.0.1.example", "notlocalhost"]
    foreign += ["0.0.0.0", "192.0.2.1:8000", "[::1", "lab.example@localhost"]
    assert [host for host in own + foreign if names_loopback(host)] == own


@pytest.mark.parametrize(
    ("headers", "foreign"),
    [
        ({}, False),
        ({"origin": "http://localhost:8000"}, False),
        ({"origin": "https://localhost:8000"}, False),
        ({"origin": "http://localhost:3000"}, True),
        ({"origin": "http://localhost:8000.example"}, True),
        ({"origin": "null"}, True),
        ({"origin": "null", "sec-fetch-site": "same-origin"}, False),
        ({"sec-fetch-site": "same-site"}, True),
        ({"sec-fetch-site": "cross-site"}, True),
    ],
)
def test_another_port_is_another_origin(headers, foreign):
    assert is_cross_origin(Headers({"host": "localhost:8000"} | headers)) is foreign


def test_without_keys_a_mistyped_probe_is_not_asked_for_one(client):
    problem(client.get("/health/alive"), 404)
    problem(client.post("/health/live"), 405)


def test_a_request_relayed_from_elsewhere_needs_a_key_and_may_then_name_any_host(client, keyring):
    relayed = TestClient(client.app, "http://127.0.0.1", client=("192.0.2.1", 1))
    assert "p300 keys create" in problem(relayed.get("/v1/sessions"), 403)
    headers = bearer(keyring.create("lab", "read")[1]) | {"Host": "lab.example"}
    assert relayed.get("/v1/sessions", headers=headers).status_code == 200
    assert relayed.get("/health/live", headers={"Host": "lab.example"}).status_code == 200
