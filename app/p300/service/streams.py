"""Starts, resumes and ends streams. Every call blocks."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from p300.decoder import Decoder
from p300.errors import ConflictError, InputError, NotFoundError, P300Error, UnavailableError
from p300.service.recordings import Draft
from p300.service.request import DecodeRequest, conclude
from p300.service.services import Services
from p300.storage import conversations, memories, recordings, sessions, streams
from p300.storage.packing import pack_recording
from p300.storage.records import Live, ModelId, Session
from p300.storage.streams import Claim, State, Write
from p300.streaming import journal
from p300.streaming.messages import End
from p300.streaming.outcome import conclude_stream, typing_seconds
from p300.streaming.progress import Layout, Progress
from p300.streaming.session import LiveSession

log = logging.getLogger(__name__)

ABANDONED = "The stream lost its connection and was never resumed, so the server ended it."
_DROP_BYTES = 4 * 2**20  # Other streams wait while so much of a journal is deleted.


@dataclass(frozen=True)
class OpenStream:
    """A stream that this process has claimed.

    Attributes:
        state: What was stored of it then.
        models: For each decoder that it may use, the model and the memory that it begins with.
    """

    claim: Claim
    state: State
    live: LiveSession
    models: dict[Decoder, tuple[ModelId, bytes | None]]

    @property
    def model(self) -> ModelId:
        return self.models[self.live.decoder][0]


class Streams:
    def __init__(self, services: Services) -> None:
        self._services, self._database = services, services.database
        self._limits = services.settings.limits

    def start(self, request: DecodeRequest, layout: Layout) -> OpenStream:
        self._limits.check("channels", len(layout.channels), "The stream")
        assert request.paradigm
        model = self._services.registry.choose(request.model, request.paradigm.family).id
        session = replace(request.begin("stream", model), simulated=layout.simulated)
        layout = replace(layout, any_model=not request.model, predicts=True)
        claim, memory = streams.new_claim(session.id), self._memory(session, layout, model)
        stream = self._build(claim, session, State(layout, Progress()), memory)
        with self._database.write() as connection:
            sessions.insert(connection, session)
            memories.begin(connection, session.id, memory)
            streams.insert(connection, claim, layout)
            if layout.conversation or not session.expected:  # A copied text is not the person's.
                conversations.begin(connection, session.id, layout.conversation)
        return stream

    def resume(self, session_id: str) -> OpenStream | Session:
        """Take a stream over from any other connection. One that has ended gives its session."""
        with self._database.write() as connection:
            session = sessions.get(connection, session_id, lock=True)
            if session.source != "stream":
                raise ConflictError(f"Session {session_id} is an upload. Start a stream instead.")
            if session.status != "open":
                return session
            claim, state = streams.take_over(connection, session_id)
        return self._rebuild(claim, session, state)

    def append(self, writes: Sequence[Write]) -> dict[Claim, P300Error]:
        """Store many streams' batches in one transaction. Tell why any claim is void."""
        with self._database.write() as connection:
            return streams.append(connection, writes)

    def finish(
        self, stream: OpenStream, latency_ms: float | None = None, warnings: tuple[str, ...] = ()
    ) -> Session:
        """Store an ended stream like an upload, and drop its journal, all of which is stored."""
        claim, live, (model, memory) = stream.claim, stream.live, stream.models[stream.live.decoder]
        recording, result = conclude_stream(live, self._entries(claim), memory)
        seconds = typing_seconds(recording) if recording else None
        typed = Live(live.text, tuple(live.decisions), warnings=live.warnings, seconds=seconds)
        with self._services.spool.folder() as folder:
            draft = recording and Draft.of(recording, pack_recording(recording, folder), "stream")
            with self._services.eeg_files.adding(draft.contents if draft else {}) as connection:
                session = sessions.get(connection, claim.session_id, lock=True)
                streams.release(connection, claim)
                session = replace(session, model=model, live=typed, warnings=warnings)
                session = conclude(session, result, recording, latency_ms)
                if draft:
                    session = replace(
                        session, recording=recordings.add(connection, draft.stored).id
                    )
                sessions.update(connection, session, result.epochs)
                if live.layout.remember:
                    memories.end(connection, session.id, memory, result.memory)
        with suppress(UnavailableError):  # `end_idle` drops what is left.
            self._drop_journal(session.id)
        return session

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
            claim, state = streams.take_over(connection, session_id)
        if session.status != "open":
            self._drop_journal(session_id)
            return
        stream = self._rebuild(claim, session, state)
        if abandoned := not stream.live.ended:
            list(stream.live.take(End()))
        self.finish(stream, warnings=(ABANDONED,) * abandoned)

    def _drop_journal(self, session_id: str) -> None:
        while True:
            with self._database.write() as connection:
                if streams.drop_some(connection, session_id, _DROP_BYTES):
                    return
            time.sleep(0.002)  # Else this thread would win every turn at the database.

    def _rebuild(self, claim: Claim, session: Session, state: State) -> OpenStream:
        with self._database.read() as connection:
            memory = memories.before(connection, session.id)
        stream = self._build(claim, session, state, memory)
        stream.live.recall(self._entries(claim), state.progress, session.decisions, state.stops)
        return stream

    def _build(
        self, claim: Claim, session: Session, state: State, memory: bytes | None
    ) -> OpenStream:
        registry, layout, models = self._services.registry, state.layout, {}

        def decoder(model: ModelId, memory: bytes | None) -> Decoder:
            loaded = registry.load(registry.resolve(str(model)))
            made = Decoder(loaded, session.paradigm, session.options, memory)
            models[made] = model, memory
            return made

        usual, history = decoder(session.model, memory), self._history(session)
        is_open = not session.decisions and usual.model.manifest.family != "speller"
        if layout.any_model and is_open:
            with suppress(InputError):  # The other model cannot read this stream.
                model = registry.choose(None, "speller").id
                other = decoder(model, self._memory(session, layout, model))
                live = LiveSession(usual, layout, self._limits, other, history)
                return OpenStream(claim, state, live, models)
        live = LiveSession(usual, layout, self._limits, history=history)
        return OpenStream(claim, state, live, models)

    def _history(self, session: Session) -> str:
        if not (session.subject and (session.options.language or session.options.language_text)):
            return ""
        with self._database.read() as connection:
            return conversations.history(connection, session.subject)

    def _memory(self, session: Session, layout: Layout, model: ModelId) -> bytes | None:
        if not (layout.remember and session.subject):
            return None
        with self._database.read() as connection:
            return memories.latest(connection, session.subject, model)

    def _entries(self, claim: Claim) -> Iterator[journal.Entry]:
        with self._database.read() as connection:
            for batch in streams.journal(connection, claim):
                yield from journal.unpack(batch)
