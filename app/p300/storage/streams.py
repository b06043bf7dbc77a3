"""Open streams in the database: who writes each, how far it has come, and its journal.

Every writer locks the session's row first. That orders a takeover against the old connection's
last batch, and a batch against a delete.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, exists, func, select

from p300.decoding.result import Decision
from p300.errors import ConflictError, NotFoundError, P300Error
from p300.storage import conversations, memories, sessions
from p300.storage.records import ModelId, is_id, new_id, now
from p300.storage.tables import model_versions, stream_batches, stream_decisions, streams
from p300.storage.tables import sessions as session_rows
from p300.streaming.progress import Layout, Progress

HEARTBEAT = timedelta(seconds=5)  # A connection writes at least this often, even if it is idle.


class Claim(NamedTuple):
    """The right to write a stream. A newer claim voids it."""

    session_id: str
    owner: str


class State(NamedTuple):
    """What is stored of an open stream: ``batches`` and ``decisions`` count its rows."""

    layout: Layout
    progress: Progress
    batches: int = 0
    decisions: int = 0
    stops: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Write:
    """What a connection adds to its stream. It may be repeated if its outcome is unknown.

    Attributes:
        first: The position of the first of ``batches`` in the journal.
        decisions: The new ones, each with its position and its stop. ``text`` includes them.
        passage: The same text as it is written, after what it erases of earlier passages.
        model: The model and its memory, if the stream has changed to another.
        leaving: The connection has closed, and gives up its claim.
    """

    claim: Claim
    first: int
    batches: Sequence[bytes]
    progress: Progress
    decisions: Sequence[tuple[int, Decision, int | None]]
    text: str
    passage: str
    model: tuple[ModelId, bytes | None] | None
    leaving: bool


@dataclass(frozen=True, kw_only=True)
class StreamState(Progress):
    """A running stream, as of its last batch. ``updated_at`` is when a connection last wrote."""

    text: str
    decisions: tuple[Decision, ...]
    connected: bool
    updated_at: datetime


def new_claim(session_id: str) -> Claim:
    return Claim(session_id, new_id())


def insert(connection: Connection, claim: Claim, layout: Layout) -> None:
    row = {"layout": layout, "batches": 0, "progress": Progress(), "updated_at": now()}
    connection.execute(streams.insert(), claim._asdict() | row)


def take_over(connection: Connection, session_id: str) -> tuple[Claim, State]:
    """Void any other claim on a stream whose session this transaction has locked."""
    claim = new_claim(session_id)
    update = streams.update().filter_by(session_id=session_id).returning(streams)
    row = connection.execute(update, {"owner": claim.owner, "updated_at": now()}).one()
    layout = Layout(**row.layout | {"channels": tuple(row.layout["channels"])})
    query = select(stream_decisions.c.stop).filter_by(session_id=session_id)
    stops = connection.scalars(query).all()
    progress = Progress(**_progress(row.progress))
    return claim, State(layout, progress, row.batches, len(stops), frozenset(filter(None, stops)))


def append(connection: Connection, writes: Sequence[Write]) -> dict[Claim, P300Error]:
    """Store many streams' batches together, and tell why any of the claims is void."""
    ids = [write.claim.session_id for write in writes]
    locking = select(session_rows.c.id).where(session_rows.c.id.in_(ids))
    existing = set(connection.scalars(locking.order_by("id").with_for_update()))
    query = select(*streams.c["session_id", "owner", "batches"])
    found = connection.execute(query.where(streams.c.session_id.in_(ids)))
    stored = {Claim(session_id, owner): batches for session_id, owner, batches in found}
    valid = [write for write in writes if write.claim in stored]
    batches = [
        {"session_id": write.claim.session_id, "position": position, "entries": entries}
        for write in valid
        for position, entries in enumerate(write.batches, write.first)
        if position >= stored[write.claim]
    ]
    if batches:
        connection.execute(stream_batches.insert(), batches)
    if valid:
        update = streams.update().where(streams.c.session_id == bindparam("id"))
        connection.execute(update.values(updated_at=now()), [_changes(write) for write in valid])
    for write in valid:
        if write.decisions:
            _add_decisions(connection, write)
        if write.model:
            _change_model(connection, write.claim.session_id, *write.model)
    void = (write.claim for write in writes if write.claim not in stored)
    return {claim: _void(claim, claim.session_id in existing) for claim in void}


def journal(connection: Connection, claim: Claim) -> Iterator[bytes]:
    """A stream's batches in order, a few in memory at a time."""
    of_claim = stream_batches.join(streams)  # A void claim's journal is another connection's.
    query = select(stream_batches.c.entries).select_from(of_claim).order_by("position")
    query = query.where(streams.c.session_id == claim.session_id, streams.c.owner == claim.owner)
    with connection.execute(query.execution_options(yield_per=2)) as rows:
        yield from rows.scalars()
    _check(connection, claim)


def release(connection: Connection, claim: Claim) -> None:
    """Give up the claim on a stream that ends, whose session this transaction has locked."""
    _check(connection, claim)
    connection.execute(streams.update().filter_by(session_id=claim.session_id), {"owner": None})


def drop_some(connection: Connection, session_id: str, most_bytes: int) -> bool:
    """Delete the end of an ended stream's journal. True once nothing of the stream is left."""
    position, mine = stream_batches.c.position, stream_batches.c.session_id == session_id
    sizes = select(position, func.length(stream_batches.c.entries)).where(mine)
    for count, (last, size) in enumerate(
        connection.execute(sizes.order_by(position.desc()).limit(256)).all(), 1
    ):
        most_bytes -= size
        if last and (most_bytes < 0 or count == 256):
            connection.execute(stream_batches.delete().where(mine, position >= last))
            return False
    connection.execute(streams.delete().filter_by(session_id=session_id))
    return True


def idle(connection: Connection, since: datetime) -> list[str]:
    """The streams that have had no connection since then."""
    query = select(streams.c.session_id).where(streams.c.updated_at < since)
    return list(connection.scalars(query))


def state(connection: Connection, session_id: str) -> StreamState | None:
    """None unless the session is an open stream."""
    query = select(*streams.c["owner", "progress", "updated_at"]).filter_by(session_id=session_id)
    row = connection.execute(query).first() if is_id(session_id) else None
    if row is None or (session := sessions.get(connection, session_id)).status != "open":
        return None
    return StreamState(
        **_progress(row.progress),
        text=session.text,
        decisions=session.decisions,
        connected=row.owner is not None and now() - row.updated_at < 3 * HEARTBEAT,
        updated_at=row.updated_at,
    )


def _changes(write: Write) -> dict[str, Any]:
    return {
        "id": write.claim.session_id,
        "owner": None if write.leaving else write.claim.owner,
        "batches": write.first + len(write.batches),
        "progress": write.progress,
    }


def _add_decisions(connection: Connection, write: Write) -> None:
    session_id, progress = write.claim.session_id, write.progress
    rows = [
        {"session_id": session_id, "position": position, "decision": decision, "stop": stop}
        for position, decision, stop in write.decisions
    ]
    again = stream_decisions.c.position >= write.decisions[0][0]  # if this write is a repeat
    connection.execute(stream_decisions.delete().filter_by(session_id=session_id).where(again))
    connection.execute(stream_decisions.insert(), rows)
    counts = {"epochs_total": progress.epochs, "epochs_rejected": progress.rejected}
    typed = {"text": write.text, "selections": write.decisions[-1][0] + 1}
    connection.execute(session_rows.update().filter_by(id=session_id), counts | typed)
    conversations.write(connection, session_id, write.passage)


def _change_model(
    connection: Connection, session_id: str, model: ModelId, memory: bytes | None
) -> None:
    """A model that has just been deleted must not fail the other streams' transaction."""
    is_there = exists(select(model_versions).filter_by(**model._asdict()))
    update = session_rows.update().filter_by(id=session_id).where(is_there)
    connection.execute(update, {"model_name": model.name, "model_version": model.version})
    memories.begin(connection, session_id, memory)


def _check(connection: Connection, claim: Claim) -> None:
    query = select(streams.c.owner).filter_by(session_id=claim.session_id)
    if connection.scalar(query) != claim.owner:
        sessions.get(connection, claim.session_id)
        raise _void(claim, is_there=True)


def _progress(stored: dict[str, Any]) -> dict[str, Any]:
    known = {field.name: stored[field.name] for field in fields(Progress)}
    return known | {"warnings": tuple(known["warnings"])}


def _void(claim: Claim, is_there: bool) -> P300Error:
    if is_there:
        return ConflictError(
            f"Another connection has taken over session {claim.session_id}. Go on there, or "
            "resume it again."
        )
    return NotFoundError(f"Session {claim.session_id} has been deleted. Start a new one.")
