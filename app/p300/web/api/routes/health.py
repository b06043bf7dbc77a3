"""Probes for a load balancer or a container runtime."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Literal

from fastapi import APIRouter, Request
from pydantic import BaseModel

from p300.errors import UnavailableError

ANSWER_SECONDS = 4.0

router = APIRouter(prefix="/health", tags=["health"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class Readiness:
    """Runs one check at a time, on a thread of its own, for all the probes that ask meanwhile.

    So a store that hangs ties up that one thread, and none of those that serve the routes.
    """

    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check
        self._running: Future[Exception | None] | None = None

    async def require(self) -> None:
        if self._running is None or self._running.done():
            self._running = Future()
            self._running.set_running_or_notify_cancel()  # A probe that gives up cancels nothing.
            threading.Thread(target=self._run, args=[self._running], daemon=True).start()
        try:
            error = await asyncio.wait_for(asyncio.wrap_future(self._running), ANSWER_SECONDS)
        except TimeoutError:
            raise UnavailableError(
                f"The database or the file store did not answer within {ANSWER_SECONDS:g} s. "
                "Try again later."
            ) from None
        if error:
            raise error

    def _run(self, outcome: Future[Exception | None]) -> None:
        try:
            self._check()
        except Exception as error:
            outcome.set_result(error)
        else:
            outcome.set_result(None)


@router.get("/live")
async def live() -> Health:
    """The process answers."""
    return Health()


@router.get("/ready")
async def ready(request: Request) -> Health:
    """The database answers, and the file store takes a file."""
    await request.app.state.readiness.require()
    return Health()
