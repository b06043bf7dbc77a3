import pytest
from starlette.testclient import WebSocketDenialResponse

from p300.errors import InputError
from p300.web.access.guard import COOKIE
from p300.web.access.origins import parse_origins
from tests.support.access import bearer

pytestmark = pytest.mark.sqlite_only

APP, OTHER = {"Origin": "http://localhost:3000"}, {"Origin": "http://localhost:3001"}
ALLOWED = "access-control-allow-origin"


@pytest.fixture
def settings(settings):
    return settings.model_copy(update={"origins": APP["Origin"]})


def opened(client, headers, *protocols):
    """The subprotocol that the socket agrees on, or the status that refuses it."""
    try:
        url = "ws://127.0.0.1/v1/stream"
        with client.websocket_connect(url, protocols or None, headers=dict(headers)) as socket:
            return socket.accepted_subprotocol
    except WebSocketDenialResponse as denial:
        return denial.status_code


def test_origins_are_spelled_as_browsers_send_them():
    assert parse_origins("HTTP://Lab.example:80/, https://a.example:443 http://[::1]:8080,") == {
        "http://lab.example",
        "https://a.example",
        "http://[::1]:8080",
    }


@pytest.mark.parametrize("wrong", ["*", "null", "localhost:3000", "http://*.a", "http://a/app"])
def test_what_is_no_origin_is_refused(wrong):
    with pytest.raises(InputError, match="P300_ORIGINS"):
        parse_origins(wrong)


def test_only_a_named_origin_may_read_write_and_stream(client):
    assert client.get("/v1/sessions", headers=APP).headers[ALLOWED] == APP["Origin"]
    assert ALLOWED not in client.get("/v1/sessions", headers=OTHER).headers
    assert client.post("/v1/jobs", headers=APP).json()["code"] == "invalid_input"
    assert client.post("/v1/jobs", headers=OTHER).json()["code"] == "origin_refused"
    assert (opened(client, APP, "p300"), opened(client, OTHER, "p300")) == ("p300", 403)


def test_a_named_origin_presents_its_own_key_and_not_the_cookie(client, keyring, keys):
    asking = {
        "Access-Control-Request-Method": "DELETE",
        "Access-Control-Request-Headers": "authorization,content-type",
    }
    assert client.options("/v1/sessions/x", headers=APP | asking).status_code == 200
    assert client.get("/v1/sessions", headers=APP | bearer(keys["read"])).status_code == 200
    signed_in = APP | {"Cookie": f"{COOKIE}={keyring.sign_in(keys['admin'])}"}
    refusal = client.get("/v1/sessions", headers=signed_in)
    assert (refusal.json()["code"], refusal.headers[ALLOWED]) == ("key_needed", APP["Origin"])
    assert opened(client, signed_in, "p300") == 401
    assert opened(client, APP, "p300", f"p300.key.{keys['read']}") == 403
    assert opened(client, APP, "p300", f"p300.key.{keys['write']}") == "p300"
