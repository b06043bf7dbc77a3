"""How well a person, or a group of people, was decoded."""

from collections.abc import Sequence
from dataclasses import dataclass

from p300.decoding.metrics import bits_per_selection
from p300.storage.records import Session
from p300.study import intervals
from p300.study.intervals import Estimate


@dataclass(frozen=True)
class Performance:
    """Each estimate is None where the truth, or the flashes' timing, is not known.

    Attributes:
        by_rounds: The accuracy after 1, 2, … rounds. A shorter selection keeps its last symbol.
    """

    selections: int
    correct: int
    accuracy: Estimate | None
    auc: Estimate | None
    bits_per_minute: Estimate | None
    by_rounds: tuple[Estimate, ...]


def performance(people: Sequence[Sequence[Session]]) -> Performance:
    """Of each person's sessions, all of which have the same number of symbols."""
    areas = [area for own in people if (area := _auc(own))]
    auc = areas[0] if len(areas) == 1 else None
    if len(areas) > 1:
        auc = intervals.mean([area.value for area in areas]).map(lambda a: min(max(a, 0.0), 1.0))
    people = [kept for own in people if (kept := [s for s in own if s.metrics.get("selections")])]
    if not people:
        return Performance(0, 0, None, auc, None, ())
    sessions = [session for own in people for session in own]

    def accuracy(rounds: int | None) -> Estimate:
        return intervals.share(
            [(sum(_right(s, rounds) for s in own), sum(map(_scored, own))) for own in people]
        )

    final, rate = accuracy(None), None
    if timed := [session for session in sessions if session.metrics.get("seconds")]:
        minutes = sum(s.metrics["seconds"] for s in timed) / sum(map(_scored, timed)) / 60
        symbols = len(sessions[0].paradigm.symbols)
        rate = final.map(lambda share: bits_per_selection(share, symbols) / minutes)
    traced = [len(session.metrics.get("by_repetition", ())) for session in sessions]
    return Performance(
        selections=sum(map(_scored, sessions)),
        correct=sum(_right(session, None) for session in sessions),
        accuracy=final,
        auc=auc,
        bits_per_minute=rate,
        by_rounds=tuple(accuracy(n + 1) for n in range(max(traced))) if min(traced) else (),
    )


def _scored(session: Session) -> int:
    return int(session.metrics["selections"])


def _right(session: Session, rounds: int | None) -> int:
    if rounds is None:
        return int(session.metrics["correct"])
    share: float = session.metrics["by_repetition"][:rounds][-1]["accuracy"]
    return round(share * _scored(session))


def _auc(sessions: Sequence[Session]) -> Estimate | None:
    counted = [
        (s.metrics["auc"], counts["tp"] + counts["fn"], counts["tn"] + counts["fp"])
        for s in sessions
        if s.metrics.get("auc") is not None and (counts := s.metrics["confusion"])
    ]
    return intervals.auc(counted) if counted else None
