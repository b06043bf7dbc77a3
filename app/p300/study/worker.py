"""Works off the entries of studies that wait. Every replica does, and a claim keeps them apart."""

from contextlib import suppress
from datetime import timedelta
from typing import Any

from p300.errors import ConflictError, NotFoundError, UnavailableError
from p300.service.services import Services
from p300.storage import studies
from p300.storage.records import now
from p300.storage.studies import StoredEntry
from p300.study.entry import cause
from p300.study.options import StudyOptions
from p300.study.packing import pack
from p300.study.service import NOT_STORED, REQUEST, Studies

MOST_ATTEMPTS = 3


def claim(services: Services) -> StoredEntry | None:
    """Take an entry. Unless the claim is renewed, it lapses and another replica takes over."""
    with services.database.read() as connection:
        if not studies.any_waiting(connection):
            return None
    with services.database.write() as connection:
        return studies.claim(connection, services.settings.worker_timeout)


def renew(services: Services, entry: StoredEntry) -> None:
    until = now() + timedelta(seconds=services.settings.worker_timeout)
    with suppress(UnavailableError):
        _update(services, entry, claimed_until=until)


def work(services: Services, entry: StoredEntry) -> None:
    """Leave a claimed entry done or failed.

    Raises:
        UnavailableError: An outage, which is no fault of the recording. It is tried again.
    """
    try:
        if entry.attempts > MOST_ATTEMPTS:
            raise ConflictError(
                f"It was given up after {MOST_ATTEMPTS} attempts, in which the server stopped or "
                "its storage failed. The server's log has the cause. To try again, use the "
                f"study's page or POST /v1/studies/{entry.study_id}/retry."
            )
        if session_id := entry.session_id or _decode(services, entry):
            _average(services, entry, session_id)
    except UnavailableError:
        try:
            services.check_ready()  # If storage is well, the recording's own file is damaged.
        except UnavailableError:
            _update(services, entry, attempts=entry.attempts - 1)
        raise
    except Exception as error:
        _update(services, entry, status="failed", error=cause(error), claim=None)


def _decode(services: Services, entry: StoredEntry) -> str | None:
    if entry.request is None:
        raise ConflictError(NOT_STORED)
    if entry.recording_id is None:
        raise NotFoundError("Its recording was deleted before it was decoded.")
    request = REQUEST.validate_python(entry.request)
    session = services.sessions.classify_stored(entry.recording_id, request)
    moved = dict.fromkeys(("subject", "request", "recording_id"))
    if _update(services, entry, session_id=session.id, **moved):
        return session.id
    services.sessions.delete(session.id)  # Its subject or its study was deleted meanwhile.
    return None


def _average(services: Services, entry: StoredEntry, session_id: str) -> None:
    with services.database.read() as connection:
        options = StudyOptions.model_validate(studies.get(connection, entry.study_id).options)
    analysis = Studies(services).analyse(services.sessions.get(session_id), options)
    _update(services, entry, status="done", claim=None, response=pack(analysis))


def _update(services: Services, entry: StoredEntry, **changes: Any) -> bool:
    with services.database.write() as connection:
        return studies.update(connection, entry, **changes)
