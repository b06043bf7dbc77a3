"""Open streams in the database: who writes each, how far it has come, and its journal.

Every writer locks the session's row first. That orders a takeover against the old connection's
last batch, and a batch against a delete.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, select

from p300.decoding.result import Decision
from p300.errors import ConflictError, NotFoundError, P300Error
from p300.storage import sessions
from p300.storage.records import is_id, new_id, now
from p300.storage.tables import sessions as session_rows
from p300.storage.tables import stream_batches, streams
from p300.streaming.progress import Layout, Progress

HEARTBEAT = timedelta(seconds=5)  # A connection writes at least this often, even if it is idle.


class Claim(NamedTuple):
    """The right to write a stream. A newer claim voids it."""

    session_id: str
    owner: str


@dataclass(frozen=True)
class Write:
    """What a connection adds to its stream. It may be repeated if its outcome is unknown.

    Attributes:
        first: The position of the first of ``batches`` in the journal.
        typed: The text and all decisions, if they have changed.
        leaving: The connection has closed, and gives up its claim.
    """

    claim: Claim
    first: int
    batches: Sequence[bytes]
    progress: Progress
    typed: tuple[str, tuple[Decision, ...]] | None = None
    leaving: bool = False


@dataclass(frozen=True, kw_only=True)
class StreamState(Progress):
    """A running stream, as of its last batch.

    Attributes:
        updated_at: When a connection last wrote.
    """

    text: str
    decisions: tuple[Decision, ...]
    connected: bool
    updated_at: datetime


class Stored(NamedTuple):
    layout: Layout
    progress: Progress
    batches: int


def insert(connection: Connection, session_id: str, layout: Layout) -> Claim:
    claim = Claim(session_id, new_id())
    row = {"layout": layout, "batches": 0, "progress": Progress(), "updated_at": now()}
    connection.execute(streams.insert(), claim._asdict() | row)
    return claim


def take_over(connection: Connection, session_id: str) -> tuple[Claim, Stored]:
    """Void any other claim on an open stream whose session this transaction has locked."""
    claim = Claim(session_id, new_id())
    update = streams.update().where(streams.c.session_id == session_id).returning(streams)
    row = connection.execute(update, {"owner": claim.owner, "updated_at": now()}).one()
    layout = Layout(**row.layout | {"channels": tuple(row.layout["channels"])})
    return claim, Stored(layout, _progress(row.progress), row.batches)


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
        if write.typed:
            text, decisions = write.typed
            session = sessions.get(connection, write.claim.session_id)
            total, rejected = write.progress.epochs, write.progress.rejected
            session = replace(session, epochs_total=total, epochs_rejected=rejected)
            sessions.update(connection, replace(session, text=text, decisions=decisions))
    void = (write.claim for write in writes if write.claim not in stored)
    return {claim: _void(claim, claim.session_id in existing) for claim in void}


def journal(connection: Connection, session_id: str) -> Iterator[bytes]:
    """A stream's batches in order, a few in memory at a time."""
    query = select(stream_batches.c.entries).where(stream_batches.c.session_id == session_id)
    with connection.execute(query.order_by("position").execution_options(yield_per=16)) as rows:
        yield from rows.scalars()


def check(connection: Connection, claim: Claim) -> None:
    """Raise if the claim is void."""
    query = select(streams.c.owner).where(streams.c.session_id == claim.session_id)
    if connection.scalar(query) != claim.owner:
        sessions.get(connection, claim.session_id)
        raise _void(claim, exists=True)


def remove(connection: Connection, claim: Claim) -> None:
    """Drop the journal of a stream that has ended, whose session this transaction has locked."""
    check(connection, claim)
    connection.execute(streams.delete().where(streams.c.session_id == claim.session_id))


def idle(connection: Connection, since: datetime) -> list[str]:
    """The streams that have had no connection since then."""
    query = select(streams.c.session_id).where(streams.c.updated_at < since)
    return list(connection.scalars(query))


def state(connection: Connection, session_id: str) -> StreamState | None:
    """None unless the session is an open stream."""
    query = select(*streams.c["owner", "progress", "updated_at"])
    mine = query.where(streams.c.session_id == session_id)
    if not is_id(session_id) or (row := connection.execute(mine).first()) is None:
        return None
    session = sessions.get(connection, session_id)
    return StreamState(
        **vars(_progress(row.progress)),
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


def _progress(stored: dict[str, Any]) -> Progress:
    known = {field.name: stored[field.name] for field in fields(Progress) if field.name in stored}
    return replace(
        Progress(**known), stops=tuple(known["stops"]), warnings=tuple(known["warnings"])
    )


def _void(claim: Claim, exists: bool) -> P300Error:
    if exists:
        return ConflictError(
            f"Another connection has taken over session {claim.session_id}. Go on there, or "
            "resume it again."
        )
    return NotFoundError(f"Session {claim.session_id} has been deleted. Start a new one.")
