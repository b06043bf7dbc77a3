"""The stream. ``docs/streaming.md`` gives its protocol."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import APIRouter, FastAPI, WebSocket

from p300.web.api.streams.hub import Hub
from p300.web.api.streams.opening import serve


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.streams = hub = Hub(app.state.services, app.state.heavy)
    async with hub.running():
        yield


router = APIRouter(lifespan=_lifespan)


@router.websocket("/v1/stream")
async def stream(socket: WebSocket) -> None:
    await serve(socket, socket.app.state.streams)
