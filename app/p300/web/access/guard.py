"""The ASGI layer that every request and socket passes before any route sees it."""

from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

from fastapi import FastAPI
from starlette.requests import HTTPConnection
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from p300.errors import UnavailableError
from p300.service.services import Services
from p300.storage.keys import Role
from p300.web.access.gate import Gate, WithdrawnError
from p300.web.access.keys import HOW_TO_MAKE, Keyring, digest
from p300.web.access.origins import is_cross_origin, is_loopback, is_remote, names_loopback
from p300.web.access.policy import ANONYMOUS, KEYLESS, SOCKET, Access, role_needed
from p300.web.problems import problem

COOKIE = "p300_sign_in"

_POLICY_VIOLATION = 1008
_SCHEME = {
    "type": "http",
    "scheme": "bearer",
    "description": f"An API key from {HOW_TO_MAKE}. On loopback, none is needed until one is made.",
}


def install(app: FastAPI, services: Services) -> None:
    """Guard the whole application, and say so in its OpenAPI schema."""
    gate = Gate(Keyring(services.database), always_keyed=not is_loopback(services.settings.host))
    app.add_middleware(Guard, gate=gate, host=services.settings.host)
    describe = app.openapi

    def openapi() -> dict[str, Any]:
        schema = describe()
        schema.setdefault("components", {})["securitySchemes"] = {"key": _SCHEME}
        for path, operations in schema["paths"].items():
            for method, operation in operations.items():
                if role := role_needed(method.upper(), path):
                    operation |= {"security": [{"key": []}], "x-role": role}
        return schema

    app.openapi = openapi  # type: ignore[method-assign]


class Guard:
    """Checks once, as a connection opens. A socket's frames then pass by it untouched."""

    def __init__(self, app: ASGIApp, gate: Gate, host: str) -> None:
        self.app, self._gate, self._on_loopback = app, gate, is_loopback(host)
        self._scrapers: dict[str | None, Access] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        request = HTTPConnection(scope)
        method = scope.get("method", SOCKET)
        needed = role_needed(method, scope["path"])
        secret = _secret(request)
        try:
            access = await self._access(request, secret, needed)
        except UnavailableError as error:
            if needed:
                return await problem(503, str(error))(scope, receive, send)
            access = ANONYMOUS
        if refusal := _refusal(request, method, access, needed):
            return await refusal(scope, receive, send)
        request.state.access = access
        if method == SOCKET:
            return await self._socket(scope, receive, send, secret, access)
        return await self.app(scope, receive, send)

    async def _access(
        self, request: HTTPConnection, secret: str | None, needed: Role | None
    ) -> Access:
        path = request.scope["path"]
        if not needed and path != "/sign-in" and (not self._on_loopback or _is_local(request)):
            return ANONYMOUS  # Probes and static files wait for no database.
        if path != "/metrics":
            return await self._gate.access(secret)
        # An outage is when metrics matter most, so whoever read them last may go on during one.
        try:
            access = await self._gate.access(secret)
        except UnavailableError:
            if secret not in self._scrapers:
                raise
            return self._scrapers[secret]
        self._scrapers.pop(secret, None)
        if access.key_name or (access.role and secret is None):
            self._scrapers[secret] = access
        return access

    async def _socket(
        self, scope: Scope, receive: Receive, send: Send, secret: str | None, access: Access
    ) -> None:
        try:
            async with self._gate.holding(secret, access):
                await self.app(scope, receive, send)
        except WithdrawnError:
            reason = "This connection's access has ended. Connect with a valid API key."
            with suppress(RuntimeError, OSError):  # It may have been closed meanwhile.
                await send({"type": "websocket.close", "code": _POLICY_VIOLATION, "reason": reason})


def _secret(request: HTTPConnection) -> str | None:
    """The digest of the key in the header, or else of the token in the cookie."""
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    secret = key.strip() if scheme.lower() == "bearer" else request.cookies.get(COOKIE)
    return digest(secret) if secret else None


def _is_local(request: HTTPConnection) -> bool:
    """A foreign Host is how a page that rebinds its own name to 127.0.0.1 gives itself away."""
    relayed = request.client is not None and is_remote(request.client.host)
    return names_loopback(request.headers.get("host", "")) and not relayed


def _refusal(
    request: HTTPConnection, method: str, access: Access, needed: Role | None
) -> Response | None:
    if access == KEYLESS and not _is_local(request):
        return problem(
            403,
            "Without API keys, this service answers only this machine, under the Host localhost "
            f"or 127.0.0.1. To reach it under another name, make a key with {HOW_TO_MAKE}.",
            code="host_refused",
        )
    if method not in ("GET", "HEAD") and is_cross_origin(request.headers):
        return problem(
            403,
            "A page from another origin may not use this service. Use its own pages, or a client "
            "outside the browser. A proxy must pass the Host header on.",
            code="origin_refused",
        )
    if needed is None or access.allows(needed):
        return None
    if access.role:
        return problem(
            403,
            f"This needs a key with the role {needed!r}, and the key {access.key_name!r} has the "
            f"role {access.role!r}. Make one with {HOW_TO_MAKE}.",
        )
    path, query = request.scope["path"], request.scope["query_string"].decode("latin-1")
    if method == "GET" and "text/html" in request.headers.get("accept", ""):
        back = f"{path}?{query}" if query else path
        if not path.startswith("/v1/"):
            return RedirectResponse(f"/sign-in?{urlencode({'next': back})}", 303)
    detail = (
        "This service needs a valid API key. Send it as 'Authorization: Bearer KEY', or sign in "
        f"at /sign-in. {HOW_TO_MAKE} makes one."
    )
    return problem(401, detail, {"WWW-Authenticate": "Bearer"})
