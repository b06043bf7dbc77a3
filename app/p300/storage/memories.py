"""What the decoder has learned of subjects who asked to be remembered.

A session begins with the memory that an earlier one ended with, and ends with a memory of its own.
Each memory therefore holds what all the sessions before it taught, and cannot be taken apart.
"""

import hashlib
from collections import defaultdict

from sqlalchemy import ColumnElement, Connection, select

from p300.storage.records import ModelId
from p300.storage.tables import session_details as details
from p300.storage.tables import sessions

_before, _after = details.c.memory_before, details.c.memory_after


def latest(connection: Connection, subject: str, model: ModelId) -> bytes | None:
    """What this model had learned of the subject when their last remembered session ended."""
    query = select(_after).join_from(sessions, details)
    query = query.where(
        sessions.c.subject == subject,
        sessions.c.model_name == model.name,
        sessions.c.model_version == model.version,
        _after.is_not(None),
    )
    return connection.scalars(query.order_by(sessions.c.created_at.desc()).limit(1)).first()


def before(connection: Connection, session_id: str) -> bytes | None:
    """What the session's decoder knew of its subject when it began."""
    return connection.scalars(select(_before).filter_by(session_id=session_id)).first()


def begin(connection: Connection, session_id: str, memory: bytes | None) -> None:
    _set(connection, session_id, memory_before=memory)


def end(connection: Connection, session_id: str, first: bytes | None, last: bytes | None) -> None:
    """Keep a stream's last memory, unless its first one was erased while the stream ran."""
    ends_with_it = select(details.c.session_id).where(_after == first).limit(1)
    if first is None or connection.scalar(ends_with_it):
        _set(connection, session_id, memory_after=last)
    else:
        _set(connection, session_id, memory_before=None)


def erase_taught_by(connection: Connection, which: ColumnElement[bool]) -> None:
    """Erase the memories of every later session that built on what these sessions taught."""
    taught = select(_after).join_from(sessions, details).where(which, _after.is_not(None))
    erasing = [*map(_digest, connection.scalars(taught.where(_after.is_distinct_from(_before))))]
    if not erasing:
        return
    # By their memories and not by their subject, which may have been changed since.
    followers = defaultdict[bytes, list[tuple[str, bytes]]](list)
    began = select(details.c.session_id, _before, _after).where(_before.is_not(None))
    for session_id, first, last in connection.execute(began.execution_options(yield_per=32)):
        followers[_digest(first)].append((session_id, _digest(last)))
    while erasing:
        for session_id, last in followers.pop(erasing.pop(), ()):
            _set(connection, session_id, memory_before=None, memory_after=None)
            erasing.append(last)


def _set(connection: Connection, session_id: str, **memories: bytes | None) -> None:
    connection.execute(details.update().filter_by(session_id=session_id), memories)


def _digest(memory: bytes | None) -> bytes:
    return hashlib.sha256(memory or b"").digest()
