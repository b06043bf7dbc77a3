"""What a study keeps of one recording, once its EEG is out of memory."""

import logging
from dataclasses import dataclass

from p300.decoding.result import EpochScores
from p300.eeg.recording import Recording
from p300.eeg.response import Response
from p300.errors import InputError, P300Error
from p300.models.manifest import Card
from p300.reading.text import printable
from p300.service.response import session_response
from p300.storage.records import Session

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Entry:
    """A decoded recording.

    Attributes:
        card: That of the session's model.
        response: None where no average could be made. ``warnings`` then says why.
        warnings: The study's own, beside the session's.
    """

    file: str
    subject: str
    condition: str
    session: Session
    card: Card
    response: Response | None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Failure:
    """A file that could not be used, with the cause."""

    file: str
    subject: str
    condition: str
    error: str


def averaged(
    session: Session, epochs: EpochScores, recording: Recording, reject_uv: float
) -> tuple[Response | None, tuple[str, ...]]:
    """The ERPs, or a warning that says why there are none. The decisions count either way."""
    try:
        return session_response(session, epochs, recording, reject_uv), ()
    except InputError as error:
        return None, (f"It has no ERPs. {error}",)


def cause(error: Exception) -> str:
    """What to list beside a file, even for a failure that no check foresaw."""
    if isinstance(error, P300Error):
        return printable(str(error))
    if isinstance(error, MemoryError):
        return "Memory ran out. Use fewer channels or a shorter part."
    if isinstance(error, OSError):
        return f"A file cannot be read: {error.strerror}."
    log.error("A recording of a study failed", exc_info=error)
    return f"It failed with an unexpected {type(error).__name__}. Please report this as a bug."
