"""API keys, and the browser sign-ins made with them. Only digests of the secrets are stored."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Literal, TypeAlias

from sqlalchemy import Column, Connection, ForeignKey, Table, Text, select, union_all

from p300.storage.records import now
from p300.storage.schema import Digest, Id, UtcTime, metadata

Role: TypeAlias = Literal["read", "write", "admin"]

# A revoked key keeps its row: that there is any row is what closes the service to those without.
api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Id, primary_key=True),
    Column("name", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("digest", Digest, nullable=False, unique=True),
    Column("created_at", UtcTime, nullable=False),
    Column("revoked_at", UtcTime),
)

sign_ins = Table(
    "sign_ins",
    metadata,
    Column("digest", Digest, primary_key=True),
    Column("key_id", ForeignKey("api_keys.id", ondelete="CASCADE"), nullable=False),
    Column("expires_at", UtcTime, nullable=False),
)

_SHOWN = api_keys.c["id", "name", "role", "created_at", "revoked_at"]
_ACTIVE = api_keys.c.revoked_at.is_(None)


@dataclass(frozen=True)
class Key:
    """A key without its secret. ``id`` is the part of it that may be shown."""

    id: str
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None = None


def insert(connection: Connection, key: Key, digest: str) -> None:
    connection.execute(api_keys.insert(), asdict(key) | {"digest": digest})


def every(connection: Connection) -> list[Key]:
    return [Key(*row) for row in connection.execute(select(*_SHOWN).order_by("created_at"))]


def any_made(connection: Connection) -> bool:
    return connection.execute(select(api_keys.c.id).limit(1)).first() is not None


def holders(connection: Connection, digests: Collection[str]) -> dict[str, Key]:
    """The key behind each digest that is that of a valid key or sign-in."""
    direct = select(api_keys.c.digest, *_SHOWN).where(_ACTIVE, api_keys.c.digest.in_(digests))
    signed_in = (
        select(sign_ins.c.digest, *_SHOWN)
        .join_from(sign_ins, api_keys)
        .where(_ACTIVE, sign_ins.c.digest.in_(digests), sign_ins.c.expires_at > now())
    )
    return {row[0]: Key(*row[1:]) for row in connection.execute(union_all(direct, signed_in))}


def revoke(connection: Connection, key_id: str) -> None:
    connection.execute(api_keys.update().where(api_keys.c.id == key_id), {"revoked_at": now()})


def delete_all(connection: Connection) -> None:
    connection.execute(api_keys.delete())


def sign_in(connection: Connection, digest: str, key_id: str, expires_at: datetime) -> None:
    connection.execute(sign_ins.delete().where(sign_ins.c.expires_at <= now()))
    row = {"digest": digest, "key_id": key_id, "expires_at": expires_at}
    connection.execute(sign_ins.insert(), row)


def sign_out(connection: Connection, digest: str) -> None:
    connection.execute(sign_ins.delete().where(sign_ins.c.digest == digest))
