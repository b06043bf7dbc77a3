"""What a session's stored decisions and scores show, without its EEG."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from p300.arrays import Bools, Floats
from p300.decoding.metrics import labelled_scores
from p300.decoding.result import EpochScores
from p300.language.truth import meant_symbols
from p300.paradigms.truth import align
from p300.service.services import Services
from p300.storage import streams
from p300.storage.records import Live, Session
from p300.storage.streams import StreamState

_ROC_POINTS = 400


def first_result(session: Session) -> Live | Session:
    """The text, decisions and metrics to show first: a stream's live ones, if they were kept."""
    return session.live or session


def live_states(services: Services, sessions: Iterable[Session]) -> dict[str, StreamState]:
    """By id, for those of the sessions that are still open."""
    with services.database.read() as connection:
        states = {session.id: streams.state(connection, session.id) for session in sessions}
    return {session_id: state for session_id, state in states.items() if state}


def truth_of(session: Session) -> tuple[str, ...]:
    """The true text as symbols. Empty where it is not known, or the paradigm has none."""
    return meant_symbols(session.paradigm, session.decisions, session.expected)


def true_symbols(session: Session, result: Live | Session) -> list[str | None]:
    """For each decision of this result, the symbol that was meant, where that is known."""
    truth = meant_symbols(session.paradigm, result.decisions, session.expected)
    return align(truth, [decision.abstained for decision in result.decisions])


def rejections(epochs: EpochScores) -> list[tuple[str, int]]:
    """Each reason with its count, the most frequent first."""
    pairs = zip(epochs.reasons, epochs.used, strict=True)
    return Counter(reason for reason, used in pairs if reason and used).most_common()


def rejected_parts(epochs: EpochScores, most: int = 200) -> list[bool]:
    """Cut the session into equal parts, and tell which hold a rejected epoch."""
    rejected = np.isnan(epochs.scores[epochs.used])
    parts = np.array_split(rejected, max(1, min(most, len(rejected))))
    return [bool(part.any()) for part in parts]


def session_roc(session: Session, epochs: EpochScores) -> tuple[Floats, Floats] | None:
    return roc(*labelled_scores(session.paradigm, session.decisions, epochs, truth_of(session)))


def roc(scores: Floats, targets: Bools) -> tuple[Floats, Floats] | None:
    """False and true positive rates as the threshold falls. None without both kinds of epoch."""
    if targets.all() or not targets.any():
        return None
    thresholds = np.unique(scores)[::-1]
    if len(thresholds) > _ROC_POINTS:
        thresholds = thresholds[np.linspace(0, len(thresholds) - 1, _ROC_POINTS).astype(int)]

    def reached(group: Floats) -> Floats:
        return np.asarray(np.r_[0, 1 - np.searchsorted(np.sort(group), thresholds) / len(group)])

    return reached(scores[~targets]), reached(scores[targets])
