"""Turns templates into responses, and failures into pages."""

from collections.abc import Callable, Coroutine
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import jinja2
from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute

import p300
from p300.errors import P300Error
from p300.service.report import first_result
from p300.validation import fault
from p300.web.dashboard.formats import FILTERS
from p300.web.problems import status_of

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",  # Pages show health data, often on a shared computer.
}


def link(path: str, query: dict[str, Any], **changes: Any) -> str:
    """An address with this query and these changes to it. None and blanks are left out."""
    kept = {key: value for key, value in (query | changes).items() if value not in (None, "")}
    return f"{path}?{urlencode(kept)}" if kept else path


_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.filters.update(FILTERS)
_templates.globals.update(first_result=first_result, link=link, zip=zip, release=p300.__version__)


def render(request: Request, template: str, status: int = 200, **context: Any) -> HTMLResponse:
    html = _templates.get_template(template).render(
        access=request.state.access,
        path=request.scope["path"],
        query=dict(request.query_params),
        **context,
    )
    return HTMLResponse(html.encode(errors="replace"), status, HEADERS)


class _PageRoute(APIRoute):
    """Answers a person with a page, where the API would give a problem document."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_or_explain(request: Request) -> Response:
            try:
                return await handle(request)
            except P300Error as error:
                status, detail = status_of(error), str(error)
            except RequestValidationError as error:
                found = "; ".join(f"{e['loc'][-1]}: {fault(e)}" for e in error.errors()[:5])
                status, detail = 422, f"This address cannot be used ({found}). Go back to fix it."
            title = HTTPStatus(status).phrase.capitalize()
            return render(request, "error.html", status, title=title, detail=detail)

        return handle_or_explain


def page_router() -> APIRouter:
    return APIRouter(route_class=_PageRoute)
