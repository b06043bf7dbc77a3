"""The registry: immutable model versions, and the names that point at them.

Names are looked up in the database every time, so a change counts at once on every replica.
Weights are cached by checksum, which never changes.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path
from typing import get_args

from sqlalchemy import Connection

from p300.errors import ConflictError, InputError, NotFoundError, UnavailableError
from p300.models.model import Model
from p300.models.names import check_name
from p300.paradigms.paradigm import Family
from p300.service.model_files import read_model
from p300.storage import models
from p300.storage.blobs import BlobStore
from p300.storage.database import Database, lock, to_json
from p300.storage.names import LATEST, PRODUCTION, parse_reference
from p300.storage.records import ModelId, ModelVersion, Origin, Page
from p300.storage.spool import Spool

FAMILIES: tuple[Family, ...] = get_args(Family)


def blob_key(checksum: str) -> str:
    return f"models/{checksum}"


class Registry:
    def __init__(self, database: Database, store: BlobStore, spool: Spool, cache_size: int) -> None:
        self._database, self._store, self._spool = database, store, spool
        self._cache: OrderedDict[str, Model] = OrderedDict()
        self._cache_size = cache_size
        self._caching, self._loading = threading.Lock(), threading.Lock()

    def resolve(self, reference: str) -> ModelVersion:
        """The version that ``name``, ``name:3`` or ``name@alias`` means now."""
        with self._database.read() as connection:
            return _resolve(connection, reference)

    def choose(self, reference: str | None, family: Family) -> ModelVersion:
        """The version that a user asked for, or else the default of the paradigm's family."""
        with self._database.read() as connection:
            return _resolve(connection, reference or _defaults(connection)[family])

    def load(self, version: ModelVersion) -> Model:
        if model := self._cached(version.checksum):
            return model
        with self._loading:  # Many streams that start together read the weights once.
            if model := self._cached(version.checksum):
                return model
            model = self._read(version)[1]
            with self._caching:
                self._cache[version.checksum] = model
                if len(self._cache) > self._cache_size:
                    self._cache.popitem(last=False)
            return model

    def export(self, version: ModelVersion) -> bytes:
        return self._read(version)[0]

    def page(self, limit: int = 100, cursor: str | None = None) -> Page[ModelVersion]:
        """Each name once, as its production version."""
        with self._database.read() as connection:
            return models.served(connection, limit, cursor)

    def versions(
        self, name: str, limit: int = 100, cursor: str | None = None
    ) -> Page[ModelVersion]:
        with self._database.read() as connection:
            return models.history(connection, _newest(connection, name).id.name, limit, cursor)

    def add(
        self,
        model: Model,
        origin: Origin,
        name: str | None = None,
        *,
        promote: bool = False,
        check: Callable[[Connection], object] = lambda connection: None,
        also: Callable[[Connection, ModelId], object] = lambda connection, id_: None,
    ) -> ModelVersion:
        """Store the next version of a name. Content that the name already has adds nothing.

        The bare name means its first version until another is promoted. ``check`` runs first in
        the same transaction and ``also`` last, and either undoes it by raising.
        """
        name = check_name(model.manifest.name if name is None else name)
        try:
            to_json(model.manifest.model_dump(mode="json"))
        except (TypeError, ValueError):
            raise InputError(
                "The model's manifest holds a huge number or broken text. Export the model again."
            ) from None
        self._store.exists(blob_key(model.checksum))  # If it is silent, fail before writers wait.
        with self._database.write() as connection:
            lock(connection, "registry")
            check(connection)
            if known := models.with_checksum(connection, name, model.checksum):
                id_ = known.id
            else:
                id_ = _insert(connection, model, name, origin)
            if promote or not models.steps(connection, name, PRODUCTION):
                models.point(connection, id_, PRODUCTION)
            also(connection, id_)
            # Last, so that a refusal leaves no file, and under the lock that ``delete`` takes.
            self._store.put(blob_key(model.checksum), model.to_bytes())
            return _resolve(connection, str(id_))

    def delete(self, name: str) -> None:
        """Erase every version of a name. A personal model is derived from somebody's EEG."""
        self._store.exists(blob_key(self.resolve(f"{check_name(name)}@{LATEST}").checksum))
        with self._database.erase() as connection:
            lock(connection, "registry")
            _newest(connection, name)
            if name in (parse_reference(text).name for text in _defaults(connection).values()):
                raise ConflictError(f"{name} is a default model. Choose another one first.")
            for checksum in models.delete(connection, name):
                self._store.delete(blob_key(checksum))
                with self._caching:
                    self._cache.pop(checksum, None)

    def import_file(
        self, path: Path, name: str | None = None, *, promote: bool = False
    ) -> ModelVersion:
        return self.add(read_model(path), "imported", name, promote=promote)

    def promote(self, reference: str, alias: str = PRODUCTION) -> ModelVersion:
        """Point an alias of the model's name at this version."""
        with self._database.write() as connection:
            lock(connection, "registry")
            id_ = _resolve(connection, reference).id
            models.point(connection, id_, _movable(alias))
            return _resolve(connection, str(id_))

    def roll_back(self, name: str, alias: str = PRODUCTION) -> ModelVersion:
        """Undo the alias's last move, and give the version that it points at again."""
        with self._database.write() as connection:
            lock(connection, "registry")
            present = _resolve(connection, f"{check_name(name)}@{_movable(alias)}")
            top, *earlier = models.steps(connection, name, alias)
            if not earlier:
                raise ConflictError(
                    f"{name}@{alias} has pointed at nothing before {present.id}. Promote the "
                    "version that you want instead."
                )
            models.drop_steps(connection, name, alias, top.step)
            models.point(connection, ModelId(name, earlier[0].version), alias)
            return _resolve(connection, f"{name}@{alias}")

    def remove_alias(self, name: str, alias: str) -> None:
        with self._database.erase() as connection:
            lock(connection, "registry")
            reference = f"{check_name(name)}@{_movable(alias)}"
            _resolve(connection, reference)
            if alias == PRODUCTION:
                raise ConflictError(
                    f"{reference} is what the bare name means, so it stays. Promote another "
                    "version instead."
                )
            if reference in _defaults(connection).values():
                raise ConflictError(f"{reference} is a default model. Choose another one first.")
            models.drop_steps(connection, name, alias)

    def defaults(self) -> dict[Family, str]:
        """For each family of paradigms, the reference that is used when a request names none."""
        with self._database.read() as connection:
            return _defaults(connection)

    def set_default(self, family: Family, reference: str | None) -> dict[Family, str]:
        """None brings back the shipped default. A name or an alias follows later promotions."""
        with self._database.erase() as connection:
            lock(connection, "registry")
            if reference is not None:
                reference = reference.strip()
                found = _resolve(connection, reference).manifest["family"]
                if found != family:
                    raise InputError(
                        f"{reference} is a {found} model, so it cannot be the {family} default. "
                        f"Choose a {family} model."
                    )
            models.choose_default(connection, family, reference)
            return _defaults(connection)

    def _cached(self, checksum: str) -> Model | None:
        with self._caching:
            if checksum in self._cache:
                self._cache.move_to_end(checksum)
            return self._cache.get(checksum)

    def _read(self, version: ModelVersion) -> tuple[bytes, Model]:
        key = blob_key(version.checksum)
        with self._spool.folder() as scratch:
            content = self._store.fetch(key, scratch).read_bytes()
        try:
            model = Model.from_bytes(content)
            if model.checksum != version.checksum:
                raise InputError("It holds another model.")
        except InputError as error:
            raise UnavailableError(
                f"The stored file {key} of {version.id} cannot be used. {error} Restore it from "
                "a backup, or import the model again."
            ) from None
        return content, model


def _insert(connection: Connection, model: Model, name: str, origin: Origin) -> ModelId:
    newest = models.newest(connection, name)
    if newest and newest.manifest["family"] != model.manifest.family:
        raise ConflictError(
            f"{name} is a {newest.manifest['family']} model, and this is a "
            f"{model.manifest.family} model. Give it another name."
        )
    id_ = ModelId(name, newest.id.version + 1 if newest else 1)
    models.insert(connection, id_, model.checksum, origin, model.manifest.model_dump(mode="json"))
    return id_


def _resolve(connection: Connection, text: str) -> ModelVersion:
    name, version, alias = parse_reference(text)
    if version is None and alias == LATEST:
        return _newest(connection, name)
    if version is None:
        version = next((step.version for step in models.steps(connection, name, alias)), None)
    if found := version and models.get(connection, ModelId(name, version)):
        return found
    newest = _newest(connection, name)
    missing = f"alias {alias!r}" if version is None else f"version {version}"
    raise NotFoundError(f"The model {name!r} has no {missing}. Its newest version is {newest.id}.")


def _newest(connection: Connection, name: str) -> ModelVersion:
    if newest := models.newest(connection, check_name(name)):
        return newest
    raise NotFoundError(
        f"There is no model {name!r}. GET /v1/models and `p300 models list` show those there are."
    )


def _defaults(connection: Connection) -> dict[Family, str]:
    chosen = models.chosen_defaults(connection)
    return {family: chosen.get(family, f"{family}-default") for family in FAMILIES}


def _movable(alias: str) -> str:
    if check_name(alias, "model's alias") == LATEST:
        raise InputError(f"{LATEST!r} always means the newest version. Use another alias.")
    return alias
