"""Makes, finds, changes and deletes sessions."""

import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from sqlalchemy import Connection

from p300.decoder import Decoder
from p300.decoding.result import EpochScores, Result
from p300.eeg.recording import Recording
from p300.errors import ConflictError
from p300.paradigms.flashes import with_abstentions
from p300.service.recordings import Draft, Recordings
from p300.service.registry import Registry
from p300.service.request import DecodeRequest, check_expected, conclude, main_file, measured
from p300.storage import conversations, memories, recordings, sessions, studies
from p300.storage.blobs import Content
from p300.storage.database import Database
from p300.storage.eeg_files import EegFiles
from p300.storage.filters import SessionFilter
from p300.storage.records import Page, Session, StoredRecording, normal_subject


class Changes(TypedDict, total=False):
    subject: str | None
    expected: str | None


class Sessions:
    def __init__(
        self, database: Database, eeg_files: EegFiles, registry: Registry, recordings: Recordings
    ) -> None:
        self._database, self._eeg_files = database, eeg_files
        self._registry, self._recordings = registry, recordings

    def classify(self, files: Mapping[str, Content], request: DecodeRequest) -> Session:
        """Decode an upload, and store it with its session. A refused upload leaves nothing."""
        if request.model:
            self._registry.resolve(
                request.model
            )  # A misspelt name should not wait for the reading.
        started = time.perf_counter()
        recording = self._recordings.read(files, request.reading, request.codes)
        with ThreadPoolExecutor(1) as pool:  # Decode while the files go to disk.
            decoding = pool.submit(self._decode, recording, request, started)
            draft = Draft.of_upload(recording, files)
            with self._eeg_files.adding(draft.contents, wait=decoding.result) as connection:
                session, result = decoding.result()
                return _insert(
                    connection, session, result, recordings.add(connection, draft.stored)
                )

    def classify_stored(
        self, recording_id: str, request: DecodeRequest, like: Session | None = None
    ) -> Session:
        """Make a new session from a stored recording, uploaded or streamed.

        Args:
            like: A session of that recording, whose abstentions and memory carry over.
        """
        started = time.perf_counter()
        recording = self._recordings.load(recording_id)
        if like:
            recording = with_abstentions(recording, [d.abstained for d in like.decisions])
        session, result = self._decode(recording, request, started, like)
        with self._eeg_files.adding({}) as connection:
            session = _insert(connection, session, result, recordings.get(connection, recording_id))
            if like and like.model == session.model:
                memories.begin(connection, session.id, memories.before(connection, like.id))
        return session

    def reclassify(self, session_id: str, model: str | None, **changes: Any) -> Session:
        """Make a new session that differs from this one only in its model and these options."""
        old = self.get(session_id)
        options = old.options.model_copy(update=changes)
        request = DecodeRequest(old.paradigm, model, options, old.subject, old.expected)
        return self.classify_stored(recording_of(old), request, old)

    def decoder(self, session: Session) -> Decoder:
        """The decoder that gives a session again from its recording."""
        model = self._registry.load(self._registry.resolve(str(session.model)))
        options = session.options
        if session.source == "stream":  # Its recording tells where each selection stopped.
            options = options.model_copy(update={"stop_at": None})
        return Decoder(model, session.paradigm, options, self._memory(session))

    def get(self, session_id: str) -> Session:
        with self._database.read() as connection:
            return sessions.get(connection, session_id)

    def epochs(self, session_id: str) -> EpochScores:
        with self._database.read() as connection:
            if epochs := sessions.epochs(connection, session_id):
                return epochs
        raise _still_open(session_id)

    def page(
        self, which: SessionFilter | None = None, limit: int = 50, cursor: str | None = None
    ) -> Page[Session]:
        """Newest first."""
        with self._database.read() as connection:
            return sessions.page(connection, which or SessionFilter(), limit, cursor)

    def amend(self, session_id: str, **changes: Unpack[Changes]) -> Session:
        """Change the subject or the true text. Metrics follow, and decisions stay as they are."""
        with self._database.write() as connection:
            session = sessions.get(connection, session_id, lock=True)
            subject = changes.get("subject", session.subject) or None
            expected = changes.get("expected", session.expected) or None
            check_expected(session.paradigm, expected)
            if epochs := sessions.epochs(connection, session_id):
                if expected != session.expected:
                    studies.average_again(connection, session_id)
                session = measured(session, epochs, expected)
            session = replace(session, subject=subject, expected=expected)
            sessions.update(connection, session)
        return session

    def delete(self, session_id: str) -> None:
        """Delete a session, what it taught, and its EEG unless another session uses the same."""
        with self._eeg_files.removing() as connection:
            recordings.delete_unused(connection, sessions.delete(connection, session_id))

    def delete_subject(self, subject: str) -> dict[str, list[str]]:
        """Give the recordings that had to stay, each with the other sessions that use it."""
        with self._eeg_files.removing() as connection:
            undecoded = studies.delete_subject(connection, subject)
            had_saved = conversations.delete_subject(connection, normal_subject(subject))
            is_known = had_saved or undecoded is not None
            used = sessions.delete_subject(connection, subject, missing_ok=is_known)
            used |= undecoded or set()
            recordings.delete_unused(connection, used)
            return sessions.users(connection, used)

    def _decode(
        self,
        recording: Recording,
        request: DecodeRequest,
        started: float,
        like: Session | None = None,
    ) -> tuple[Session, Result]:
        paradigm, assumed, family = request.settled(recording)
        loading = time.perf_counter()
        version = self._registry.choose(request.model, family)
        if like and like.model == version.id:
            decoder = self.decoder(replace(like, options=request.options))
        else:
            decoder = Decoder(self._registry.load(version), paradigm, request.options)
        started += time.perf_counter() - loading
        result = decoder.decode(recording)
        latency_ms = round((time.perf_counter() - started) * 1000, 2)
        session = replace(request.begin("upload", version.id, paradigm), warnings=tuple(assumed))
        return conclude(session, result, recording, latency_ms), result

    def _memory(self, session: Session) -> bytes | None:
        with self._database.read() as connection:
            return memories.before(connection, session.id)


def recording_of(session: Session) -> str:
    if session.status == "open":
        raise _still_open(session.id)
    if session.recording is None:
        raise ConflictError(f"Session {session.id} ended without any EEG. Use another session.")
    return session.recording


def _still_open(session_id: str) -> ConflictError:
    return ConflictError(f"Session {session_id} is a stream that is still open. End it first.")


def _insert(
    connection: Connection, session: Session, result: Result, stored: StoredRecording
) -> Session:
    file = main_file(file.name for file in stored.files) if stored.source == "upload" else None
    session = replace(session, recording=stored.id, file=file)
    sessions.insert(connection, session, result.epochs)
    return session
