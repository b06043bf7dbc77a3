import json
import logging

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from p300.errors import UnavailableError
from p300.logs import JsonFormatter, masked
from p300.web import telemetry
from p300.web.access.keys import Keyring
from tests.support.eeg import classify

pytestmark = pytest.mark.sqlite_only


def samples(client, name):
    families = text_string_to_metric_families(client.get("/metrics").text)
    found = (sample for family in families for sample in family.samples if sample.name == name)
    return {" ".join(value for _, value in sorted(s.labels.items())): s.value for s in found}


def test_requests_are_counted_by_route_so_that_labels_stay_few(client):
    session = classify(client)
    for number in range(3):
        client.get(f"/v1/sessions/{number}")
        client.get(f"/nowhere/{number}")
        client.request(f"VERB{number}", f"/nowhere/{number}")
    client.post("/v1/classify", headers={"Origin": "http://elsewhere.example"})
    assert samples(client, "p300_http_requests_total") == {
        "POST /v1/classify 201": 1,
        "GET /v1/sessions/{session_id} 404": 3,
        "GET other 404": 3,
        "other other 404": 3,
        "POST other 403": 1,
    }
    assert samples(client, "p300_http_request_duration_seconds_count")["POST /v1/classify"] == 1
    assert samples(client, "p300_sessions") == {"upload done": 1}
    assert samples(client, "p300_epochs") == {"upload done": session["epochs"]["total"]}
    assert samples(client, "p300_database_up") == {"": 1}


def test_streams_are_counted(client):
    start = {"paradigm": "oddball", "channels": ["Fz", "Cz", "Pz"], "sfreq": 100, "tmin": -0.2}
    data = np.random.default_rng(0).normal(size=(3, 120)).tolist()
    with client.websocket_connect("ws://127.0.0.1/v1/stream") as socket:
        socket.send_json({"type": "start", **start})
        socket.send_json({"type": "epoch", "seq": 0, "code": 2, "data": data})
        socket.send_json({"type": "nonsense"})
        while socket.receive_json()["type"] != "error":
            pass
        assert samples(client, "p300_streams_open") == {"": 1}
        assert samples(client, "p300_stream_epochs_total") == {"": 1}
        assert samples(client, "p300_stream_errors_total") == {"": 1}
        assert samples(client, "p300_stream_score_duration_seconds_count") == {"": 1}


def test_metrics_outlast_the_database(client, monkeypatch):
    def fail(services):
        raise UnavailableError("It is down.")

    monkeypatch.setattr(telemetry, "stored", fail)
    assert samples(client, "p300_database_up") == {"": 0}


def test_a_request_is_logged_without_its_path_query_or_key(client, services, caplog):
    _, key = Keyring(services.database).create("lab", "admin")
    caplog.set_level(logging.INFO, "p300")
    caplog.handler.setFormatter(JsonFormatter())
    caplog.clear()
    response = client.delete(
        "/v1/subjects/Jane Doe",
        params={"token": "hush"},
        headers={"Authorization": f"Bearer {key}"},
    )
    [line] = map(json.loads, caplog.text.splitlines())
    assert line | {"time": 0, "ms": 0} == {
        "time": 0,
        "level": "info",
        "logger": "p300.requests",
        "message": "request",
        "request_id": response.headers["x-request-id"],
        "method": "DELETE",
        "route": "/v1/subjects/{subject:text}",
        "status": 404,
        "ms": 0,
    }
    assert masked(f"Refused {key}.") == "Refused [hidden]."


@pytest.mark.parametrize(
    ("text", "secret"),
    [
        ("cannot reach postgresql://lab:hush@db/p300", "hush"),
        ("GET /v1/stream?key=hush&a=1 failed", "hush"),
        ("Authorization: Bearer hush", "hush"),
        ("host=db password=hush", "hush"),
        (f"bad {[[1.5, -73.25], [2e-3, 4.0]]}", "73.25"),
        (f"bad {np.full((3, 2000), -73.25, np.float32)!r}", "73.25"),
        (f"bad {np.full((3, 2000), 73.25)}", "73.25"),
        (f"bad {b'hush' + bytes(range(200))!r}", "hush"),
    ],
    ids=["url", "query", "header", "dsn", "list", "array", "printed", "bytes"],
)
def test_what_an_exception_quotes_is_masked(text, secret):
    error = ValueError(text)
    record = logging.LogRecord("x", logging.ERROR, "", 0, "%s", (text,), (ValueError, error, None))
    written = JsonFormatter().format(record)
    assert secret not in written
    assert json.loads(written)["exception"].startswith(f"ValueError: {text[:3]}")


def test_ordinary_messages_stay_whole():
    for text in ("Job 4f2a took 3.5 s on 127.0.0.1:5432", "The shape is (3, 1200), not (3, 4, 5)"):
        assert masked(text) == text
