"""Figures over many sessions, computed by the database from the narrow ``sessions`` table."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, TypeAlias

from sqlalchemy import ColumnElement, Connection, Row, case, func, select

from p300.storage.filters import SessionFilter
from p300.storage.schema import UtcTime
from p300.storage.tables import sessions

Period: TypeAlias = Literal["hour", "day", "week", "month"]
GroupKey: TypeAlias = Literal["subject", "model", "paradigm", "source", "status", Period]

_c = sessions.c
_COLUMNS = {
    "subject": [_c.subject],
    "model": [_c.model_name, _c.model_version],
    "paradigm": [_c.paradigm_name],
    "source": [_c.source],
    "status": [_c.status],
}
_SQLITE_STARTS = {
    "hour": func.strftime("%Y-%m-%d %H:00:00", _c.created_at, type_=UtcTime),
    "day": func.datetime(_c.created_at, "start of day", type_=UtcTime),
    "week": func.datetime(_c.created_at, "start of day", "-6 days", "weekday 1", type_=UtcTime),
    "month": func.datetime(_c.created_at, "start of month", type_=UtcTime),
}


@dataclass(frozen=True)
class Figures:
    """One group of sessions. ``docs/metrics.md`` defines each figure. None means no data.

    Attributes:
        group: The value of each key that was grouped by. A period is given by its start, in UTC.
    """

    group: dict[str, str | datetime | None]
    sessions: int
    selections: int
    selections_scored: int
    selections_correct: int
    accuracy: float | None
    bits_per_minute: float | None
    auc: float | None
    epochs: int
    epochs_rejected: int
    rejection_rate: float | None
    upload_latency_ms: float | None
    stream_latency_ms: float | None
    first_at: datetime | None
    last_at: datetime | None


_MEASURES = {
    "sessions": func.count(),
    "selections": func.coalesce(func.sum(_c.selections), 0),
    "selections_scored": func.coalesce(func.sum(_c.selections_scored), 0),
    "selections_correct": func.coalesce(func.sum(_c.selections_correct), 0),
    "bits_per_minute": func.avg(_c.bits_per_minute),
    "auc": func.avg(_c.auc),
    "epochs": func.coalesce(func.sum(_c.epochs_total), 0),
    "epochs_rejected": func.coalesce(func.sum(_c.epochs_rejected), 0),
    "upload_latency_ms": func.avg(case((_c.source == "upload", _c.latency_ms))),
    "stream_latency_ms": func.avg(case((_c.source == "stream", _c.latency_ms))),
    "first_at": func.min(_c.created_at),
    "last_at": func.max(_c.created_at),
}


def figures(
    connection: Connection,
    which: SessionFilter,
    keys: Sequence[GroupKey] = (),
    *,
    limit: int | None = None,
    offset: int = 0,
    recent_first: bool = False,
) -> list[Figures]:
    """One entry for each group, in order of the keys. Without keys, one entry for all sessions."""
    columns = [column for key in keys for column in _columns(connection, key)]
    order = [column.nulls_last() for column in columns]
    query = (
        select(*columns, *(measure.label(name) for name, measure in _MEASURES.items()))
        .select_from(sessions)
        .where(*which.conditions())
        .group_by(*columns)
        .order_by(*([_MEASURES["last_at"].desc()] if recent_first else []), *order)
        .limit(limit)
        .offset(offset)
    )
    return [_figures(row, keys) for row in connection.execute(query)]


def count(connection: Connection, which: SessionFilter) -> int:
    query = select(func.count()).select_from(sessions).where(*which.conditions())
    return connection.execute(query).scalar_one()


def _columns(connection: Connection, key: GroupKey) -> Sequence[ColumnElement[Any]]:
    if key in _COLUMNS:
        return _COLUMNS[key]
    if connection.dialect.name == "sqlite":
        return [_SQLITE_STARTS[key].label(key)]
    return [func.date_trunc(key, _c.created_at, "UTC", type_=UtcTime).label(key)]


def _figures(row: Row[Any], keys: Sequence[GroupKey]) -> Figures:
    values = iter(row)
    group: dict[str, Any] = {
        key: f"{next(values)}:{next(values)}" if key == "model" else next(values) for key in keys
    }
    scored, epochs = row.selections_scored, row.epochs
    return Figures(
        group=group,
        accuracy=row.selections_correct / scored if scored else None,
        rejection_rate=row.epochs_rejected / epochs if epochs else None,
        **dict(zip(_MEASURES, values, strict=True)),
    )
