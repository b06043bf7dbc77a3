"""The ASGI layer that every request and socket passes before any route sees it."""

from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import HTTPConnection
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from p300.errors import UnavailableError
from p300.service.services import Services
from p300.settings import Settings
from p300.storage.keys import Role
from p300.web.access.key_checker import KeyChecker, WithdrawnError
from p300.web.access.keys import HOW_TO_MAKE, Keyring, digest
from p300.web.access.origins import (
    is_cross_origin,
    is_loopback,
    is_remote,
    names_loopback,
    parse_origins,
)
from p300.web.access.policy import ANONYMOUS, KEYLESS, SOCKET, Access, role_needed
from p300.web.problems import problem

COOKIE = "p300_sign_in"

# A browser can set no header on a socket but its subprotocols: these two, the second with a key.
_PROTOCOL, _KEY_PROTOCOL = "p300", "p300.key."
_POLICY_VIOLATION = 1008
_SCHEME = {
    "type": "http",
    "scheme": "bearer",
    "description": f"An API key from {HOW_TO_MAKE}. On loopback, none is needed until one is made.",
}


def install(app: FastAPI, services: Services) -> None:
    """Guard the whole application, and say so in its OpenAPI schema."""
    protect(app, services.settings, Keyring(services.database))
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


def protect(app: FastAPI, settings: Settings, keyring: Keyring | None) -> None:
    keys = KeyChecker(keyring, always_keyed=not is_loopback(settings.host))
    origins = parse_origins(settings.origins)
    app.add_middleware(Guard, keys=keys, host=settings.host, origins=origins)
    if origins:  # In front of the guard: a preflight has no key, and a refusal must be readable.
        app.add_middleware(
            CORSMiddleware,
            allow_origins=sorted(origins),
            allow_methods=["*"],
            allow_headers=["Authorization"],
            expose_headers=["Location", "Retry-After", "Content-Disposition"],
        )


class Guard:
    """Checks once, as a connection opens. A socket's frames then pass by it untouched."""

    def __init__(self, app: ASGIApp, keys: KeyChecker, host: str, origins: frozenset[str]) -> None:
        self.app, self._keys, self._on_loopback = app, keys, is_loopback(host)
        self._origins = origins
        self._scrapers: dict[str | None, Access] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        request = HTTPConnection(scope)
        method = scope.get("method", SOCKET)
        needed = role_needed(method, scope["path"])
        foreign = is_cross_origin(request.headers)
        named = foreign and request.headers.get("origin") in self._origins
        # Another site's page brings its own key, and never acts as whoever is signed in here.
        given = _key(request) or (None if named else request.cookies.get(COOKIE))
        secret = digest(given) if given else None
        try:
            access = await self._access(request, secret, needed)
        except UnavailableError as error:
            if needed:
                return await problem(503, str(error))(scope, receive, send)
            access = ANONYMOUS
        if refusal := _refusal(request, method, access, needed, foreign and not named):
            return await refusal(scope, receive, send)
        request.state.access, request.state.key = access, given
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
            return await self._keys.access(secret)
        # An outage is when metrics matter most, so whoever read them last may go on during one.
        try:
            access = await self._keys.access(secret)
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
        async def send_with_protocol(message: Message) -> None:
            accepts = message["type"] == "websocket.accept"
            await send({**message, "subprotocol": _PROTOCOL} if accepts else message)

        offered = _PROTOCOL in _protocols(scope)
        try:
            async with self._keys.holding(secret, access):
                await self.app(scope, receive, send_with_protocol if offered else send)
        except WithdrawnError:
            reason = "This connection's access has ended. Connect with a valid API key."
            with suppress(RuntimeError, OSError):  # It may have been closed meanwhile.
                await send({"type": "websocket.close", "code": _POLICY_VIOLATION, "reason": reason})


def _key(request: HTTPConnection) -> str:
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return key.strip()
    offered = (p for p in _protocols(request.scope) if p.startswith(_KEY_PROTOCOL))
    return next(offered, "").removeprefix(_KEY_PROTOCOL)


def _protocols(scope: Scope) -> list[str]:
    """Some of uvicorn's socket libraries leave the header's commas in."""
    return [part.strip() for part in ",".join(scope.get("subprotocols", ())).split(",")]


def _is_local(request: HTTPConnection) -> bool:
    """A foreign Host is how a page that rebinds its own name to 127.0.0.1 gives itself away."""
    relayed = request.client is not None and is_remote(request.client.host)
    return names_loopback(request.headers.get("host", "")) and not relayed


def _refusal(
    request: HTTPConnection, method: str, access: Access, needed: Role | None, foreign: bool
) -> Response | None:
    if access == KEYLESS and not _is_local(request):
        return problem(
            403,
            "Without API keys, this service answers only this machine, under the Host localhost "
            f"or 127.0.0.1. To reach it under another name, make a key with {HOW_TO_MAKE}.",
            code="host_refused",
        )
    if method not in ("GET", "HEAD") and foreign:
        return problem(
            403,
            "A page from another origin may not use this service. To allow it, name that origin in "
            "P300_ORIGINS. A proxy must pass the Host header on.",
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
