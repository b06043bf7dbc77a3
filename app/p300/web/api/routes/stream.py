"""The stream. ``docs/protocol.md`` gives its protocol."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import timedelta

from fastapi import APIRouter, FastAPI, WebSocket

from p300.errors import UnavailableError
from p300.service.stream_writer import Writer
from p300.service.streams import Streams
from p300.storage.records import now
from p300.web.api.connection import Connection
from p300.web.dependencies import HeavyWork

# The first sweep comes this long after a start too, so that clients can resume after a downtime.
_SWEEP_SECONDS = 120
_THREADS = 2  # Apart from those of uploads. More would keep the event loop from the interpreter.


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.streams = writer = Writer(Streams(app.state.services), app.state.processes.own)
    app.state.stream_work = HeavyWork(_THREADS)
    timeout = timedelta(seconds=app.state.services.settings.stream_timeout)

    async def sweep() -> None:
        while True:
            await asyncio.sleep(_SWEEP_SECONDS)
            with suppress(UnavailableError):
                await app.state.heavy(writer.streams.end_idle, now() - timeout)

    writing, sweeping = asyncio.create_task(writer.run()), asyncio.create_task(sweep())
    try:
        yield
    finally:
        sweeping.cancel()
        writer.stop()
        await writing


router = APIRouter(lifespan=_lifespan)


@router.websocket("/v1/stream")
async def stream(socket: WebSocket) -> None:
    state = socket.app.state
    limits = state.services.settings.limits
    await Connection(socket, state.streams, state.stream_work, limits).serve(state.processes)
