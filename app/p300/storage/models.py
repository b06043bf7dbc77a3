"""Model versions, their aliases and the defaults, in the database."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, func, select
from sqlalchemy.exc import IntegrityError

from p300.errors import ConflictError
from p300.models.names import NAME
from p300.paradigms.paradigm import Family
from p300.storage.names import PRODUCTION, VERSION
from p300.storage.paging import page_of, parse_cursor
from p300.storage.records import ModelId, ModelVersion, Origin, Page, now
from p300.storage.tables import model_aliases as aliases
from p300.storage.tables import model_defaults as defaults
from p300.storage.tables import model_versions as versions

_higher = aliases.alias("higher")
_ON_TOP = aliases.c.step == (
    select(func.max(_higher.c.step))
    .where(_higher.c.name == aliases.c.name, _higher.c.alias == aliases.c.alias)
    .scalar_subquery()
)


class Step(NamedTuple):
    """One place that an alias has pointed at. ``by_release`` is False where a user chose it."""

    step: int
    version: int
    by_release: bool


def insert(
    connection: Connection, id_: ModelId, checksum: str, origin: Origin, manifest: dict[str, Any]
) -> None:
    row = {"created_at": now(), "checksum": checksum, "origin": origin, "manifest": manifest}
    connection.execute(versions.insert(), id_._asdict() | row)


def delete(connection: Connection, name: str) -> set[str]:
    """Delete all of a name's rows, and give the checksums that no other name has."""
    connection.execute(aliases.delete().where(aliases.c.name == name))
    statement = versions.delete().where(versions.c.name == name)
    try:
        rows = connection.execute(statement.returning(*versions.c["checksum", "origin"])).all()
    except IntegrityError:
        raise ConflictError(
            f"Sessions still name {name}. GET /v1/sessions?model={name} lists them: delete them "
            "first."
        ) from None
    if any(row.origin == "shipped" for row in rows):
        raise ConflictError(f"{name} is shipped with p300, so it stays.")
    gone = {row.checksum for row in rows}
    shared = select(versions.c.checksum).where(versions.c.checksum.in_(gone))
    return gone - set(connection.scalars(shared))


def get(connection: Connection, id_: ModelId) -> ModelVersion | None:
    which = (versions.c.name == id_.name) & (versions.c.version == id_.version)
    return _first(connection, which)


def with_checksum(connection: Connection, name: str, checksum: str) -> ModelVersion | None:
    return _first(connection, (versions.c.name == name) & (versions.c.checksum == checksum))


def newest(connection: Connection, name: str) -> ModelVersion | None:
    return _first(connection, versions.c.name == name)


def checksums(connection: Connection, names: Sequence[str]) -> set[tuple[str, str]]:
    query = select(versions.c.name, versions.c.checksum).where(versions.c.name.in_(names))
    return {(row.name, row.checksum) for row in connection.execute(query)}


def served(connection: Connection, limit: int, cursor: str | None) -> Page[ModelVersion]:
    """The production version of each name, in order of name."""
    query = select(versions).join(aliases).where(aliases.c.alias == PRODUCTION, _ON_TOP)
    if cursor is not None:
        query = query.where(versions.c.name > parse_cursor(cursor, NAME)[0])
    rows = connection.execute(query.order_by(versions.c.name).limit(limit + 1)).all()
    return page_of(_with_aliases(connection, rows), limit, lambda v: v, lambda v: v.id.name)


def history(
    connection: Connection, name: str, limit: int, cursor: str | None
) -> Page[ModelVersion]:
    """Every version of a name, newest first."""
    query = select(versions).where(versions.c.name == name)
    if cursor is not None:
        query = query.where(versions.c.version < int(parse_cursor(cursor, VERSION)[0]))
    rows = connection.execute(query.order_by(versions.c.version.desc()).limit(limit + 1)).all()
    return page_of(_with_aliases(connection, rows), limit, lambda v: v, lambda v: str(v.id.version))


def steps(connection: Connection, name: str, alias: str) -> list[Step]:
    """Where the alias points, then where it pointed before. Empty if there is no such alias."""
    query = select(*aliases.c["step", "version", "by_release"]).where(_alias(name, alias))
    return [
        Step(*row) for row in connection.execute(query.order_by(aliases.c.step.desc()).limit(2))
    ]


def point(connection: Connection, id_: ModelId, alias: str, *, by_release: bool = False) -> None:
    """Move an alias. Pointing it where it already is adds no step to roll back."""
    top = next(iter(steps(connection, id_.name, alias)), Step(0, 0, False))
    if top.version == id_.version:
        on_top = _alias(id_.name, alias) & (aliases.c.step == top.step)
        connection.execute(aliases.update().where(on_top), {"by_release": by_release})
    else:
        row = {"alias": alias, "step": top.step + 1, "by_release": by_release}
        connection.execute(aliases.insert(), id_._asdict() | row)


def drop_steps(connection: Connection, name: str, alias: str, first: int = 1) -> None:
    connection.execute(aliases.delete().where(_alias(name, alias), aliases.c.step >= first))


def chosen_defaults(connection: Connection) -> dict[str, str]:
    return {row.family: row.reference for row in connection.execute(select(defaults))}


def choose_default(connection: Connection, family: Family, reference: str | None) -> None:
    connection.execute(defaults.delete().where(defaults.c.family == family))
    if reference is not None:
        connection.execute(defaults.insert(), {"family": family, "reference": reference})


def _alias(name: str, alias: str) -> ColumnElement[bool]:
    return (aliases.c.name == name) & (aliases.c.alias == alias)


def _first(connection: Connection, which: ColumnElement[bool]) -> ModelVersion | None:
    query = select(versions).where(which).order_by(versions.c.version.desc()).limit(1)
    return next(iter(_with_aliases(connection, connection.execute(query).all())), None)


def _with_aliases(connection: Connection, rows: Sequence[Row[Any]]) -> list[ModelVersion]:
    pointing = defaultdict(list)
    query = select(aliases).where(aliases.c.name.in_({row.name for row in rows}), _ON_TOP)
    for row in connection.execute(query):
        pointing[row.name, row.version].append(row.alias)
    return [
        ModelVersion(
            ModelId(row.name, row.version),
            row.created_at,
            row.checksum,
            row.origin,
            row.manifest,
            tuple(sorted(pointing[row.name, row.version])),
        )
        for row in rows
    ]
