"""Keyset paging: a page costs the same however many rows lie before it."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

from sqlalchemy import Connection, Row, Select, Table, literal, tuple_

from p300.errors import InputError
from p300.storage.records import Page

T = TypeVar("T")

_ORIGIN = datetime(1970, 1, 1, tzinfo=UTC)
_TICK = timedelta(microseconds=1)


def newest_first(
    connection: Connection,
    query: Select[Any],
    table: Table,
    build: Callable[[Row[Any]], T],
    limit: int,
    cursor: str | None,
) -> Page[T]:
    """One page of ``query``, in falling order of the table's ``created_at`` and ``id``."""
    created_at, id_ = table.c.created_at, table.c.id
    if cursor is not None:
        ticks, last = parse_cursor(cursor, r"([0-9]{1,17})-([0-9a-f]{32})").groups()
        moment = literal(_ORIGIN + int(ticks) * _TICK, created_at.type)
        query = query.where(tuple_(created_at, id_) < tuple_(moment, literal(last)))
    rows = connection.execute(query.order_by(created_at.desc(), id_.desc()).limit(limit + 1)).all()
    return page_of(
        rows, limit, build, lambda row: f"{(row.created_at - _ORIGIN) // _TICK}-{row.id}"
    )


def page_of(
    rows: Sequence[Any], limit: int, build: Callable[[Any], T], cursor_of: Callable[[Any], str]
) -> Page[T]:
    """Make a page from up to ``limit + 1`` rows. The extra row shows that more follow."""
    following = cursor_of(rows[limit - 1]) if len(rows) > limit else None
    return Page([build(row) for row in rows[:limit]], following)


def parse_cursor(cursor: str, pattern: str) -> re.Match[str]:
    if match := re.fullmatch(pattern, cursor):
        return match
    raise InputError(
        f"The cursor {cursor[:80]!r} is not from this list. Pass the 'next' of the page before, "
        "or leave it out."
    )
