"""Streams that are running. Their state comes from the database, so any replica can show it."""

from typing import Any

from fastapi import Request, Response

from p300.service.report import live_states
from p300.service.services import Services
from p300.storage.filters import SessionFilter
from p300.storage.records import Session
from p300.web.dashboard.rendering import page_router, render
from p300.web.dependencies import ServicesDep

router = page_router()

_LISTED = 50


@router.get("/live")
def streams_page(request: Request, services: ServicesDep) -> Response:
    ended = services.sessions.page(SessionFilter(source="stream", status="done"), 6).items
    return render(request, "streams.html", **_running(request, services), ended=ended)


@router.get("/parts/live")
def streams_part(request: Request, services: ServicesDep) -> Response:
    return render(request, "parts/streams.html", **_running(request, services))


@router.get("/parts/sessions/{session_id}/live")
def live_part(request: Request, services: ServicesDep, session_id: str) -> Response:
    return live_page(request, services, services.sessions.get(session_id), "parts/live.html")


def live_page(
    request: Request, services: Services, session: Session, template: str = "live.html"
) -> Response:
    state = live_states(services, [session]).get(session.id)
    return render(request, template, session=session, state=state)


def _running(request: Request, services: Services) -> dict[str, Any]:
    page = services.sessions.page(SessionFilter(status="open"), _LISTED)
    origin = str(request.base_url).rstrip("/")
    return {"origin": origin, "page": page, "states": live_states(services, page.items)}
