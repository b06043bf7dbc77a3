"""The page ``/spell``, and the socket that it spells through."""

import asyncio
from contextlib import suppress
from typing import TYPE_CHECKING

import orjson
from fastapi import APIRouter, FastAPI, Request, Response, WebSocket, WebSocketDisconnect
from fastapi.responses import RedirectResponse

from p300.errors import InputError, NotFoundError
from p300.languages import NAMES
from p300.settings import Settings
from p300.web import problems
from p300.web.access import guard
from p300.web.dashboard.rendering import render
from p300.web.dashboard.routes import frame

if TYPE_CHECKING:
    from p300.spelling.speller import Desk, Reply

router = APIRouter(include_in_schema=False)

_POLICY_VIOLATION = 1008


def page_only_app(settings: Settings) -> FastAPI:
    """For a speller whose service runs on another machine. It stores nothing."""
    app = FastAPI(openapi_url=None)
    problems.install(app)
    guard.protect(app, settings, None)
    app.include_router(router)
    app.include_router(frame.router)
    app.get("/")(lambda: RedirectResponse("/spell"))
    return app


@router.get("/spell")
def spell_page(request: Request) -> Response:
    if getattr(request.app.state, "desk", None) is None:
        return render(request, "spell_absent.html", service=str(request.base_url).rstrip("/"))
    return render(request, "spell.html", languages=NAMES)


@router.websocket("/v1/speller")
async def speller_socket(socket: WebSocket) -> None:
    # Imported here, so that a service without an amplifier never loads them.
    from p300.amplifiers.feed import now
    from p300.spelling.messages import Ping, read_message
    from p300.spelling.service import Service
    from p300.spelling.speller import Speller, refusal

    await socket.accept()
    desk: Desk | None = getattr(socket.app.state, "desk", None)
    if desk is None:
        absent = NotFoundError("This service has no amplifier. Start it with `p300 spell`.")
        await socket.send_json(refusal(absent))
        return await socket.close(_POLICY_VIOLATION)
    loop, replies = asyncio.get_running_loop(), asyncio.Queue["Reply"]()

    def reply(message: "Reply") -> None:
        with suppress(RuntimeError):  # The server has stopped.
            loop.call_soon_threadsafe(replies.put_nowait, message)

    # The service in this process is used with the page's own key, and so with its role.
    speller = Speller(desk, desk.service or Service(desk.own_url, socket.state.key), reply)
    speller.start()
    sender = asyncio.create_task(_send_all(socket, replies))
    try:
        while (received := await socket.receive())["type"] == "websocket.receive":
            try:
                message = read_message(received.get("text") or received.get("bytes") or "")
            except InputError as error:
                replies.put_nowait(refusal(error))
                continue
            if isinstance(message, Ping):
                replies.put_nowait({"type": "pong", "sent": message.sent, "time": now()})
            else:
                speller.inbox.put(message)
    finally:
        sender.cancel()
        speller.leave()


async def _send_all(socket: WebSocket, replies: asyncio.Queue["Reply"]) -> None:
    with suppress(WebSocketDisconnect, RuntimeError):  # Receiving notices that too.
        while True:
            await socket.send_text(orjson.dumps(await replies.get()).decode())
