"""Copies the shipped models into the registry, so that they outlive the release."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from sqlalchemy import Connection

from p300.models.model import Model
from p300.models.shipped import Shipped
from p300.service.registry import blob_key
from p300.storage import models
from p300.storage.blobs import BlobStore
from p300.storage.database import Database, lock
from p300.storage.names import PRODUCTION
from p300.storage.records import ModelId


def seed(database: Database, store: BlobStore, shipped: Sequence[Shipped]) -> None:
    """Add those that are new, by checksum. Replicas that start together add each once."""
    for item in shipped:
        if not store.exists(key := blob_key(_checksum(item.path))):
            store.put(key, Model.load(item.path).to_bytes())
    with database.write() as connection:
        lock(connection, "registry")
        known = models.checksums(connection, [item.name for item in shipped])
        for item in sorted(shipped, key=lambda item: (item.name, item.version)):
            if (key_ := (item.name, _checksum(item.path))) not in known:
                _add(connection, item)
                known.add(key_)


def _add(connection: Connection, item: Shipped) -> None:
    """Take the shipped number unless a user's version has it. Never undo a user's promotion."""
    model, newest = Model.load(item.path), models.newest(connection, item.name)
    id_ = ModelId(item.name, max(item.version, newest.id.version + 1 if newest else 1))
    manifest = model.manifest.model_dump(mode="json")
    models.insert(connection, id_, model.checksum, "shipped", manifest)
    steps = models.steps(connection, item.name, PRODUCTION)
    if not steps or steps[0].by_release:
        models.point(connection, id_, PRODUCTION, by_release=True)


@cache
def _checksum(path: Path) -> str:
    return Model.load(path).checksum
