"""Sessions in the database."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, select

from p300.decoding.options import DecodeOptions
from p300.decoding.result import Decision, EpochScores, Signal
from p300.errors import NotFoundError
from p300.language.letters import COMPLETIONS, letter_prior
from p300.language.text import with_typed
from p300.paradigms.paradigm import Paradigm
from p300.storage import memories
from p300.storage.filters import SessionFilter
from p300.storage.packing import pack_scores, unpack_scores
from p300.storage.paging import newest_first
from p300.storage.records import Live, ModelId, Page, Session, is_id, normal_subject
from p300.storage.tables import model_versions, sessions, stream_decisions
from p300.storage.tables import session_details as details

_DETAILS = details.c[
    "paradigm", "options", "decisions", "metrics", "warnings", "signal", "live", "release"
]
_WHOLE = select(sessions, *_DETAILS).join_from(sessions, details)


def insert(connection: Connection, session: Session, epochs: EpochScores | None = None) -> None:
    model = select(model_versions.c.name).filter_by(**session.model._asdict())
    if not connection.scalar(model.with_for_update(read=True, key_share=True)):
        raise NotFoundError(f"The model {session.model} has just been deleted. Choose another.")
    connection.execute(sessions.insert(), {"id": session.id, **_columns(session)})
    connection.execute(details.insert(), {"session_id": session.id, **_details(session, epochs)})


def update(connection: Connection, session: Session, epochs: EpochScores | None = None) -> None:
    """Overwrite a session that ``get(..., lock=True)`` gave. Without ``epochs``, they stay."""
    connection.execute(sessions.update().where(sessions.c.id == session.id), _columns(session))
    connection.execute(
        details.update().where(details.c.session_id == session.id), _details(session, epochs)
    )


def get(connection: Connection, session_id: str, *, lock: bool = False) -> Session:
    """With ``lock``, nobody else changes or deletes it until this write transaction ends."""
    query = _WHOLE.where(sessions.c.id == session_id)
    return _session(
        connection, _one(connection, query.with_for_update() if lock else query, session_id)
    )


def epochs(connection: Connection, session_id: str) -> EpochScores | None:
    """None while a stream is open."""
    query = select(details.c.epoch_scores).where(details.c.session_id == session_id)
    packed = _one(connection, query, session_id).epoch_scores
    return None if packed is None else unpack_scores(packed)


def page(
    connection: Connection, which: SessionFilter, limit: int, cursor: str | None
) -> Page[Session]:
    query = _WHOLE.where(*which.conditions())
    return newest_first(connection, query, sessions, partial(_session, connection), limit, cursor)


def delete(connection: Connection, session_id: str) -> set[str]:
    """Give the id of the recording that it used, if any."""
    get(connection, session_id)
    return _delete(connection, sessions.c.id == session_id)[1]


def delete_subject(connection: Connection, subject: str, *, missing_ok: bool = False) -> set[str]:
    """Give the ids of the recordings that the subject's sessions used."""
    subject = normal_subject(subject)
    count, used = (0, set[str]())
    if "\x00" not in subject:
        count, used = _delete(connection, sessions.c.subject == subject)
    if not (count or missing_ok):
        raise NotFoundError(
            f"No session has the subject {subject[:128]!r}. Check its spelling and letter case."
        )
    return used


def users(connection: Connection, recording_ids: Iterable[str]) -> dict[str, list[str]]:
    """The ids of the sessions that use each of these recordings, for those that have any."""
    found = {
        recording: list(connection.scalars(select(sessions.c.id).filter_by(recording_id=recording)))
        for recording in sorted(recording_ids)
    }
    return {recording: ids for recording, ids in found.items() if ids}


def _delete(connection: Connection, which: ColumnElement[bool]) -> tuple[int, set[str]]:
    memories.erase_taught_by(connection, which)
    statement = sessions.delete().where(which).returning(sessions.c.recording_id)
    used = connection.scalars(statement).all()
    return len(used), set(filter(None, used))


def _one(connection: Connection, query: Any, session_id: str) -> Row[Any]:
    row: Row[Any] | None = connection.execute(query).first() if is_id(session_id) else None
    if row is None:
        raise NotFoundError(
            f"There is no session {session_id[:80]!r}. GET /v1/sessions lists those there are."
        )
    return row


def _columns(session: Session) -> dict[str, Any]:
    live = session.live.metrics if session.live else {}
    return {
        "created_at": session.created_at,
        "source": session.source,
        "status": session.status,
        "recording_id": session.recording,
        "model_name": session.model.name,
        "model_version": session.model.version,
        "paradigm_name": session.paradigm.name,
        "subject": session.subject,
        "expected": session.expected,
        "text": session.text,
        "simulated": session.simulated,
        "selections": len(session.decisions),
        "selections_scored": session.metrics.get("selections", 0),
        "selections_correct": session.metrics.get("correct", 0),
        "epochs_total": session.epochs_total,
        "epochs_rejected": session.epochs_rejected,
        "bits_per_minute": session.metrics.get("bits_per_minute"),
        "auc": session.metrics.get("auc"),
        "latency_ms": session.latency_ms,
        "file": session.file,
        "symbols": len(session.paradigm.symbols),
        "seconds_scored": session.metrics.get("seconds"),
        "live_scored": live.get("selections", 0) if session.live else None,
        "live_correct": live.get("correct", 0) if session.live else None,
        "live_seconds": live.get("seconds"),
    }


def _details(session: Session, epochs: EpochScores | None) -> dict[str, Any]:
    return {
        "paradigm": session.paradigm.model_dump(mode="json"),
        "options": session.options.model_dump(mode="json", exclude_none=True),
        "decisions": session.decisions,
        "metrics": session.metrics,
        "warnings": session.warnings,
        "signal": session.signal,
        "live": session.live,
        "release": session.release,
    } | ({} if epochs is None else {"epoch_scores": pack_scores(epochs)})


def _session(connection: Connection, row: Row[Any]) -> Session:
    paradigm, options = Paradigm.model_validate(row.paradigm), DecodeOptions(**row.options)

    def read(stored: Iterable[Any]) -> tuple[Decision, ...]:
        found = [Decision(**d | {"by_round": tuple(d["by_round"])}) for d in stored]
        if any(d.symbol in COMPLETIONS and d.typed is None for d in found):  # From release 0.2.0.
            letters = letter_prior(paradigm, options.language, options.language_text)
            found = with_typed(found, {}, letters)
        return tuple(found)

    if live := row.live:
        tuples = {"decisions": read(live["decisions"]), "warnings": tuple(live["warnings"])}
        live = Live(**live | tuples)
    if row.status == "open":
        query = select(stream_decisions.c.decision).filter_by(session_id=row.id)
        live = Live(row.text, read(connection.scalars(query.order_by("position"))))
    return Session(
        id=row.id,
        created_at=row.created_at,
        source=row.source,
        status=row.status,
        recording=row.recording_id,
        model=ModelId(row.model_name, row.model_version),
        paradigm=paradigm,
        options=options,
        subject=row.subject,
        expected=row.expected,
        simulated=row.simulated,
        text=row.text,
        decisions=live.decisions if row.status == "open" else read(row.decisions),
        epochs_total=row.epochs_total,
        epochs_rejected=row.epochs_rejected,
        metrics=row.metrics,
        warnings=tuple(row.warnings),
        latency_ms=row.latency_ms,
        file=row.file,
        signal=row.signal and Signal(**row.signal | {"channels": tuple(row.signal["channels"])}),
        live=live,
        release=row.release,
    )
