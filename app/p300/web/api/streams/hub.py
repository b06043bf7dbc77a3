"""What one process's streams share."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from typing import TypeVar

from p300.errors import UnavailableError
from p300.service.services import Services
from p300.service.streams import Streams
from p300.storage.records import now
from p300.streaming.tally import Tally
from p300.web.api.streams.writer import Writer
from p300.web.dependencies import HeavyWork

T = TypeVar("T")

# The first sweep comes this long after a start too, so that clients can resume after a downtime.
_SWEEP_SECONDS = 120
_THINKERS = 2  # More would only take turns at the interpreter, and keep the event loop from it.


class Hub:
    def __init__(self, services: Services, heavy: HeavyWork) -> None:
        self.limits, self.heavy = services.settings.limits, heavy
        self.rebuilding = HeavyWork(_THINKERS)  # After a restart, every client resumes at once.
        self.streams, self.tally = Streams(services), Tally()
        self.writer = Writer(self.streams, self.tally)
        self.show_at = 0.0  # When a stream may next work out a posterior that nobody asked for.
        self._timeout = timedelta(seconds=services.settings.stream_timeout)
        self._thinkers = ThreadPoolExecutor(_THINKERS, "stream-thinker")

    async def think(self, step: Callable[[], T]) -> T:
        """Take a step of some milliseconds off the event loop. It never waits for an upload."""
        return await asyncio.get_running_loop().run_in_executor(self._thinkers, step)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        writer = asyncio.create_task(self.writer.run())
        sweeper = asyncio.create_task(self._sweep())
        try:
            yield
        finally:
            sweeper.cancel()
            self.writer.stop()
            await writer
            self._thinkers.shutdown()

    async def _sweep(self) -> None:
        while True:
            await asyncio.sleep(_SWEEP_SECONDS)
            with suppress(UnavailableError):
                await self.heavy(self.streams.end_idle, now() - self._timeout)
