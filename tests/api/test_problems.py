"""Whatever goes wrong, the answer is a problem document, and bad input is never a 500."""

import errno
import json
import os
from dataclasses import replace
from urllib.parse import quote

import httpx
import pytest
from fastapi.testclient import TestClient

from p300.service.services import open_services
from p300.web.app import create_app
from p300.web.body_limit import BODY_BYTES
from tests.support import databases
from tests.support.eeg import DIGITS, classify, eeg_files, parts, post_classify
from tests.support.problems import problem
from tests.support.store import stored_eeg

sqlite_only = pytest.mark.sqlite_only
JSON = {"content-type": "application/json"}
ODD = ["a\x00b", "9" * 40, "-1", "9" * 17 + "-" + "0" * 31, "0001-01-01T00:00:00+23:00", "é" * 5000]


def encoded_upload():
    request = httpx.Request("POST", "/", files=parts(eeg_files()), data={"paradigm": DIGITS})
    return request.read(), {"content-type": request.headers["content-type"]}


@sqlite_only
def test_refused_text_is_explained_in_words(client):
    assert "no NUL" in problem(client.get("/v1/sessions?subject=%00"), 422)
    assert "no NUL" in problem(post_classify(client, eeg_files(), subject="a\x00"), 422)
    assert "no NUL" in client.get("/sessions?subject=%00").text


@sqlite_only
def test_unknown_routes_methods_and_bodies(client):
    assert "/v1/nothing" in problem(client.get("/v1/nothing"), 404)
    refused = client.put("/v1/sessions/x")
    assert "PUT" in problem(refused, 405)
    assert refused.headers["allow"] == "GET, PATCH, DELETE"
    assert client.post("/docs/static/swagger-ui.css").headers["allow"] == "GET, HEAD"
    assert "limit" in problem(client.get("/v1/sessions?limit=0"), 422)
    assert "JSON" in problem(client.patch("/v1/sessions/x", content="{", headers=JSON), 422)
    assert "txet" in problem(client.patch("/v1/sessions/x", json={"txet": "A"}), 422)
    assert "multipart" in problem(client.post("/v1/classify", json={}), 415)
    assert "files" in problem(client.post("/v1/recordings"), 422)


@sqlite_only
def test_malformed_multipart(client, settings):
    body, headers = encoded_upload()
    for content, sent_headers, cause in [
        (body[: len(body) // 2], headers, "closing boundary"),
        (b"", headers, "closing boundary"),
        (body.replace(b"Content-Disposition:", b"\0\r\n", 1), headers, "format"),
        (body, {"content-type": "multipart/form-data"}, "no boundary"),
        (body.replace(b' name="paradigm"', b""), headers, "without a name"),
    ]:
        response = client.post("/v1/classify", content=content, headers=sent_headers)
        assert cause in problem(response, 400)
    for content, cause in [
        (body.replace(b'"eeg.eeg"', b'"eeg.vhdr"'), "Two files"),
        (body.replace(b'"eeg.eeg"', b'"' + b"e" * 300 + b'"'), "Rename"),
        (body.replace(DIGITS.encode(), b"\xed\xa0\x80"), "UTF-8"),
    ]:
        assert cause in problem(client.post("/v1/classify", content=content, headers=headers), 422)
    assert stored_eeg(settings) == []


@sqlite_only
def test_too_much_is_refused_with_or_without_a_declared_length(settings):
    small = settings.model_copy(update={"limits": replace(settings.limits, upload_bytes=1000)})
    body, headers = encoded_upload()
    with open_services(small) as services:
        client = TestClient(create_app(services), base_url="http://127.0.0.1")
        declared = headers | {"content-length": str(10**12)}
        for response in [
            client.post("/v1/classify", content=b"", headers=declared),
            client.post("/v1/classify", content=iter([body]), headers=headers),
            client.post("/v1/classify", files=parts({str(n): b"" for n in range(1001)})),
            client.patch("/v1/sessions/x", content=iter([b" " * BODY_BYTES, b"{}"]), headers=JSON),
        ]:
            assert "limit" in problem(response, 413)
        assert stored_eeg(settings) == []


def test_odd_text_never_reaches_the_database_unchecked(client):
    session = f"/v1/sessions/{classify(client)['id']}"
    responses = []
    for odd in ODD:
        for path in ("sessions/{}", "recordings/{}", "models/{}", "models/gtn-lda:{}"):
            responses.append(client.get("/v1/" + path.format(quote(odd))))
        for path in ("subjects/{}", "models/gtn-lda/aliases/{}", "models/{}/aliases/a"):
            responses.append(client.delete("/v1/" + path.format(quote(odd))))
        for key in ("cursor", "subject", "model", "paradigm", "recording", "since", "limit"):
            responses.append(client.get("/v1/sessions", params={key: odd}))
        for path in ("/v1/models", "/v1/models/gtn-lda/versions", f"{session}/epochs"):
            responses.append(client.get(path, params={"cursor": odd}))
        for key in ("model", "subject", "expected", "repetitions", "recording"):
            responses.append(post_classify(client, {}, **{"recording": "0" * 32, key: odd}))
    for odd in ["a\x00b", "\ud800", 10**40, float("nan"), {"\ud800": 1}]:
        for method, path, body in [
            ("PATCH", session, {"subject": odd}),
            ("PATCH", session, {"expected": odd}),
            ("PATCH", session, odd),
            ("POST", f"{session}/reclassify", {"model": odd}),
            ("PUT", "/v1/models/gtn-lda/aliases/a", {"version": odd}),
            ("PUT", "/v1/defaults/gtn", {"model": odd}),
            ("POST", "/v1/comparisons", {"models": ["gtn-lda"] * 2, "sessions": [odd]}),
        ]:
            responses.append(client.request(method, path, content=json.dumps(body), headers=JSON))
        for spec in ({"base": DIGITS, "name": odd}, {"base": odd}, {"flashes": {"1": [odd]}}):
            responses.append(post_classify(client, paradigm=json.dumps(spec)))
    responses.append(post_classify(client, paradigm='{"name": ' + "9" * 5000 + "}"))
    for response in responses:
        if response.status_code != 200 or response.request.method != "GET":
            assert response.status_code in (404, 422), response.request
            assert len(problem(response, response.status_code)) < 1000


def test_a_full_disk_is_a_503_until_there_is_room(client, settings, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert "full" in problem(post_classify(client), 503)
        assert client.get("/health/ready").headers["retry-after"]
        assert client.get("/health/live").status_code == 200
    assert (client.get("/v1/sessions").json()["items"], stored_eeg(settings)) == ([], [])
    assert client.get("/health/ready").status_code == 200
    classify(client)


@pytest.mark.postgres_only
def test_a_lost_database_is_a_503_until_it_is_back(client, services):
    before, name = classify(client), services.database.url.database
    with databases.connect() as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        try:
            admin.execute(
                "SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity WHERE datname = %s",
                [name],
            )
            for response in (client.get("/health/ready"), post_classify(client)):
                assert "database" in problem(response, 503)
        finally:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    assert client.get("/v1/sessions").json()["items"] == [before]


@sqlite_only
def test_a_bug_s_own_words_stay_in_the_log(services, monkeypatch):
    monkeypatch.setattr(services.sessions, "get", lambda _: {}["/a/private/path"])
    client = TestClient(create_app(services), "http://127.0.0.1", raise_server_exceptions=False)
    assert "private" not in problem(client.get("/v1/sessions/x"), 500)
