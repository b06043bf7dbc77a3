"""Copies all of p300's rows from one database to another, of either kind."""

from typing import Any

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Connection,
    DateTime,
    LargeBinary,
    MetaData,
    Table,
    Text,
    cast,
    column,
    func,
    select,
    table,
)
from sqlalchemy.types import NullType, TypeEngine

from p300.errors import ConflictError
from p300.storage.migrate import revision_of, upgrade
from p300.storage.schema import UtcTime


def copy_database(source: Connection, target: Connection) -> None:
    """Fill an empty database. It gets the source's schema, even if that is an older release's.

    The source must not change meanwhile. Procrastinate's tables stay behind: workers fill them
    again from the jobs.
    """
    revision = revision_of(source)
    assert revision
    before = _tables(target)
    upgrade(target, revision)
    for name, made in _tables(target).items():
        if name not in before and name != "alembic_version":
            _copy_rows(source, target, made)


def _tables(connection: Connection) -> dict[str, Table]:
    """Each comes after those that it refers to."""
    found = MetaData()
    found.reflect(connection)
    return {each.name: each for each in found.sorted_tables}


def _copy_rows(source: Connection, target: Connection, made: Table) -> None:
    plain = table(made.name, *(column(each.name, _portable(each)) for each in made.c))
    columns = [
        cast(each, Text).label(each.name) if isinstance(made.c[each.name].type, JSON) else each
        for each in plain.c
    ]
    at_once = 32 if any(isinstance(each.type, LargeBinary) for each in made.c) else 1000
    with source.execute(select(*columns).execution_options(yield_per=at_once)) as rows:
        for batch in rows.partitions():
            target.execute(plain.insert(), [row._asdict() for row in batch])
    count = select(func.count()).select_from(plain)
    if (copied := target.scalar(count)) != (wanted := source.scalar(count)):
        raise ConflictError(f"The copy of {made.name} has {copied} rows of {wanted}. Try again.")


def _portable(reflected: Column[Any]) -> TypeEngine[Any]:
    """Only moments and truth values are held differently. JSON travels as its text."""
    if isinstance(reflected.type, DateTime):
        return UtcTime()
    return Boolean() if isinstance(reflected.type, Boolean) else NullType()
