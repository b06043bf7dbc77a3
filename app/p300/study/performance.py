"""How well a person, or a group of people, was decoded."""

from collections.abc import Sequence
from dataclasses import dataclass

from p300 import intervals
from p300.decoding.metrics import bits_per_selection
from p300.intervals import Estimate
from p300.storage.records import Session
from p300.study.entry import Entry


@dataclass(frozen=True)
class Performance:
    """Each estimate is None where the truth, or the flashes' timing, is not known."""

    selections: int
    correct: int
    accuracy: Estimate | None
    auc: Estimate | None
    bits_per_minute: Estimate | None


def performance(people: Sequence[Sequence[Session]]) -> Performance:
    """Of each person's sessions, all of which have the same number of symbols."""
    areas = [area for own in people if (area := _auc(own))]
    auc = areas[0] if len(areas) == 1 else None
    if len(areas) > 1:
        auc = intervals.mean([area.value for area in areas]).within(0, 1)
    people = [kept for own in people if (kept := [s for s in own if _scored(s)])]
    if not people:
        return Performance(0, 0, None, auc, None)
    sessions = [session for own in people for session in own]
    counts = [(sum(s.metrics["correct"] for s in own), sum(map(_scored, own))) for own in people]
    accuracy, rate = intervals.share(counts), None
    if timed := [session for session in sessions if session.metrics.get("seconds")]:
        minutes = sum(s.metrics["seconds"] for s in timed) / sum(map(_scored, timed)) / 60
        symbols = len(sessions[0].paradigm.symbols)
        rate = accuracy.map(lambda share: bits_per_selection(share, symbols) / minutes)
    right, selections = map(sum, zip(*counts, strict=True))
    return Performance(selections, right, accuracy, auc, rate)


def accuracy_by_rounds(people: Sequence[Sequence[Entry]]) -> tuple[Estimate, ...]:
    """After 1, 2, … rounds. A recording with fewer rounds keeps its last symbols."""
    people = [kept for own in people if (kept := [e for e in own if _scored(e.session)])]
    lengths = [len(entry.analysis.right_by_rounds) for own in people for entry in own]

    def counts(own: Sequence[Entry], rounds: int) -> tuple[int, int]:
        right = sum(entry.analysis.right_by_rounds[:rounds][-1] for entry in own)
        return right, sum(_scored(entry.session) for entry in own)

    rounds = range(1, max(lengths) + 1) if lengths and all(lengths) else ()
    return tuple(intervals.share([counts(own, n) for own in people]) for n in rounds)


def _scored(session: Session) -> int:
    return int(session.metrics.get("selections", 0))


def _auc(sessions: Sequence[Session]) -> Estimate | None:
    counted = [
        (s.metrics["auc"], counts["tp"] + counts["fn"], counts["tn"] + counts["fp"])
        for s in sessions
        if s.metrics.get("auc") is not None and (counts := s.metrics["confusion"])
    ]
    return intervals.auc(counted) if counted else None
