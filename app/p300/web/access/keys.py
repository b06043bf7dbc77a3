"""Makes, checks and revokes API keys."""

import hashlib
import re
import secrets
from collections.abc import Collection
from datetime import timedelta

from p300.errors import ConflictError, InputError, NotFoundError
from p300.models.names import check_name
from p300.storage import keys
from p300.storage.database import Database, lock
from p300.storage.keys import Key, Role
from p300.storage.records import now

SIGN_IN_LASTS = timedelta(days=7)
HOW_TO_MAKE = "`p300 keys create NAME --role ROLE`"

_KEY = re.compile(r"p300_[0-9a-f]{8}_[0-9a-f]{64}")


def digest(secret: str) -> str:
    """A secret is 256 random bits, which nobody can guess, so a slow hash would add nothing."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _new_key(name: str, role: Role) -> tuple[Key, str]:
    key = Key(secrets.token_hex(4), name, role, now())
    return key, f"p300_{key.id}_{secrets.token_hex(32)}"


class Keyring:
    def __init__(self, database: Database) -> None:
        self._database = database

    def create(self, name: str, role: Role) -> tuple[Key, str]:
        """Give the key with its secret, which cannot be had again."""
        key, secret = _new_key(check_name(name, "key's name"), role)
        with self._database.write() as connection:
            lock(connection, "keys")
            if any(k.name == name and not k.revoked_at for k in keys.every(connection)):
                raise ConflictError(f"A key is named {name!r} already. Choose another name.")
            keys.insert(connection, key, digest(secret))
        return key, secret

    def create_first(self) -> str | None:
        """Make the key ``admin`` and give its secret, unless any key was ever made."""
        key, secret = _new_key("admin", "admin")
        with self._database.write() as connection:
            lock(connection, "keys")
            if keys.any_made(connection):
                return None
            keys.insert(connection, key, digest(secret))
        return secret

    def every(self) -> list[Key]:
        """Oldest first, the revoked ones too."""
        with self._database.read() as connection:
            return keys.every(connection)

    def revoke(self, name_or_id: str) -> Key:
        with self._database.spare_room(), self._database.write() as connection:
            active = [key for key in keys.every(connection) if not key.revoked_at]
            for key in sorted(active, key=lambda key: key.id != name_or_id):
                if name_or_id in (key.id, key.name):
                    keys.revoke(connection, key.id)
                    return key
        raise NotFoundError("No active key has that name or id. `p300 keys list` shows them.")

    def forget_all(self) -> None:
        """Delete every key, which opens a service that listens on loopback."""
        with self._database.write() as connection:
            keys.delete_all(connection)

    def require_one(self, host: str) -> None:
        if all(key.revoked_at for key in self.every()):
            raise InputError(
                f"Other machines could reach {host}, so the service needs an API key first. Make "
                f"one with {HOW_TO_MAKE}, or listen on 127.0.0.1."
            )

    def check(self, digests: Collection[str]) -> dict[str, Key] | None:
        """The key behind each valid secret's digest, or None if no key was ever made."""
        with self._database.read() as connection:
            found = keys.holders(connection, digests) if digests else {}
            return found if found or keys.any_made(connection) else None

    def sign_in(self, secret: str) -> str | None:
        """Trade a valid key for a token, so that the key itself never rests in a browser."""
        # A token must not buy another, or it would never expire.
        found = self.check([digest(secret)]) if _KEY.fullmatch(secret) else None
        if not found:
            return None
        token, key = secrets.token_hex(32), found[digest(secret)]
        with self._database.spare_room(), self._database.write() as connection:
            keys.sign_in(connection, digest(token), key.id, now() + SIGN_IN_LASTS)
        return token

    def sign_out(self, token: str) -> None:
        with self._database.write() as connection:
            keys.sign_out(connection, digest(token))
