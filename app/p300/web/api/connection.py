"""A stream's WebSocket, from its handshake to its summary.

An epoch is scored on the event loop, since a hop to a thread would cost more than the score.
"""

import asyncio
import logging
from collections import deque
from contextlib import suppress
from statistics import median
from time import perf_counter

from anyio.to_thread import run_sync
from starlette.websockets import WebSocket, WebSocketDisconnect

from p300.errors import InputError, LimitError, P300Error, UnavailableError
from p300.limits import Limits
from p300.service.stream_writer import BUG, Backlog, Writer
from p300.service.streams import OpenStream
from p300.storage.records import Session
from p300.streaming.messages import read_message
from p300.streaming.replies import (
    Abstained,
    Decided,
    Failed,
    Ready,
    Reply,
    Score,
    Stored,
    Summary,
    write_reply,
)
from p300.streaming.session import LiveSession
from p300.web.api.schemas.sessions import SessionOut
from p300.web.api.schemas.stream import Resume, read_opening
from p300.web.dependencies import HeavyWork
from p300.web.problems import status_of
from p300.web.processes import Processes

log = logging.getLogger(__name__)

START_SECONDS = 300
_TURN_SECONDS = 0.002  # A client that sends without a break lets the others in this often.
_REPORT_SECONDS = 1.0
_CLOSE_CODES = {503: 1013, 429: 1013, 500: 1011}  # 1013 tells a client to try again.
_VERDICTS = (Decided, Abstained)


class Connection:
    """Sending never raises: what a client sent before it left is still to be read and stored.

    Args:
        heavy: For rebuilding and ending a stream.
    """

    def __init__(self, socket: WebSocket, writer: Writer, heavy: HeavyWork, limits: Limits) -> None:
        self._socket, self._writer, self._heavy, self._limits = socket, writer, heavy, limits
        self._streams, self._counters = writer.streams, writer.counters
        self._closed = self._gone = False
        self._latencies: deque[float] = deque(maxlen=1000)
        self._turn = 0.0  # When it last let others in.

    async def serve(self, processes: Processes) -> None:
        await self._socket.accept()
        self._counters.open += 1  # Before the check, so that two processes see each other's.
        try:
            self._limits.check("open_streams", processes.total("open"), "With this one, the server")
        except LimitError as error:
            self._counters.open -= 1
            return await self._fail(Failed(429, str(error), fatal=True, code="busy"))
        try:
            opened = await self._open()
            if isinstance(opened, OpenStream):  # A task wakes without a walk through middleware.
                opened = await asyncio.create_task(self._converse(opened))
            out = await run_sync(SessionOut.of, opened)
            await self._send(Summary(opened.text, out.model_dump(mode="json")))
            await self._close(1000)
        except WebSocketDisconnect:
            pass
        except P300Error as error:
            await self._fail(_failed(error, fatal=True))
        except Exception:
            log.exception("A stream failed.")
            await self._fail(_failed(P300Error(BUG), fatal=True))
        finally:
            self._counters.open -= 1

    async def _open(self) -> OpenStream | Session:
        """A refused opening leaves the connection open, so that the client can correct it."""
        deadline = asyncio.get_running_loop().time() + START_SECONDS
        while True:
            try:
                async with asyncio.timeout_at(deadline):
                    frame = await self._receive()
            except TimeoutError:
                raise LimitError(
                    f"No stream started within {START_SECONDS} s. Connect again, and send start."
                ) from None
            try:
                self._limits.check("frame_bytes", len(frame), "The message")
                return await self._greet(frame)
            except UnavailableError:
                raise
            except P300Error as error:
                await self._send(_failed(error))

    async def _greet(self, frame: str | bytes) -> OpenStream | Session:
        opening = await run_sync(read_opening, frame)
        stream: OpenStream | Session
        if isinstance(opening, Resume):
            stream = await self._heavy(self._streams.resume, opening.session)
        else:
            request = await run_sync(opening.request, opening.paradigm)
            stream = await run_sync(self._streams.start, request, opening.layout)
        if isinstance(stream, Session):
            return stream
        live, progress = stream.live, stream.state.progress
        await self._send(
            Ready(
                session=stream.claim.session_id,
                model=stream.model._asdict(),
                channels=list(live.live.channels),
                window=list(live.window),
                frame_bytes=self._limits.frame_bytes,
                stored=progress.messages,
                seq=progress.seq,
                text=live.text,
                warnings=list(progress.warnings),
                offers=live.offers,
            )
        )
        if isinstance(opening, Resume):
            self._counters.resumes += 1
            for seq in filter(live.answers.__contains__, opening.unscored):
                await self._send(Score(seq, *live.answers[seq]))
            made = len(live.decisions)
            for selection in range(made if opening.decisions is None else opening.decisions, made):
                await self._send(live.verdict(selection))
        return stream

    async def _converse(self, stream: OpenStream) -> Session:
        backlog = self._writer.open(stream)
        reporter = asyncio.create_task(self._report(backlog))
        try:
            while not stream.live.ended:
                asked = perf_counter()
                frame = await self._receive()
                await self._answer(stream.live, backlog, frame, perf_counter() - asked)
        except BaseException:
            backlog.leave()
            raise
        finally:
            reporter.cancel()
        self._writer.forget(backlog)
        latency_ms = round(median(self._latencies) * 1000, 3) if self._latencies else None
        return await self._heavy(self._streams.finish, stream, latency_ms)

    async def _answer(
        self, live: LiveSession, backlog: Backlog, frame: str | bytes, waited: float
    ) -> None:
        """Send replies as they come. From a decision on, hold them back until it is stored."""
        arrived, counters, message = perf_counter(), self._counters, None
        used, rejected, held = live.used, live.rejected, list[Reply]()
        self._turn = arrived if waited > _TURN_SECONDS else self._turn
        try:
            self._limits.check("frame_bytes", len(frame), "The message")
            message = read_message(frame, live.layout)
            for reply in live.take(message, waited):
                if held or isinstance(reply, _VERDICTS):
                    held.append(reply)
                else:
                    await self._reply(reply, arrived)
                await self._take_turns()  # One block can complete many epochs.
        except InputError as error:
            await self._send(_failed(error, getattr(message, "seq", None)))
        counters.epochs += live.used - used
        counters.rejected += live.rejected - rejected
        backlog.note(len(frame))
        if held or backlog.full or live.ended:
            await backlog.flush()
        for reply in held:
            await self._reply(reply, arrived)
        await self._take_turns()

    async def _take_turns(self) -> None:
        if perf_counter() - self._turn > _TURN_SECONDS:
            await asyncio.sleep(0)
            self._turn = perf_counter()

    async def _reply(self, reply: Reply, arrived: float) -> None:
        latency, counters = perf_counter() - arrived, self._counters
        await self._send(reply)
        if isinstance(reply, Score) and not reply.repeated:
            self._latencies.append(latency)
            counters.on_score(latency)
        counters.decisions += isinstance(reply, Decided)
        counters.abstentions += isinstance(reply, Abstained)

    async def _report(self, backlog: Backlog) -> None:
        """Tell how far the writer has come. A client that does not read holds up only this."""
        told, outage = backlog.stored, False
        while not backlog.failure:
            if backlog.outage and not outage:
                outage = True
                detail = f"{backlog.outage} The stream goes on, but decisions wait until then."
                await self._send(_failed(UnavailableError(detail)))
            elif not backlog.outage and (outage or backlog.stored is not told):
                told, outage = backlog.stored, False
                await self._send(Stored(told.messages, told.seq))
                await asyncio.sleep(_REPORT_SECONDS)
            else:
                await backlog.changed()
        await self._fail(_failed(backlog.failure, fatal=True))

    async def _receive(self) -> str | bytes:
        """Raises ``WebSocketDisconnect`` once either side has closed."""
        event = {} if self._closed else await self._socket.receive()
        if self._closed or event["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        frame: str | bytes = event["text"] if event.get("text") is not None else event["bytes"]
        return frame

    async def _send(self, reply: Reply) -> None:
        self._counters.errors += isinstance(reply, Failed)
        if not (self._closed or self._gone):
            try:
                await self._socket.send_text(write_reply(reply))
            except (WebSocketDisconnect, RuntimeError):  # The latter after uvicorn's own close.
                self._gone = True

    async def _fail(self, reply: Failed) -> None:
        await self._send(reply)
        await self._close(_CLOSE_CODES.get(reply.status, 1008))

    async def _close(self, code: int) -> None:
        if not self._closed:
            self._closed = True
            with suppress(WebSocketDisconnect, RuntimeError):
                await self._socket.close(code)


def _failed(error: P300Error, seq: int | None = None, *, fatal: bool = False) -> Failed:
    status = 500 if type(error) is P300Error else status_of(error)
    return Failed.of(error, getattr(error, "seq", seq), status, fatal)
