"""Recordings in the database. Their files are in ``eeg_files``."""

from collections.abc import Iterable, Sequence
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Connection, Row, exists, select

from p300.errors import NotFoundError
from p300.storage import eeg_files
from p300.storage.database import lock
from p300.storage.paging import newest_first
from p300.storage.records import Page, RecordingContents, StoredFile, StoredRecording, is_id
from p300.storage.tables import recording_files, recordings, sessions

_SUMMARY = TypeAdapter(RecordingContents)


def add(connection: Connection, recording: StoredRecording) -> StoredRecording:
    """Insert it, unless it is there already. Give the stored one."""
    lock(connection, f"recording {recording.id}")
    if stored := _find(connection, recording.id):
        return stored
    row = {key: getattr(recording, key) for key in ("id", "created_at", "source", "summary")}
    connection.execute(recordings.insert(), row)
    connection.execute(
        recording_files.insert(),
        [{"recording_id": recording.id, **vars(file)} for file in recording.files],
    )
    return recording


def get(connection: Connection, recording_id: str) -> StoredRecording:
    if stored := is_id(recording_id) and _find(connection, recording_id):
        return stored
    raise NotFoundError(
        f"There is no recording {recording_id[:80]!r}. GET /v1/recordings lists those there are."
    )


def page(connection: Connection, limit: int, cursor: str | None) -> Page[StoredRecording]:
    rows = newest_first(connection, select(recordings), recordings, lambda r: r, limit, cursor)
    return Page(_with_files(connection, rows.items), rows.next)


def delete_unused(connection: Connection, recording_ids: Iterable[str]) -> int:
    """Within ``EegFiles.removing``: delete those that no session uses, and say how many went."""
    deleted = 0
    for recording_id in recording_ids:
        if not connection.scalar(select(exists().where(sessions.c.recording_id == recording_id))):
            files = recording_files.delete().where(recording_files.c.recording_id == recording_id)
            eeg_files.release(
                connection, connection.scalars(files.returning(recording_files.c.digest))
            )
            connection.execute(recordings.delete().where(recordings.c.id == recording_id))
            deleted += 1
    return deleted


def _find(connection: Connection, recording_id: str) -> StoredRecording | None:
    rows = connection.execute(select(recordings).where(recordings.c.id == recording_id)).all()
    return next(iter(_with_files(connection, rows)), None)


def _with_files(connection: Connection, rows: Sequence[Row[Any]]) -> list[StoredRecording]:
    files: dict[str, list[StoredFile]] = {row.id: [] for row in rows}
    if rows:
        query = select(recording_files).where(recording_files.c.recording_id.in_(files))
        for file in sorted(connection.execute(query), key=lambda file: file.name):
            files[file.recording_id].append(StoredFile(file.name, file.digest, file.size))
    return [
        StoredRecording(
            row.id,
            row.created_at,
            row.source,
            _SUMMARY.validate_python(row.summary),
            tuple(files[row.id]),
        )
        for row in rows
        if files[row.id]  # Else it was deleted between the two queries.
    ]
