"""Finds what a secret grants, and takes it back from open connections when that changes."""

import asyncio
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager, suppress

from anyio import CapacityLimiter
from anyio.to_thread import run_sync

from p300.errors import UnavailableError
from p300.web.access.keys import Keyring
from p300.web.access.policy import ANONYMOUS, KEYLESS, Access

RECHECK_SECONDS = 2.0


class WithdrawnError(Exception):
    """The access under which a connection was opened has ended."""


class KeyChecker:
    """Asks the database for each request, so that a change counts at once on every replica.

    A secret is known here by its digest, and the lack of one by None.

    Args:
        keyring: None for an application without a database, which has no keys.
    """

    def __init__(self, keyring: Keyring | None, *, always_keyed: bool) -> None:
        self._keyring, self._always_keyed = keyring, always_keyed
        self._threads = CapacityLimiter(4)  # An outage must not tie up the routes' threads.
        self._open: dict[asyncio.Timeout, tuple[str | None, Access]] = {}
        self._watcher: asyncio.Task[None] | None = None

    async def access(self, secret: str | None) -> Access:
        return (await self._look_up({secret}))[secret]

    @asynccontextmanager
    async def holding(self, secret: str | None, access: Access) -> AsyncIterator[None]:
        """Cancel the block with ``WithdrawnError`` once the secret no longer gives this access."""
        try:
            async with asyncio.timeout(None) as switch:
                self._open[switch] = secret, access
                if self._watcher is None:
                    self._watcher = asyncio.create_task(self._watch())
                try:
                    yield
                finally:
                    del self._open[switch]
                    if not self._open and self._watcher:
                        self._watcher.cancel()
                        self._watcher = None
        except TimeoutError:
            if switch.expired():
                raise WithdrawnError from None
            raise

    async def _watch(self) -> None:
        """One query covers all open connections, and none of them pays for it frame by frame."""
        while True:
            await asyncio.sleep(RECHECK_SECONDS)
            held = dict(self._open)
            with suppress(UnavailableError):
                present = await self._look_up({secret for secret, _ in held.values()})
                for switch, (secret, access) in held.items():
                    if present[secret] != access and switch in self._open and not switch.expired():
                        switch.reschedule(0)

    async def _look_up(self, secrets: Collection[str | None]) -> dict[str | None, Access]:
        given = [secret for secret in secrets if secret]
        found = None
        if self._keyring:
            found = await run_sync(self._keyring.check, given, limiter=self._threads)
        without = KEYLESS if found is None and not self._always_keyed else ANONYMOUS
        granted = {secret: Access(key.role, key.name) for secret, key in (found or {}).items()}
        return {secret: granted.get(secret or "", without) for secret in secrets}
