"""Turns every failure into an RFC 9457 problem document."""

import errno
import json
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from p300 import errors
from p300.storage.blobs import STORE_UNAVAILABLE
from p300.validation import fault
from p300.web.api.schemas.common import Problem

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {"description": text, "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}}
    for status, text in {
        "4XX": "The request cannot be served as it is. `detail` names the cause and the way out.",
        "503": "The database or the file store failed. The same request may succeed later.",
    }.items()
}
_STATUSES: dict[type[errors.P300Error], int] = {
    errors.LimitError: 413,
    errors.InputError: 422,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.UnavailableError: 503,
}
_CODES = {status: kind.code for kind, status in _STATUSES.items()} | {
    400: "bad_request",
    401: "key_needed",
    405: "wrong_method",
    415: "wrong_media_type",
    429: "busy",
}
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")


def code_of(status: int) -> str:
    """The code of a failure that has no narrower one."""
    return _CODES.get(status, errors.P300Error.code)


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, *, code: str | None = None
) -> Response:
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "code": code or code_of(status),
        "detail": detail.encode(errors="backslashreplace").decode(),  # It may quote a surrogate.
    }
    headers = {**({"Retry-After": "5"} if status == 503 else {}), **(headers or {})}
    return Response(json.dumps(document, ensure_ascii=False), status, headers, MEDIA_TYPE)


def status_of(error: errors.P300Error) -> int:
    return next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 400)


def install(app: FastAPI) -> None:
    app.exception_handler(errors.P300Error)(_known)
    app.exception_handler(RequestValidationError)(_invalid)
    app.exception_handler(HTTPException)(_http)
    app.exception_handler(ClientDisconnect)(_disconnected)
    app.exception_handler(OSError)(_disk)
    app.exception_handler(Exception)(_unexpected)


async def _known(request: Request, error: errors.P300Error) -> Response:
    return problem(status_of(error), str(error), code=error.code)


async def _invalid(request: Request, error: RequestValidationError) -> Response:
    findings = []
    for finding in error.errors()[:5]:
        place, *path = map(str, finding["loc"])
        field = place if finding["type"] == "json_invalid" else ".".join(path) or place
        findings.append(f"{field[:80]}: {fault(finding)}")
    return problem(422, f"The request cannot be used: {'; '.join(findings)}. See /docs.")


async def _http(request: Request, error: HTTPException) -> Response:
    path = request.scope["path"][:200]
    if error.status_code == 404 and error.detail == "Not Found":
        return problem(404, f"Nothing is at {path}. /docs lists the routes.")
    if error.status_code == 405:
        allowed = _allowed(request)
        detail = f"{path} takes {allowed}, not {request.method}."
        return problem(405, detail, {"Allow": allowed})
    return problem(error.status_code, str(error.detail), error.headers)


def _allowed(request: Request) -> str:
    """Starlette names only the methods of the first route with this path."""
    if "app_root_path" in request.scope:  # Within a mount, and those serve static files.
        return "GET, HEAD"
    routes = request.app.router.routes
    scope = {key: request.scope[key] for key in ("type", "path", "headers", "root_path")}
    return ", ".join(
        method
        for method in _METHODS
        if any(route.matches(scope | {"method": method})[0] is Match.FULL for route in routes)
    )


async def _disconnected(request: Request, error: ClientDisconnect) -> Response:
    return problem(400, "The connection closed before the request was complete. Send it again.")


async def _disk(request: Request, error: OSError) -> Response:
    if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO):
        raise error
    log.error("The disk failed: %s", error)
    return problem(503, STORE_UNAVAILABLE)


async def _unexpected(request: Request, error: Exception) -> Response:
    return problem(500, "The server failed. Its log has the cause; please report it as a bug.")
