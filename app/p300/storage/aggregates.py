"""Figures over many sessions, computed by the database from the narrow ``sessions`` table."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Any, Literal, TypeAlias

from sqlalchemy import ColumnElement, Connection, Row, Select, Subquery, case, func, select, true

from p300.decoding.metrics import bits_per_selection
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
class Pooled:
    """The selections with a known truth, of one paradigm, and either live or with hindsight.

    Attributes:
        symbols: How many there were to choose from.
        live: Whether these are the decisions of streams, as they were made at the time.
        revised_accuracy: For live decisions, the accuracy of the same selections with hindsight.
    """

    paradigm: str
    symbols: int
    live: bool
    selections_scored: int
    selections_correct: int
    accuracy: float
    bits_per_minute: float | None
    revised_accuracy: float | None


@dataclass(frozen=True)
class Figures:
    """One group of sessions. ``docs/metrics.md`` defines each figure. None means no data.

    Attributes:
        group: The value of each key that was grouped by. A period is given by its start, in UTC.
        results: Accuracy and rate for each kind of task, live ones first.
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
    results: list[Pooled]


_LIVE = _c.live_scored.is_not(None)
_SCORED = func.coalesce(_c.live_scored, _c.selections_scored)
_CORRECT = func.coalesce(_c.live_correct, _c.selections_correct)
_SECONDS = case((_LIVE, _c.live_seconds), else_=_c.seconds_scored)
_KIND = {"live": _LIVE, "kind": _c.paradigm_name, "symbols": _c.symbols}
# Summed over the sessions that stand for their recording.
_OF_RECORDINGS: dict[str, ColumnElement[Any]] = {
    "selections": _c.selections,
    "scored": _SCORED,
    "correct": _CORRECT,
    "seconds": _SECONDS,
    "timed_scored": case((_SECONDS > 0, _SCORED)),
    "timed_correct": case((_SECONDS > 0, _CORRECT)),
    "revised_scored": _c.selections_scored,
    "revised_correct": _c.selections_correct,
    "auc": _c.auc,
    "aucs": case((_c.auc.is_not(None), 1)),
    "epochs": _c.epochs_total,
    "rejected": _c.epochs_rejected,
}
_OF_SESSIONS: dict[str, ColumnElement[Any]] = {
    "upload_ms": case((_c.source == "upload", _c.latency_ms)),
    "uploads": case(((_c.source == "upload") & _c.latency_ms.is_not(None), 1)),
    "stream_ms": case((_c.source == "stream", _c.latency_ms)),
    "streams": case(((_c.source == "stream") & _c.latency_ms.is_not(None), 1)),
}


def figures(
    connection: Connection,
    which: SessionFilter,
    keys: Sequence[GroupKey] = (),
    *,
    limit: int | None = None,
    offset: int = 0,
    recent_first: bool = False,
    once: bool = True,
) -> list[Figures]:
    """One entry for each group, in order of the keys. Without keys, one entry for all sessions.

    Args:
        once: Count a recording with several sessions once, by its oldest one with a known truth.
    """
    columns = [column for key in keys for column in _columns(connection, key)]
    sums = _sums(which, columns, _repeats(which, keys) if once else None).subquery()
    grouped = list(sums.c)[: len(columns)]
    latest = func.max(sums.c.last_at).over(partition_by=grouped).label("latest")
    kinds = select(sums, latest).subquery()
    order = [kinds.c.latest.desc()] * recent_first
    order += [kinds.c[column.name].nulls_last() for column in grouped]
    placed = select(kinds, func.dense_rank().over(order_by=order).label("place")).subquery()
    page = select(placed).where(placed.c.place > offset)
    if limit is not None:
        page = page.where(placed.c.place <= offset + limit)
    rows = connection.execute(page.order_by(placed.c.place, *(placed.c[name] for name in _KIND)))
    groups = [list(rows) for _, rows in groupby(rows, lambda row: row.place)]
    return [_figures(rows, keys) for rows in groups or ([] if keys or offset else [[]])]


def _repeats(which: SessionFilter, keys: Sequence[GroupKey]) -> Subquery:
    """The ids of the matching sessions whose recording is counted by another in their group."""
    recordings = select(_c.recording_id).where(*which.conditions()).group_by(_c.recording_id)
    shared = recordings.having(func.count() > 1)
    # Classifying again on another day must not count again, but another model is judged anew.
    apart = [column for key in keys for column in _COLUMNS.get(key, ())]
    rank = func.row_number().over(
        partition_by=[_c.recording_id, *apart], order_by=[_SCORED == 0, _c.created_at, _c.id]
    )
    matching = select(_c.id, rank.label("rank")).where(*which.conditions())
    ranked = matching.where(_c.recording_id.in_(shared.correlate(None))).subquery()
    return select(ranked.c.id).where(ranked.c.rank > 1).subquery()


def _sums(
    which: SessionFilter, columns: Sequence[ColumnElement[Any]], repeats: Subquery | None
) -> Select[Any]:
    """A row for each group and kind of task."""
    keys = {f"key{n}": column for n, column in enumerate(columns)} | _KIND
    values = keys | _OF_RECORDINGS | _OF_SESSIONS | {"at": _c.created_at}
    values["counts"] = true() if repeats is None else repeats.c.id.is_(None)
    source = sessions if repeats is None else sessions.outerjoin(repeats, repeats.c.id == _c.id)
    labelled = (value.label(name) for name, value in values.items())
    each = select(*labelled).select_from(source).where(*which.conditions()).subquery().c
    return select(
        *(each[name] for name in keys),
        *(func.sum(each[name]).filter(each.counts).label(name) for name in _OF_RECORDINGS),
        *(func.sum(each[name]).label(name) for name in _OF_SESSIONS),
        func.count().label("sessions"),
        func.min(each.at).label("first_at"),
        func.max(each.at).label("last_at"),
    ).group_by(*(each[name] for name in keys))


def count(connection: Connection, which: SessionFilter) -> int:
    query = select(func.count()).select_from(sessions).where(*which.conditions())
    return connection.execute(query).scalar_one()


def _columns(connection: Connection, key: GroupKey) -> Sequence[ColumnElement[Any]]:
    if key in _COLUMNS:
        return _COLUMNS[key]
    if connection.dialect.name == "sqlite":
        return [_SQLITE_STARTS[key]]
    return [func.date_trunc(key, _c.created_at, "UTC", type_=UtcTime)]


def _figures(kinds: Sequence[Row[Any]], keys: Sequence[GroupKey]) -> Figures:
    def total(name: str) -> Any:
        return sum(getattr(row, name) or 0 for row in kinds)

    values = iter(kinds[0] if kinds else ())
    group: dict[str, Any] = {
        key: f"{next(values)}:{next(values)}" if key == "model" else next(values) for key in keys
    }
    scored = sorted((row for row in kinds if row.scored), key=lambda row: not row.live)
    return Figures(
        group=group,
        sessions=total("sessions"),
        selections=total("selections"),
        selections_scored=total("scored"),
        selections_correct=total("correct"),
        accuracy=_ratio(total("correct"), total("scored")),
        bits_per_minute=_ratio(60 * sum(map(_bits, scored)), total("seconds")),
        auc=_ratio(total("auc"), total("aucs")),
        epochs=total("epochs"),
        epochs_rejected=total("rejected"),
        rejection_rate=_ratio(total("rejected"), total("epochs")),
        upload_latency_ms=_ratio(total("upload_ms"), total("uploads")),
        stream_latency_ms=_ratio(total("stream_ms"), total("streams")),
        first_at=min((row.first_at for row in kinds), default=None),
        last_at=max((row.last_at for row in kinds), default=None),
        results=[_pooled(row) for row in scored],
    )


def _pooled(row: Row[Any]) -> Pooled:
    return Pooled(
        paradigm=row.kind,
        symbols=row.symbols,
        live=bool(row.live),
        selections_scored=row.scored,
        selections_correct=row.correct,
        accuracy=row.correct / row.scored,
        bits_per_minute=_ratio(60 * _bits(row), row.seconds),
        revised_accuracy=_ratio(row.revised_correct, row.revised_scored) if row.live else None,
    )


def _bits(row: Row[Any]) -> float:
    """Wolpaw's formula is convex, so accuracy is pooled first: a mean of rates would flatter."""
    if not (row.timed_scored and row.symbols):
        return 0.0
    accuracy = row.timed_correct / row.timed_scored
    return float(row.timed_scored * bits_per_selection(accuracy, row.symbols))


def _ratio(part: float, whole: float | None) -> float | None:
    return part / whole if whole else None
