"""Keeps this replica working on whichever studies wait, for as long as it serves."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from anyio.to_thread import run_sync

from p300.errors import UnavailableError
from p300.service.services import Services
from p300.study import worker
from p300.web.dependencies import HeavyWork

log = logging.getLogger(__name__)

_LOOK_SECONDS = 2.0  # How soon work is found that came through another replica.


class StudyRunner:
    """Takes one recording at a time, and waits its turn among the uploads."""

    def __init__(self, services: Services, heavy: HeavyWork) -> None:
        self._services, self._heavy = services, heavy
        self._woken = asyncio.Event()
        self._stopping = False

    def wake(self) -> None:
        self._woken.set()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """On leaving, the recording in hand is finished, if that takes no longer than a claim."""
        task = asyncio.create_task(self._run())
        try:
            yield
        finally:
            self._stopping = True
            self.wake()
            await asyncio.wait([task], timeout=min(10, self._services.settings.worker_timeout))
            task.cancel()

    async def _run(self) -> None:
        while not self._stopping:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._woken.wait(), _LOOK_SECONDS)
            self._woken.clear()
            try:
                while not self._stopping and await self._work_on_one():
                    pass
            except UnavailableError:
                pass  # Storage has logged it.
            except Exception:
                log.exception("Studies cannot be worked on")

    async def _work_on_one(self) -> bool:
        entry = await run_sync(worker.claim, self._services)
        if entry is None:
            return False
        working = asyncio.ensure_future(self._heavy(worker.work, self._services, entry))
        beat = self._services.settings.worker_timeout / 4
        while not (await asyncio.wait([working], timeout=beat))[0]:
            await run_sync(worker.renew, self._services, entry)
        await working
        return True
