import json

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from p300.web.access.guard import COOKIE
from tests.support.access import bearer
from tests.support.eeg import DIGITS
from tests.support.server import PATIENCE, Server

pytestmark = pytest.mark.sqlite_only

START = {"type": "start", "paradigm": DIGITS, "channels": ["Fz", "Cz", "Pz"], "sfreq": 100}


def received(socket):
    while (message := json.loads(socket.recv(PATIENCE)))["type"] == "stored":
        pass
    return message


def answer(socket, message):
    socket.send(json.dumps(message))
    return received(socket)


def test_a_socket_lasts_as_long_as_its_access(settings, keyring):
    with Server(settings) as server:

        def opened(headers=None):
            return connect(f"{server.ws_url}/v1/stream", additional_headers=headers, proxy=None)

        def refusal(headers=None):
            with pytest.raises(InvalidStatus) as refused:
                opened(headers).close()
            return refused.value.response.status_code

        def closing_code(socket):
            with pytest.raises(ConnectionClosed) as closed:
                received(socket)
            return closed.value.rcvd.code

        assert refusal({"Origin": "http://lab.example"}) == 403
        with opened({"Origin": server.url}) as keyless:
            assert answer(keyless, START | {"tmin": -0.2})["type"] == "ready"
            leaving, staying = (keyring.create(name, "write")[1] for name in ("a", "b"))
            assert closing_code(keyless) == 1008
        assert refusal() == 401

        cookie = {"Cookie": f"{COOKIE}={keyring.sign_in(staying)}", "Origin": server.url}
        assert refusal(cookie | {"Origin": "http://127.0.0.1:1"}) == 403
        with opened(bearer(leaving)) as revoked, opened(cookie) as other:
            for socket in (revoked, other):
                assert answer(socket, START | {"tmin": -0.2})["type"] == "ready"
            keyring.revoke("a")
            assert closing_code(revoked) == 1008
            assert answer(other, {"type": "end"})["type"] == "summary"
        assert "Traceback" not in server.log
        assert leaving not in server.log
