"""What routes ask for."""

import asyncio
import threading
from collections.abc import Callable
from functools import partial
from typing import Annotated, ParamSpec, TypeVar

from anyio import CapacityLimiter
from anyio.to_thread import run_sync
from fastapi import Depends, Query
from starlette.requests import HTTPConnection

from p300.service.services import Services
from p300.web.memory import release_freed_memory

P = ParamSpec("P")
T = TypeVar("T")

_CALM_SECONDS = 3  # Freed memory is kept this long, for the next upload of a series.


class HeavyWork:
    """Runs work on whole recordings off the event loop, a few at a time.

    What waits holds no thread, so a queue of uploads starves neither streams nor quick routes.
    """

    def __init__(self, threads: int) -> None:
        self._limiter = CapacityLimiter(threads)
        self._tidying: asyncio.TimerHandle | None = None

    async def __call__(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return await run_sync(partial(work, *args, **kwargs), limiter=self._limiter)
        finally:
            if self._tidying:
                self._tidying.cancel()
            tidy = threading.Thread(target=release_freed_memory, daemon=True)
            self._tidying = asyncio.get_running_loop().call_later(_CALM_SECONDS, tidy.start)


async def services_of(connection: HTTPConnection) -> Services:
    services: Services = connection.app.state.services
    return services


async def heavy_of(connection: HTTPConnection) -> HeavyWork:
    heavy: HeavyWork = connection.app.state.heavy
    return heavy


ServicesDep = Annotated[Services, Depends(services_of)]
Heavy = Annotated[HeavyWork, Depends(heavy_of)]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most items on a page.")]
Cursor = Annotated[str | None, Query(description="The `next` of the page before.")]
