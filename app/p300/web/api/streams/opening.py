"""A connection from its handshake to ``ready``."""

import asyncio
import logging
from contextlib import suppress

from anyio.to_thread import run_sync
from starlette.websockets import WebSocket, WebSocketDisconnect

from p300.errors import LimitError, P300Error, UnavailableError
from p300.service.streams import OpenStream
from p300.storage.records import Session
from p300.streaming.replies import Failed, Ready, Reply, Score
from p300.web.api.schemas.stream import Resume, Start, read_opening
from p300.web.api.streams.conversation import Conversation, send_summary
from p300.web.api.streams.hub import Hub
from p300.web.api.streams.link import Link, failed
from p300.web.api.streams.writer import BUG

log = logging.getLogger(__name__)

START_SECONDS = 300


async def serve(socket: WebSocket, hub: Hub) -> None:
    await socket.accept()
    link = Link(socket, hub.tally)
    try:
        hub.limits.check("open_streams", hub.tally.open + 1, "With this one, the server")
    except LimitError as error:
        await link.fail(Failed(429, str(error), fatal=True))
        return
    hub.tally.open += 1
    try:
        with suppress(WebSocketDisconnect):
            await _open_and_converse(link, hub)
    except P300Error as error:
        await link.fail(failed(error, fatal=True))
    except Exception:
        log.exception("A stream failed.")
        await link.fail(Failed(500, BUG, fatal=True))
    finally:
        hub.tally.open -= 1


async def _open_and_converse(link: Link, hub: Hub) -> None:
    opening, stream = await _open(link, hub)
    if isinstance(stream, Session):
        await send_summary(link, stream)
        return
    greeting = [_ready(stream, hub)]
    if isinstance(opening, Resume):
        hub.tally.resumes += 1
        greeting += _missed(stream, opening)
    await Conversation(link, hub, stream).run(greeting)


async def _open(link: Link, hub: Hub) -> tuple[Start | Resume, OpenStream | Session]:
    """A refused opening leaves the connection open, so that the client can correct it."""
    deadline = asyncio.get_running_loop().time() + START_SECONDS
    while True:
        try:
            async with asyncio.timeout_at(deadline):
                frame = await link.receive()
        except TimeoutError:
            raise LimitError(
                f"No stream was started within {START_SECONDS} s. Connect again, and send start."
            ) from None
        try:
            hub.limits.check("frame_bytes", len(frame), "The message")
            opening = await run_sync(read_opening, frame)
            if isinstance(opening, Resume):
                return opening, await hub.rebuilding(hub.streams.resume, opening.session)
            return opening, await run_sync(_start, opening, hub)
        except UnavailableError:
            raise
        except P300Error as error:
            await link.send(failed(error))


def _start(start: Start, hub: Hub) -> OpenStream:
    return hub.streams.start(start.request(start.paradigm), start.layout)


def _ready(stream: OpenStream, hub: Hub) -> Reply:
    session, progress, front_end = stream.session, stream.stored.progress, stream.live.front_end
    return Ready(
        session=session.id,
        model=session.model._asdict(),
        channels=list(front_end.channels),
        window=list(front_end.window),
        frame_bytes=hub.limits.frame_bytes,
        stored=progress.messages,
        seq=progress.seq,
        text=session.text,
        warnings=list(progress.warnings),
    )


def _missed(stream: OpenStream, resume: Resume) -> list[Reply]:
    answers, selections = stream.live.answers, stream.live.selections
    known = [seq for seq in resume.unscored if seq in answers]
    replies: list[Reply] = [Score(seq, *answers[seq]) for seq in known]
    if resume.decisions is not None:
        replies += map(selections.verdict, range(resume.decisions, len(selections.decisions)))
    return replies
