from datetime import timedelta

import pytest

from p300.web.access import keys as key_module
from p300.web.access.guard import COOKIE
from tests.support.problems import problem


def sign_in(client, key, **form):
    return client.post("/sign-in", data={"key": key, **form}, follow_redirects=False)


def test_a_cookie_stands_for_its_key_until_signing_out(client, keys):
    page = client.get("/sessions?subject=a", headers={"Accept": "text/html"})
    assert (page.url.path, page.url.params["next"]) == ("/sign-in", "/sessions?subject=a")
    assert sign_in(client, "wrong").headers["Location"].startswith("/sign-in?failed=1")

    response = sign_in(client, f" {keys['write']}\n", next="/sessions?subject=a")
    assert response.headers["Location"] == "/sessions?subject=a"
    assert {"HttpOnly", "SameSite=lax"} <= set(response.headers["Set-Cookie"].split("; "))
    token = client.cookies[COOKIE]
    assert keys["write"] not in token
    assert client.get("/v1/sessions").status_code == 200
    problem(client.delete("/v1/sessions/x"), 403)
    assert "another origin" in problem(client.post("/v1/jobs", headers={"Origin": "null"}), 403)
    assert "Set-Cookie" not in sign_in(client, token).headers

    client.post("/sign-out")
    problem(client.get("/v1/sessions", headers={"Cookie": f"{COOKIE}={token}"}), 401)


@pytest.mark.sqlite_only
def test_a_cookie_ends_with_its_time_or_its_key(client, keyring, keys, monkeypatch):
    sign_in(client, keys["read"])
    assert client.get("/v1/sessions").status_code == 200
    keyring.revoke("read")
    problem(client.get("/v1/sessions"), 401)
    monkeypatch.setattr(key_module, "SIGN_IN_LASTS", timedelta(0))
    assert "Set-Cookie" in sign_in(client, keys["admin"]).headers
    problem(client.get("/v1/sessions"), 401)


@pytest.mark.sqlite_only
def test_signing_in_leads_only_to_this_service(client, keys):
    for elsewhere in ("//lab.example", "/\\lab.example", "/\t/lab.example", "http://lab.example"):
        assert sign_in(client, keys["read"], next=elsewhere).headers["Location"] == "/"
