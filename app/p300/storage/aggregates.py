"""Figures over many sessions, computed by the database from the narrow ``sessions`` table."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any, Literal, TypeAlias

from sqlalchemy import ColumnElement, Connection, Select, case, func, null, select, union_all

from p300.decoding.metrics import bits_per_selection
from p300.storage.filters import SessionFilter
from p300.storage.schema import UtcTime
from p300.storage.tables import sessions

Period: TypeAlias = Literal["hour", "day", "week", "month"]
GroupKey: TypeAlias = Literal["subject", "model", "paradigm", "source", "status", Period]
Where: TypeAlias = Sequence[ColumnElement[bool]]
Columns: TypeAlias = dict[str, ColumnElement[Any]]
Sums: TypeAlias = dict[str, Any]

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
# An offset, since a zone's name would be looked up for each row.
_POSTGRES_UTC = func.timezone(timedelta(0), _c.created_at)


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
_SECONDS = case((_LIVE, _c.live_seconds), else_=_c.seconds_scored)
# Sessions that differ in one of these are summed in rows of their own.
_KIND: dict[str, ColumnElement[Any]] = {
    "live": _LIVE,
    "paradigm": _c.paradigm_name,
    "symbols": _c.symbols,
    "timed": _SECONDS > 0,
    "source": _c.source,
}
# Summed over the sessions that stand for their recording.
_OF_RECORDINGS: dict[str, ColumnElement[Any]] = {
    "selections": _c.selections,
    "scored": _SCORED,
    "correct": func.coalesce(_c.live_correct, _c.selections_correct),
    "seconds": _SECONDS,
    "revised_scored": _c.selections_scored,
    "revised_correct": _c.selections_correct,
    "auc": _c.auc,
    "aucs": case((_c.auc.is_not(None), 1)),
    "epochs": _c.epochs_total,
    "rejected": _c.epochs_rejected,
}
_NEWEST = 5000  # So many sessions are searched for the subjects who were active last.


def figures(
    connection: Connection,
    which: SessionFilter,
    keys: Sequence[GroupKey] = (),
    *,
    limit: int | None = None,
    offset: int = 0,
    once: bool = True,
) -> list[Figures]:
    """One entry for each group, in order of the keys. Without keys, one entry for all sessions.

    Args:
        once: Count a recording with several sessions once, by its oldest one with a known truth.
    """
    where, columns = which.conditions(), _columns(connection, keys)
    parts = [_sums(where, columns), *[_repeats(where, columns, keys)] * once]
    found = _grouped(_page(connection, parts, columns, limit, offset), keys)
    return found if found or keys or offset else [_figures({}, [])]


def latest_subjects(connection: Connection, which: SessionFilter, limit: int) -> list[Figures]:
    """Those who were active last, newest first."""
    where, columns = which.conditions(), _columns(connection, ["subject"])
    newest = select(_c.subject).where(*where).order_by(_c.created_at.desc()).limit(_NEWEST)
    names = list(dict.fromkeys(connection.scalars(newest)))
    if len(names) >= limit:  # Then nobody else's sessions need to be read.
        where.append(_c.subject.in_(names[:limit]) | _c.subject.is_(None))
    parts = [_sums(where, columns), _repeats(where, columns, ["subject"])]
    return _grouped(_page(connection, parts, columns, limit, recent_first=True), ["subject"])


def breakdown(
    connection: Connection, which: SessionFilter, period: Period
) -> tuple[Figures, list[Figures], list[Figures]]:
    """Within a snapshot, and in one pass: the total, each period in order, and each model."""
    where, columns = which.conditions(), _columns(connection, [period, "model"])
    sums = _rows(connection, _sums(where, columns))
    overall = [*sums, *_rows(connection, _repeats(where, columns, []))]
    by_model = [*sums, *_rows(connection, _repeats(where, columns, ["model"]))]
    overall.sort(key=itemgetter(f"{period}0"))
    return _figures({}, overall), _grouped(overall, [period]), _grouped(by_model, ["model"])


def span(connection: Connection, which: SessionFilter) -> timedelta:
    """From the first session to the last."""
    moment = select(_c.created_at).where(*which.conditions()).limit(1)
    first = connection.scalar(moment.order_by(_c.created_at))
    last = connection.scalar(moment.order_by(_c.created_at.desc()))
    return last - first if first and last else timedelta()


def count(connection: Connection, which: SessionFilter) -> int:
    query = select(func.count()).select_from(sessions).where(*which.conditions())
    return connection.execute(query).scalar_one()


def _columns(connection: Connection, keys: Sequence[GroupKey]) -> Columns:
    """What to group by, as ``subject0``, ``model0``, ``model1`` and so on."""

    def of(key: GroupKey) -> Sequence[ColumnElement[Any]]:
        if key in _COLUMNS:
            return _COLUMNS[key]
        if connection.dialect.name == "sqlite":
            return [_SQLITE_STARTS[key]]
        return [func.date_trunc(key, _POSTGRES_UTC, type_=UtcTime)]

    return {f"{key}{n}": column for key in keys for n, column in enumerate(of(key))}


def _each(where: Where, columns: Columns) -> Select[Any]:
    """A row for each session."""
    values = columns | _KIND | _OF_RECORDINGS | {"ms": _c.latency_ms, "at": _c.created_at}
    return select(*(value.label(name) for name, value in values.items())).where(*where)


def _sums(where: Where, columns: Columns) -> Select[Any]:
    """A row for each group and kind of session."""
    each = _each(where, columns).subquery().c
    groups = [each[name] for name in columns | _KIND]
    return select(
        *groups,
        *(func.sum(each[name]).label(name) for name in _OF_RECORDINGS),
        func.count().label("sessions"),
        func.sum(each.ms).label("ms"),
        func.count(each.ms).label("latencies"),
        func.min(each.at).label("first_at"),
        func.max(each.at).label("last_at"),
    ).group_by(*groups)


def _repeats(where: Where, columns: Columns, keys: Sequence[GroupKey]) -> Select[Any]:
    """Rows that take out of ``_sums`` each session whose recording another in its group counts.

    To leave them out of the sums would take a join, for which SQLite can need quadratic time.
    """
    shared = select(_c.recording_id).where(_c.recording_id.is_not(None))
    shared = shared.group_by(_c.recording_id).having(func.count() > 1)
    # Classifying again on another day must not count again, but another model is judged anew.
    apart = [column for key in keys for column in _COLUMNS.get(key, ())]
    rank = func.row_number().over(
        partition_by=[_c.recording_id, *apart], order_by=[_SCORED == 0, _c.created_at, _c.id]
    )
    of_shared = _each([*where, _c.recording_id.in_(shared.correlate(None))], columns)
    each = of_shared.add_columns(rank.label("rank")).subquery().c
    groups = [each[name] for name in columns | _KIND]
    taken = [(-func.sum(each[name])).label(name) for name in _OF_RECORDINGS]
    others = [null().label(name) for name in ("sessions", "ms", "latencies", "first_at", "last_at")]
    return select(*groups, *taken, *others).where(each.rank > 1).group_by(*groups)


def _page(
    connection: Connection,
    parts: Sequence[Select[Any]],
    columns: Columns,
    limit: int | None,
    offset: int = 0,
    *,
    recent_first: bool = False,
) -> list[Sums]:
    """The rows of so many groups, in the groups' order."""
    sums = union_all(*parts).subquery()
    latest = func.max(sums.c.last_at).over(partition_by=[sums.c[name] for name in columns])
    dated = select(sums, latest.label("latest")).subquery()
    order = [dated.c.latest.desc()] * recent_first
    order += [dated.c[name].nulls_last() for name in columns]
    placed = select(dated, func.dense_rank().over(order_by=order).label("place")).subquery()
    page = select(placed).where(placed.c.place > offset)
    if limit is not None:
        page = page.where(placed.c.place <= offset + limit)
    return _rows(connection, page.order_by(placed.c.place))


def _rows(connection: Connection, query: Select[Any]) -> list[Sums]:
    if connection.dialect.name == "postgresql":
        # It expects a period for each session, and would sort on disk rather than hash the few.
        connection.exec_driver_sql("SET LOCAL work_mem = '64MB'")
    return [row._asdict() for row in connection.execute(query)]


def _grouped(rows: Iterable[Sums], keys: Sequence[GroupKey]) -> list[Figures]:
    """In the order of the rows."""
    groups = defaultdict[tuple[Any, ...], list[Sums]](list)
    for row in rows:
        values = (
            f"{row['model0']}:{row['model1']}" if k == "model" else row[f"{k}0"] for k in keys
        )
        groups[tuple(values)].append(row)
    return [_figures(dict(zip(keys, group, strict=True)), own) for group, own in groups.items()]


def _figures(group: dict[str, Any], rows: Sequence[Sums]) -> Figures:
    def latency(source: str) -> float | None:
        own = [row for row in rows if row["source"] == source]
        return _ratio(_total(own, "ms"), _total(own, "latencies"))

    def task(row: Sums) -> tuple[bool, str, int]:
        return not row["live"], row["paradigm"], row["symbols"]

    total = partial(_total, rows)
    tasks = [list(own) for _, own in groupby(sorted(rows, key=task), task)]
    tasks = [own for own in tasks if _total(own, "scored")]
    return Figures(
        group=group,
        sessions=total("sessions"),
        selections=total("selections"),
        selections_scored=total("scored"),
        selections_correct=total("correct"),
        accuracy=_ratio(total("correct"), total("scored")),
        bits_per_minute=_bits_per_minute(tasks),
        auc=_ratio(total("auc"), total("aucs")),
        epochs=total("epochs"),
        epochs_rejected=total("rejected"),
        rejection_rate=_ratio(total("rejected"), total("epochs")),
        upload_latency_ms=latency("upload"),
        stream_latency_ms=latency("stream"),
        first_at=min(filter(None, (row["first_at"] for row in rows)), default=None),
        last_at=max(filter(None, (row["last_at"] for row in rows)), default=None),
        results=[_pooled(own) for own in tasks],
    )


def _pooled(task: Sequence[Sums]) -> Pooled:
    total, first = partial(_total, task), task[0]
    revised = _ratio(total("revised_correct"), total("revised_scored"))
    return Pooled(
        paradigm=first["paradigm"],
        symbols=first["symbols"],
        live=bool(first["live"]),
        selections_scored=total("scored"),
        selections_correct=total("correct"),
        accuracy=total("correct") / total("scored"),
        bits_per_minute=_bits_per_minute([task]),
        revised_accuracy=revised if first["live"] else None,
    )


def _bits_per_minute(tasks: Iterable[Sequence[Sums]]) -> float | None:
    """Wolpaw's formula is convex, so accuracy is pooled first: a mean of rates would flatter."""
    bits = seconds = 0.0
    for task in tasks:
        total = partial(_total, [row for row in task if row["timed"]])
        if scored := total("scored"):
            seconds += total("seconds")
            if symbols := task[0]["symbols"]:
                bits += float(scored * bits_per_selection(total("correct") / scored, symbols))
    return _ratio(60 * bits, seconds)


def _total(rows: Iterable[Sums], name: str) -> Any:
    return sum(row[name] or 0 for row in rows)


def _ratio(part: float, whole: float | None) -> float | None:
    return part / whole if whole else None
