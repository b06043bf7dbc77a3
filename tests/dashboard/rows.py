"""Puts sessions with chosen figures straight into the database."""

from datetime import datetime

from p300.decoding.options import DecodeOptions
from p300.paradigms.paradigm import parse_paradigm
from p300.storage import sessions
from p300.storage.records import Session


def add(services, at="2026-03-04T12:00Z", model="gtn-lda", paradigm="guess-the-number", **fields):
    session = Session(
        created_at=datetime.fromisoformat(at),
        model=services.registry.resolve(model).id,
        paradigm=parse_paradigm(paradigm),
        options=DecodeOptions(),
        **{"source": "upload", "status": "done"} | fields,
    )
    with services.database.write() as connection:
        sessions.insert(connection, session)
    return session


def scored(correct, selections, seconds=None, auc=None):
    return {"correct": correct, "selections": selections, "seconds": seconds, "auc": auc}
