"""Compares two models on the same stored recordings, with McNemar's exact test."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from p300.arrays import Bools
from p300.decoder import Decoder
from p300.decoding.metrics import epoch_truth
from p300.decoding.result import EpochScores, Result
from p300.errors import InputError
from p300.paradigms.flashes import with_abstentions
from p300.paradigms.truth import align
from p300.service.services import Services
from p300.service.sessions import recording_of
from p300.storage.records import ModelId, Session
from p300.storage.trained import training_recordings


@dataclass(frozen=True)
class Paired:
    """How often each of two models was right, on the same cases."""

    both: int = 0
    only_first: int = 0
    only_second: int = 0
    neither: int = 0

    def plus(self, first: Bools, second: Bools) -> "Paired":
        return Paired(
            self.both + int((first & second).sum()),
            self.only_first + int((first & ~second).sum()),
            self.only_second + int((~first & second).sum()),
            self.neither + int((~first & ~second).sum()),
        )

    @property
    def total(self) -> int:
        return self.both + self.only_first + self.only_second + self.neither

    @property
    def accuracy(self) -> tuple[float, float] | None:
        if not self.total:
            return None
        first, second = self.both + self.only_first, self.both + self.only_second
        return first / self.total, second / self.total

    @property
    def p_value(self) -> float:
        """Two-sided: between equally good models, each disagreement is a fair coin's toss."""
        from scipy.special import bdtr

        fewer, more = sorted((self.only_first, self.only_second))
        return min(1.0, 2 * float(bdtr(fewer, fewer + more, 0.5))) if more else 1.0


@dataclass
class Comparison:
    models: tuple[ModelId, ModelId]
    recordings: int = 0
    selections: Paired = Paired()
    epochs: Paired = Paired()
    warnings: list[str] = field(default_factory=list)


def compare(services: Services, first: str, second: str, session_ids: Sequence[str]) -> Comparison:
    """Decode each session's recording with both models, as that session was. Stores nothing."""
    versions = services.registry.resolve(first), services.registry.resolve(second)
    models = [services.registry.load(version) for version in versions]
    sessions = [_with_truth(services.sessions.get(id_)) for id_ in session_ids]
    by_recording = {recording_of(session): session for session in reversed(sessions)}
    comparison = Comparison((versions[0].id, versions[1].id), len(by_recording))
    if len(by_recording) < len(sessions):
        comparison.warnings.append("Some sessions share a recording, which was counted once.")
    if any(session.simulated for session in sessions):
        comparison.warnings.append("Some EEG is simulated, so this is no evidence of accuracy.")
    if seen := by_recording.keys() & learned_from(services, comparison.models):
        comparison.warnings.append(
            f"A model learned from {len(seen)} of these recordings, which flatters it."
        )
    for recording_id, session in by_recording.items():
        abstained = [decision.abstained for decision in session.decisions]
        recording = with_abstentions(services.recordings.load(recording_id), abstained)
        try:
            one, other = (
                Decoder(model, session.paradigm, session.options).decode(recording)
                for model in models
            )
        except InputError as error:
            raise InputError(f"Session {session.id} cannot be compared. {error}") from None
        _count(comparison, session, one, other)
    return comparison


def learned_from(services: Services, models: Sequence[ModelId]) -> set[str]:
    """The ids of the recordings that made any of these versions."""
    with services.database.read() as connection:
        return {id_ for model in models for id_ in training_recordings(connection, model)}


def _with_truth(session: Session) -> Session:
    if session.paradigm.symbols and not session.expected:
        raise InputError(
            f"Session {session.id} has no true text. Add it with PATCH /v1/sessions/{session.id}, "
            "or leave the session out."
        )
    return session


def _count(comparison: Comparison, session: Session, one: Result, other: Result) -> None:
    paradigm = session.paradigm
    truth = paradigm.spell(session.expected or "") if paradigm.symbols else ()
    meant = align(truth, [decision.abstained for decision in session.decisions])
    typed = [at for at, symbol in enumerate(meant) if symbol is not None]
    if len(truth) not in (len(meant), sum(not d.abstained for d in session.decisions)) or any(
        len(result.decisions) != len(meant) for result in (one, other)
    ):
        raise InputError(
            f"Session {session.id} has {len(one.decisions)} selections, but its true text has "
            f"{len(truth)} symbols. Correct the text, or leave the session out."
        )
    comparison.selections = comparison.selections.plus(
        _right(one, typed, truth), _right(other, typed, truth)
    )
    known, target = epoch_truth(paradigm, session.decisions, one.epochs, truth)
    shared = known & _scored(one.epochs) & _scored(other.epochs)
    comparison.epochs = comparison.epochs.plus(
        ((one.epochs.scores > 0) == target)[shared], ((other.epochs.scores > 0) == target)[shared]
    )


def _right(result: Result, typed: Sequence[int], truth: Sequence[str]) -> Bools:
    return np.array(
        [result.decisions[at].symbol == s for at, s in zip(typed, truth, strict=True)], bool
    )


def _scored(epochs: EpochScores) -> Bools:
    scored: Bools = epochs.used & np.isfinite(epochs.scores)
    return scored
