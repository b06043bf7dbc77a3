"""A connection from ``ready`` to its end.

A plain epoch is scored on the event loop: a hop to a thread would cost more than the score. The
session announces each slower step, and that step goes to a thread.
"""

import asyncio
from collections import deque
from collections.abc import Sequence
from functools import partial
from statistics import median
from time import perf_counter

from p300.errors import InputError
from p300.service.streams import OpenStream
from p300.storage.records import Session
from p300.streaming.messages import read_message
from p300.streaming.replies import Abstained, Decided, Failed, Reply, Score, Stored, Summary
from p300.streaming.selections import Hint, Steps
from p300.web.api.schemas.sessions import SessionOut
from p300.web.api.streams.hub import Hub
from p300.web.api.streams.link import Link, failed

_TURN_SECONDS = 0.002  # A client that sends without a break lets the others in this often.
_REPORT_SECONDS = 1.0
_SHOW_SECONDS = 0.5  # How old the stored posterior may grow,
_SHOW_SHARE = 0.05  # unless, over all streams, that would take more than this share of the time.
_TIMED_SCORES = 1000
_VERDICTS = (Decided, Abstained)


async def send_summary(link: Link, session: Session) -> None:
    await link.send(Summary(session.text, SessionOut.of(session).model_dump(mode="json")))
    await link.close()


class Conversation:
    def __init__(self, link: Link, hub: Hub, stream: OpenStream) -> None:
        self._link, self._hub, self._stream, self._live = link, hub, stream, stream.live
        self._ledger = hub.writer.open(stream)
        self._latencies: deque[float] = deque(maxlen=_TIMED_SCORES)
        self._busy = 0.0  # seconds since this connection last let others in
        self._show_at = 0.0

    async def run(self, greeting: Sequence[Reply]) -> None:
        reporter = asyncio.create_task(self._report())
        try:
            for reply in greeting:
                await self._link.send(reply)
            while not self._live.ended:
                asked = perf_counter()
                frame = await self._link.receive()
                await self._answer(frame, perf_counter() - asked)
        except BaseException:
            self._ledger.leave()
            raise
        finally:
            reporter.cancel()
        self._hub.writer.forget(self._ledger)
        latency_ms = round(median(self._latencies) * 1000, 3) if self._latencies else None
        session = await self._hub.heavy(self._hub.streams.finish, self._stream, latency_ms)
        await send_summary(self._link, session)

    async def _answer(self, frame: str | bytes, waited: float) -> None:
        live, ledger, held = self._live, self._ledger, []
        arrived, selections, tally = perf_counter(), live.selections, self._hub.tally
        used, rejected = selections.used, selections.rejected
        if waited > _TURN_SECONDS:
            self._busy = 0.0
        message = None
        try:
            self._hub.limits.check("frame_bytes", len(frame), "The message")
            message = read_message(frame, live.layout)
            held = await self._follow(live.take(message, waited), arrived)
        except InputError as error:
            await self._link.send(failed(error, getattr(message, "seq", None)))
        tally.epochs += selections.used - used
        tally.rejected += selections.rejected - rejected
        if (
            arrived >= max(self._show_at, self._hub.show_at)
            and live.can_show_posterior
            and not held
        ):
            await self._show_posterior()
        ledger.note(len(frame))
        if held or ledger.full or live.ended:
            await ledger.flush()
        for reply in held:
            await self._send(reply, arrived)
        self._busy += perf_counter() - arrived
        if self._busy > _TURN_SECONDS:
            self._busy = 0.0
            await asyncio.sleep(0)

    async def _follow(self, steps: Steps, arrived: float) -> list[Reply]:
        """Send replies as they come. From a decision on, hold them back until it is stored."""
        held: list[Reply] = []
        turn = arrived
        for first in steps:
            step: Reply | Hint | None = first
            while isinstance(step, Hint):
                step = await self._hub.think(partial(next, steps, None))
            if step is None:
                break
            if held or isinstance(step, _VERDICTS):
                held.append(step)
            else:
                await self._send(step, arrived)
            if perf_counter() - turn > _TURN_SECONDS:  # One block can complete many epochs.
                await asyncio.sleep(0)
                turn = perf_counter()
        return held

    async def _send(self, reply: Reply, arrived: float) -> None:
        latency, tally = perf_counter() - arrived, self._hub.tally
        await self._link.send(reply)
        if isinstance(reply, Score) and not reply.repeated:
            self._latencies.append(latency)
            tally.on_score(latency)
        else:
            tally.decisions += isinstance(reply, Decided)
            tally.abstentions += isinstance(reply, Abstained)

    async def _show_posterior(self) -> None:
        started = perf_counter()
        self._show_at = started + _SHOW_SECONDS
        await self._follow(self._live.show_posterior(), started)
        self._hub.show_at = started + (perf_counter() - started) / _SHOW_SHARE

    async def _report(self) -> None:
        """Tell how far the writer has come. A client that does not read holds up only this."""
        ledger, told, outage = self._ledger, self._ledger.stored, False
        while not ledger.failure:
            if ledger.outage and not outage:
                outage = True
                detail = f"{ledger.outage} The stream goes on, but decisions wait until then."
                await self._link.send(Failed(503, detail))
            elif not ledger.outage and (outage or ledger.stored is not told):
                told, outage = ledger.stored, False
                await self._link.send(Stored(told.messages, told.seq))
                await asyncio.sleep(_REPORT_SECONDS)
            else:
                await ledger.changed()
        await self._link.fail(failed(ledger.failure, fatal=True))
