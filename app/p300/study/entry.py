"""What a study keeps of one recording, once its EEG is out of memory."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass

from p300.decoder import Decoder
from p300.decoding.metrics import selection_metrics
from p300.decoding.options import DecodeOptions
from p300.decoding.result import EpochScores
from p300.eeg.recording import Recording
from p300.eeg.response import Response
from p300.errors import InputError, P300Error
from p300.models.manifest import Card
from p300.reading.text import printable
from p300.service.response import ErpOptions, session_response
from p300.storage.records import Session

log = logging.getLogger(__name__)

_MOST_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Analysis:
    """What is found in a recording beyond its session.

    Attributes:
        response: None where no average could be made. ``no_response`` then says why.
        right_by_rounds: How many selections are right when only their first 1, 2, … rounds are
            decoded. Empty without a true text, and for a recorder's averages.
    """

    response: Response | None
    no_response: str | None
    right_by_rounds: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Entry:
    """A decoded recording.

    Attributes:
        group: The subject's group, where the table names one beside the condition.
        card: That of the session's model.
        warnings: The study's own, beside the session's.
    """

    file: str
    subject: str
    condition: str
    group: str
    session: Session
    card: Card
    analysis: Analysis
    warnings: tuple[str, ...] = ()

    @property
    def response(self) -> Response | None:
        return self.analysis.response


@dataclass(frozen=True)
class Failure:
    """A file that could not be used, with the cause."""

    file: str
    subject: str
    condition: str
    error: str


def analysed(
    session: Session,
    epochs: EpochScores,
    recording: Recording,
    decoder_with: Callable[[DecodeOptions], Decoder],
    options: ErpOptions,
) -> Analysis:
    """The decisions count even where there are no ERPs.

    Args:
        decoder_with: Gives the session's decoder, but with these options.
    """
    right = _right_by_rounds(session, recording, decoder_with)
    try:
        return Analysis(session_response(session, epochs, recording, options), None, right)
    except InputError as error:
        return Analysis(None, f"It has no ERPs. {error}", right)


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


def _right_by_rounds(
    session: Session, recording: Recording, decoder_with: Callable[[DecodeOptions], Decoder]
) -> tuple[int, ...]:
    """Decode anew for each number of rounds, because the decoder learns from all that it sees."""
    if not session.metrics.get("selections") or recording.kind == "averaged":
        return ()

    def right_after(rounds: int) -> int:
        limits = {"max_rounds": rounds, "min_rounds": min(rounds, session.options.min_rounds)}
        try:
            result = decoder_with(session.options.model_copy(update=limits)).decode(recording)
        except InputError:  # Every epoch of these rounds was rejected, so nothing was selected.
            return 0
        metrics = selection_metrics(session.paradigm, result.decisions, session.expected)
        return int(metrics.get("correct", 0))

    longest = math.ceil(max(decision.rounds for decision in session.decisions))
    shorter = map(right_after, range(1, min(longest, _MOST_ROUNDS + 1)))
    return (*shorter, session.metrics["correct"])[:_MOST_ROUNDS]
