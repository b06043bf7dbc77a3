"""Walks the application's own list of routes, so that one added later is walked too."""

import re
from contextlib import suppress

import pytest
from fastapi.routing import iter_route_contexts
from starlette.routing import Mount, WebSocketRoute
from starlette.testclient import WebSocketDenialResponse

from tests.support.access import bearer
from tests.support.problems import problem

pytestmark = pytest.mark.sqlite_only

ROLES = ["read", "write", "admin"]
OPEN = {
    "GET /health/live",
    "GET /health/ready",
    "GET /sign-in",
    "GET /static/x",
    "GET /favicon.ico",
    "POST /sign-in",
    "POST /sign-out",
}
WRITE = {
    "POST /v1/classify",
    "POST /v1/recordings",
    "POST /v1/sessions/x/reclassify",
    "PATCH /v1/sessions/x",
    "PATCH /v1/conversations/x",
    "POST /v1/jobs",
    "POST /v1/studies",
    "POST /v1/studies/x/retry",
    "POST /v1/jobs/x/cancel",
    "SOCKET /v1/stream",
    "SOCKET /v1/speller",
}


@pytest.fixture
def routes(client):
    with suppress(ModuleNotFoundError):  # Without torch, that route is refused at once.
        import p300.training.recipes  # noqa: F401 (spares GET /v1/recipes its process)

    found = []
    for route in iter_route_contexts(client.app.routes):
        path = re.sub(r"\{.*?\}", "x", route.path)
        if isinstance(route.original_route, WebSocketRoute):
            found.append(("SOCKET", path))
        elif isinstance(route.original_route, Mount):
            found.append(("GET", f"{path}/x"))
        else:
            found += [(method, path) for method in route.methods - {"HEAD"}]
    assert WRITE | {"GET /", "GET /metrics", "GET /docs"} <= {" ".join(r) for r in found}
    return found


def status(client, method, path, headers):
    if method != "SOCKET":
        return client.request(method, path, headers=headers, follow_redirects=False).status_code
    try:
        with client.websocket_connect(f"ws://127.0.0.1{path}", headers=headers):
            return 101
    except WebSocketDenialResponse as denial:
        return denial.status_code


def lowest_role(method, path):
    if f"{method} {path}" in WRITE:
        return "write"
    return "read" if method == "GET" or path in ("/v1/comparisons", "/v1/predictions") else "admin"


def test_each_route_takes_exactly_its_roles(client, routes, keyring, keys):
    revoked = keyring.create("gone", "admin")[1]
    keyring.revoke("gone")
    for method, path in routes:
        if f"{method} {path}" in OPEN:
            assert status(client, method, path, {}) not in (401, 403), path
            continue
        for headers in ({}, bearer(keys["admin"][:-1]), bearer(revoked)):
            assert status(client, method, path, headers) == 401, (method, path)
        for role in ROLES:
            answer = status(client, method, path, bearer(keys[role]))
            if ROLES.index(role) < ROLES.index(lowest_role(method, path)):
                assert answer == 403, (method, path, role)
            else:
                assert answer not in (401, 403), (method, path, role)


def test_without_keys_each_route_refuses_a_foreign_host_or_origin(client, routes):
    for method, path in routes:
        assert status(client, method, path, {}) not in (401, 403), (method, path)
        assert status(client, method, path, {"Host": "lab.example"}) == 403, (method, path)
        if method != "GET":
            assert status(client, method, path, {"Origin": "http://lab.example"}) == 403, path
            assert status(client, method, path, {"Origin": "http://127.0.0.1"}) != 403, path


def test_a_route_that_the_policy_does_not_know_needs_admin(client, keys):
    client.app.post("/v1/new")(lambda: "done")
    assert "role 'admin'" in problem(client.post("/v1/new", headers=bearer(keys["write"])), 403)
    assert client.post("/v1/new", headers=bearer(keys["admin"])).json() == "done"


def test_openapi_shows_the_scheme_and_each_role(client):
    schema = client.get("/openapi.json").json()
    assert schema["components"]["securitySchemes"]["key"]["scheme"] == "bearer"
    for template, operations in schema["paths"].items():
        for method, operation in operations.items():
            route = method.upper(), re.sub(r"\{.*?\}", "x", template)
            if " ".join(route) in OPEN:
                assert "security" not in operation
            else:
                assert operation["security"] == [{"key": []}]
                assert operation["x-role"] == lowest_role(*route)
