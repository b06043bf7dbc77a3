"""Stores every stream's journal off the event loop, many streams to a transaction.

A commit costs a flush of the disk, whatever it holds. So epochs wait for the next tick and go
together, and only a decision or a full buffer calls for a commit at once.
"""

import asyncio
import logging
import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from heapq import nsmallest
from operator import attrgetter

from p300.errors import P300Error, UnavailableError
from p300.language.text import ERASE, as_written
from p300.service.streams import OpenStream, Streams
from p300.storage.streams import HEARTBEAT, Claim, Write
from p300.streaming import journal
from p300.streaming.counters import Counters

log = logging.getLogger(__name__)

TICK_SECONDS = 0.25
_PER_TICK = 25  # More streams take turns, so that each is stored about once a second.
RETRY_SECONDS = 0.5
PATIENCE_SECONDS = 30.0  # An outage that lasts longer closes the connection.
BUFFER_BYTES = 8 * 2**20  # A connection with more than this unstored is not read.
BUG = "The server failed. Its log has the cause; please report it as a bug."

_Draft = tuple[Write, list[list[journal.Entry]]]


class Backlog:
    """What one connection has accepted, and how much of that is on disk.

    Attributes:
        stored: The progress that is on disk.
        outage: Why the last attempt failed, while the writer keeps trying.
        failure: Why nothing more will be stored.
        written_at: When it was last stored, on the monotonic clock.
    """

    def __init__(self, stream: OpenStream, wake: asyncio.Event) -> None:
        self.stored = self._progress = stream.state.progress
        self.outage: UnavailableError | None = None
        self.failure: P300Error | None = None
        self.urgent = self.leaving = False
        self._stream, self._live, self._wake = stream, stream.live, wake
        self._position = stream.state.batches
        self._entries: list[journal.Entry] = []
        self._sealed: list[list[journal.Entry]] = []  # A retry must send the very same batches.
        self._bytes = self._sealed_bytes = 0
        # As of the last whole message, since the writer may come between two of its replies.
        self._decided, self._edit = len(self._live.decisions), self._live.edit
        self._stored_decided = stream.state.decisions
        self._stored_model = stream.models[self._live.decoder]
        self.written_at = time.monotonic()
        self._failing_since = 0.0
        self._changed = asyncio.Event()

    @property
    def full(self) -> bool:
        return self._bytes + self._sealed_bytes > BUFFER_BYTES

    @property
    def due(self) -> bool:
        silent = time.monotonic() - self.written_at
        return self._progress is not self.stored or silent > HEARTBEAT.total_seconds()

    def note(self, size: int) -> None:
        """Take what one more message, of this many bytes, has done to the session."""
        live, refresh = self._live, not self._bytes  # One posterior for each write is enough.
        self._entries += live.journal
        live.journal.clear()
        self._bytes += size
        self._progress = live.progress(self._progress.messages + 1, refresh=refresh)
        self._decided, self._edit = len(live.decisions), live.edit

    async def flush(self) -> None:
        """Wait until all that was noted is on disk."""
        while self.stored is not self._progress:
            if self.failure:
                raise self.failure
            self.urgent = True
            self._wake.set()
            await self.changed()

    async def changed(self) -> None:
        """Wait for the end of the writer's next attempt."""
        await self._changed.wait()

    def leave(self) -> None:
        self.urgent = self.leaving = True
        self._wake.set()

    def draft(self) -> _Draft:
        if self._entries:
            self._sealed.append(self._entries)
        self._sealed_bytes += self._bytes
        self._entries, self._bytes, self.urgent = [], 0, False
        live, new = self._live, range(self._stored_decided, self._decided)
        model = self._stream.models[live.decoder]
        write = Write(
            self._stream.claim,
            self._position,
            (),
            self._progress,
            [(number, live.decisions[number], live.stops.get(number)) for number in new],
            self._edit.lstrip(ERASE),
            as_written(live.paradigm, self._edit) if new else "",
            None if model == self._stored_model else model,
            self.leaving,
        )
        return write, self._sealed

    def settle(self, write: Write, error: P300Error | None) -> None:
        now = time.monotonic()
        if error is None:
            self._position += len(self._sealed)
            self._sealed, self._sealed_bytes, self.written_at = [], 0, now
            self._stored_decided += len(write.decisions)
            self._stored_model = write.model or self._stored_model
            self.stored, self.outage = write.progress, None
        elif isinstance(error, UnavailableError):
            self._failing_since = self._failing_since if self.outage else now
            self.outage, self.urgent = error, True
            if now - self._failing_since > PATIENCE_SECONDS:
                self.failure = error
        else:
            self.failure = error
        changed, self._changed = self._changed, asyncio.Event()
        changed.set()


class Writer:
    def __init__(self, streams: Streams, counters: Counters) -> None:
        self.streams, self.counters = streams, counters
        self._backlogs: set[Backlog] = set()
        self._wake = asyncio.Event()
        self._stopping = False

    def open(self, stream: OpenStream) -> Backlog:
        backlog = Backlog(stream, self._wake)
        self._backlogs.add(backlog)
        return backlog

    def forget(self, backlog: Backlog) -> None:
        self._backlogs.discard(backlog)

    def stop(self) -> None:
        """Let ``run`` return, after one last commit."""
        self._stopping = True
        self._wake.set()

    async def run(self) -> None:
        next_tick, last = 0.0, False
        with ThreadPoolExecutor(1, "stream-writer") as thread:
            while not last:
                with suppress(TimeoutError):
                    async with asyncio.timeout(next_tick - time.monotonic()):
                        await self._wake.wait()
                self._wake.clear()
                last = self._stopping
                if tick := last or time.monotonic() >= next_tick:
                    next_tick = time.monotonic() + TICK_SECONDS
                due = [backlog for backlog in self._backlogs if backlog.urgent]
                due += self._in_turn(everyone=last) if tick else []
                if due and not await self._commit(due, thread) and not last:
                    await asyncio.sleep(RETRY_SECONDS)

    def _in_turn(self, *, everyone: bool) -> list[Backlog]:
        """Those that have waited longest. Each row takes the interpreter from the event loop."""
        waiting = (backlog for backlog in self._backlogs if backlog.due and not backlog.urgent)
        most = max(_PER_TICK, math.ceil(len(self._backlogs) * (1 if everyone else TICK_SECONDS)))
        return nsmallest(most, waiting, key=attrgetter("written_at"))

    async def _commit(self, backlogs: list[Backlog], thread: ThreadPoolExecutor) -> bool:
        drafts = [backlog.draft() for backlog in backlogs]
        void: dict[Claim, P300Error] = {}
        failure: P300Error | None = None
        try:
            void = await asyncio.get_running_loop().run_in_executor(thread, self._append, drafts)
        except UnavailableError as error:
            self.counters.outages += 1
            failure = error
        except Exception:
            log.exception("The streams' batches could not be stored.")
            failure = P300Error(BUG)
        for backlog, (write, _) in zip(backlogs, drafts, strict=True):
            backlog.settle(write, failure or void.get(write.claim))
            if backlog.failure or (write.leaving and not failure):
                self.forget(backlog)
        return failure is None

    def _append(self, drafts: list[_Draft]) -> dict[Claim, P300Error]:
        return self.streams.append(
            [replace(write, batches=[*map(journal.pack, sealed)]) for write, sealed in drafts]
        )
