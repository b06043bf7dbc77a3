"""Studies in the database: an entry for each recording, which any replica may work on.

No report is stored. An entry goes with its session, and so a report never holds deleted data.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from typing import Any, Literal, TypeAlias

from sqlalchemy import (
    JSON,
    Column,
    ColumnElement,
    Connection,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Row,
    Table,
    Text,
    func,
    select,
)

from p300.errors import NotFoundError
from p300.storage.paging import newest_first
from p300.storage.records import Page, is_id, new_id, normal_subject, now
from p300.storage.schema import Id, UtcTime, metadata
from p300.storage.tables import sessions

EntryStatus: TypeAlias = Literal["waiting", "done", "failed"]

studies = Table(
    "studies",
    metadata,
    Column("id", Id, primary_key=True),
    Column("created_at", UtcTime, nullable=False),
    Column("name", Text, nullable=False),
    Column("options", JSON, nullable=False),
    Index("ix_studies_newest", "created_at", "id"),
)

study_entries = Table(
    "study_entries",
    metadata,
    Column("study_id", ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("file", Text, nullable=False),
    Column("condition", Text, nullable=False),
    Column("status", Text, nullable=False, index=True),
    Column("error", Text),
    Column("warnings", JSON, nullable=False),
    # These three are cleared once a session holds them.
    Column("subject", Text, index=True),
    Column("request", JSON(none_as_null=True)),
    Column("recording_id", ForeignKey("recordings.id", ondelete="SET NULL"), index=True),
    Column("session_id", ForeignKey("sessions.id", ondelete="CASCADE"), index=True),
    Column("attempts", Integer, nullable=False),
    Column("claim", Id),
    Column("claimed_until", UtcTime),
    Column("response", LargeBinary),
    Column("no_response", Text),  # as release 0.2.0 wrote it. It is now a part of ``response``.
    Column("group", Text),
)
_entry = study_entries.c


@dataclass(frozen=True, kw_only=True)
class Study:
    """``counts`` says how many of its entries have each status."""

    id: str = field(default_factory=new_id)
    created_at: datetime = field(default_factory=now)
    name: str
    options: dict[str, Any]
    counts: dict[EntryStatus, int] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class StoredEntry:
    """One recording of a study.

    Attributes:
        request: How to decode it.
        claim: Whoever holds it may write the entry's result.
    """

    study_id: str
    position: int
    file: str
    condition: str = ""
    group: str | None = None
    status: EntryStatus = "waiting"
    error: str | None = None
    warnings: Sequence[str] = ()
    subject: str | None = None
    request: dict[str, Any] | None = None
    recording_id: str | None = None
    session_id: str | None = None
    attempts: int = 0
    claim: str | None = None
    claimed_until: datetime | None = None

    @property
    def can_retry(self) -> bool:
        is_stored = self.session_id or (self.recording_id and self.request)
        return self.status == "failed" and bool(is_stored)


def insert(connection: Connection, study: Study, entries: Sequence[StoredEntry]) -> None:
    row = {key: getattr(study, key) for key in ("id", "created_at", "name", "options")}
    connection.execute(studies.insert(), row)
    connection.execute(study_entries.insert(), [asdict(entry) for entry in entries])


def get(connection: Connection, study_id: str) -> Study:
    query = select(studies).where(studies.c.id == study_id)
    if row := connection.execute(query).first() if is_id(study_id) else None:
        return _study(connection, row)
    raise NotFoundError(
        f"There is no study {study_id[:80]!r}. GET /v1/studies lists those there are."
    )


def page(connection: Connection, limit: int, cursor: str | None) -> Page[Study]:
    return newest_first(
        connection, select(studies), studies, lambda row: _study(connection, row), limit, cursor
    )


def entries(connection: Connection, study_id: str) -> list[StoredEntry]:
    """In order, each with the subject that its session has now."""
    return _entries(connection, _entry.study_id == study_id)


def response(connection: Connection, entry: StoredEntry) -> bytes | None:
    packed: bytes | None = connection.scalar(select(_entry.response).where(*_key(entry)))
    return packed


def any_waiting(connection: Connection) -> bool:
    return connection.scalar(select(_entry.position).where(*_free()).limit(1)) is not None


def claim(connection: Connection, seconds: float) -> StoredEntry | None:
    """Take a waiting entry for so long. Studies take turns, so a small one waits for no large."""
    query = select(_entry.study_id, _entry.position).where(*_free()).order_by(_entry.position)
    row = connection.execute(query.limit(1).with_for_update(skip_locked=True)).first()
    if row is None:
        return None
    until = now() + timedelta(seconds=seconds)
    taken = {"claim": new_id(), "claimed_until": until, "attempts": _entry.attempts + 1}
    connection.execute(study_entries.update().where(*_key(row)).values(taken))
    return _entries(connection, *_key(row))[0]


def update(connection: Connection, entry: StoredEntry, **changes: Any) -> bool:
    """Change an entry. False if it was deleted, or the claim has passed to another."""
    statement = study_entries.update().where(*_key(entry), _entry.claim == entry.claim)
    return connection.execute(statement.values(changes)).rowcount > 0


def renew(connection: Connection, study_id: str, claim: str, until: datetime) -> None:
    """Keep all of a study's entries that are still under this claim."""
    statement = study_entries.update().where(_entry.study_id == study_id, _entry.claim == claim)
    connection.execute(statement.values(claimed_until=until))


def replace_response(connection: Connection, entry: StoredEntry, packed: bytes) -> None:
    """Unless the entry waits to be averaged again."""
    statement = study_entries.update().where(*_key(entry), _entry.status == "done")
    connection.execute(statement.values(response=packed))


def average_again(connection: Connection, session_id: str) -> None:
    """The session's true text has changed, and with it which flashes were targets."""
    _wait_again(connection, _entry.session_id == session_id)


def retry(connection: Connection, study_id: str) -> None:
    """Let the entries that failed wait again, if their EEG is stored."""
    get(connection, study_id)
    for entry in entries(connection, study_id):
        if entry.can_retry:
            _wait_again(connection, *_key(entry), _entry.status == "failed")


def delete(connection: Connection, study_id: str) -> set[str]:
    """Give the ids of the recordings that it never decoded, and no other study is going to."""
    get(connection, study_id)
    held = _delete(connection, _entry.study_id == study_id) or set()
    connection.execute(studies.delete().where(studies.c.id == study_id))
    return held


def delete_subject(connection: Connection, subject: str) -> set[str] | None:
    """Delete the entries that have no session yet, as ``delete`` does. None if there were none."""
    if "\x00" in subject:
        return None
    return _delete(connection, _entry.subject == normal_subject(subject))


def _wait_again(connection: Connection, *which: ColumnElement[bool]) -> None:
    anew = dict.fromkeys(("error", "claim", "claimed_until", "response", "no_response"))
    statement = study_entries.update().where(*which)
    connection.execute(statement.values(anew | {"status": "waiting", "attempts": 0}))


def _delete(connection: Connection, which: ColumnElement[bool]) -> set[str] | None:
    held = connection.scalars(study_entries.delete().where(which).returning(_entry.recording_id))
    ids = set(held)
    wanted = connection.scalars(select(_entry.recording_id).where(_entry.status == "waiting"))
    return ids - {None, *wanted} if ids else None


def _key(entry: StoredEntry | Row[Any, Any]) -> tuple[ColumnElement[bool], ...]:
    return _entry.study_id == entry.study_id, _entry.position == entry.position


def _free() -> tuple[ColumnElement[bool], ...]:
    return _entry.status == "waiting", _entry.claim.is_(None) | (_entry.claimed_until < now())


def _entries(connection: Connection, *which: ColumnElement[bool]) -> list[StoredEntry]:
    own = [_entry[name] for name in StoredEntry.__dataclass_fields__ if name != "subject"]
    subject = func.coalesce(sessions.c.subject, _entry.subject).label("subject")
    query = select(*own, subject).outerjoin_from(study_entries, sessions).where(*which)
    rows = connection.execute(query.order_by(_entry.position))
    return [StoredEntry(**row._asdict()) for row in rows]


def _study(connection: Connection, row: Row[Any]) -> Study:
    query = select(_entry.status, func.count()).where(_entry.study_id == row.id)
    counted = connection.execute(query.group_by(_entry.status))
    return Study(**row._asdict(), counts={each[0]: each[1] for each in counted})
