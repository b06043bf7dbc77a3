"""Starts, resumes and ends streams. Every call blocks."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from sqlalchemy import Connection

from p300.errors import ConflictError, NotFoundError, P300Error
from p300.service.request import DecodeRequest
from p300.service.services import Services
from p300.storage import sessions, streams
from p300.storage.records import Session
from p300.storage.streams import Claim, Stored, Write
from p300.streaming import journal
from p300.streaming.messages import End
from p300.streaming.outcome import conclude_stream
from p300.streaming.progress import Layout, Progress
from p300.streaming.session import LiveSession

log = logging.getLogger(__name__)

ABANDONED = "The stream lost its connection and was never resumed, so the server ended it."


@dataclass(frozen=True)
class OpenStream:
    """A stream that this process has claimed. ``session`` and ``stored`` are as of then."""

    claim: Claim
    session: Session
    stored: Stored
    live: LiveSession


class Streams:
    def __init__(self, services: Services) -> None:
        self._database, self._sessions = services.database, services.sessions
        self._limits = services.settings.limits

    def start(self, request: DecodeRequest, layout: Layout) -> OpenStream:
        self._limits.check("channels", len(layout.channels), "The stream")
        session, decoder = self._sessions.prepare(request, "stream")
        session = replace(session, simulated=layout.simulated)
        live = LiveSession(decoder, layout, self._limits)
        _warm_up(live)
        with self._database.write() as connection:
            sessions.insert(connection, session)
            claim = streams.insert(connection, session.id, layout)
        return OpenStream(claim, session, Stored(layout, Progress(), 0), live)

    def resume(self, session_id: str) -> OpenStream | Session:
        """Take a stream over from any other connection. One that has ended gives its session."""
        with self._database.write() as connection:
            session = sessions.get(connection, session_id, lock=True)
            if session.source != "stream":
                raise ConflictError(f"Session {session_id} is an upload. Start a stream instead.")
            if session.status != "open":
                return session
            claim, stored = streams.take_over(connection, session_id)
        return self._rebuild(claim, session, stored)

    def append(self, writes: Sequence[Write]) -> dict[Claim, P300Error]:
        """Store many streams' batches in one transaction. Tell why any claim is void."""
        with self._database.write() as connection:
            return streams.append(connection, writes)

    def finish(self, stream: OpenStream, latency_ms: float | None = None) -> Session:
        """Store an ended stream like an upload, and drop its journal, all of which is stored."""
        claim = stream.claim
        with self._database.read() as connection:
            entries = list(_entries(connection, claim))
            streams.check(connection, claim)  # Else the journal may be another connection's.
        recording, result = conclude_stream(stream.live, entries)
        del entries
        return self._sessions.finish_stream(
            claim.session_id, result, recording, latency_ms, lambda c: streams.remove(c, claim)
        )

    def end_idle(self, since: datetime) -> None:
        """End the streams that have had no connection since then, with all that they stored."""
        with self._database.read() as connection:
            idle = streams.idle(connection, since)
        for session_id in idle:
            try:
                with suppress(NotFoundError, ConflictError):  # It was deleted or resumed meanwhile.
                    self._end_if_idle(session_id, since)
            except Exception:
                log.exception("The abandoned stream %s could not be ended.", session_id)

    def _end_if_idle(self, session_id: str, since: datetime) -> None:
        with self._database.write() as connection:
            session = sessions.get(connection, session_id, lock=True)
            if session_id not in streams.idle(connection, since):
                return
            claim, stored = streams.take_over(connection, session_id)
        stream = self._rebuild(claim, session, stored)
        if not stream.live.ended:
            list(stream.live.take(End()))
            stream.live.warnings += (ABANDONED,)
        self.finish(stream)

    def _rebuild(self, claim: Claim, session: Session, stored: Stored) -> OpenStream:
        live = LiveSession(self._sessions.decoder(session), stored.layout, self._limits)
        _warm_up(live)
        with self._database.read() as connection:
            live.recall(_entries(connection, claim), stored.progress, session.decisions)
        return OpenStream(claim, session, stored, live)


def _entries(connection: Connection, claim: Claim) -> Iterator[journal.Entry]:
    for batch in streams.journal(connection, claim.session_id):
        yield from journal.unpack(batch)


def _warm_up(session: LiveSession) -> None:
    """A model loads its network on first use, which must not happen on the event loop."""
    front_end, decoder = session.front_end, session.decoder
    scratch = decoder.live(front_end.channels, session.layout.sfreq, front_end.window[0])
    noise = np.random.default_rng(0).normal(size=(len(front_end.channels), scratch.span.stop))
    scratch.add(decoder.paradigm.codes[0], noise)
