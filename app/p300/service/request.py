"""What a user asks of one decoding, and the session that it becomes. Needs no database."""

from dataclasses import dataclass, field, replace
from typing import Annotated

from pydantic import StringConstraints

from p300.decoding.metrics import expectation_warnings, measure
from p300.decoding.options import DecodeOptions
from p300.decoding.result import EpochScores, Result
from p300.eeg.recording import Recording
from p300.paradigms.paradigm import Paradigm
from p300.storage.records import ModelId, Session, Source

_NO_NUL = r"^[^\x00]*$"
Subject = Annotated[str, StringConstraints(strip_whitespace=True, max_length=128, pattern=_NO_NUL)]
Expected = Annotated[str, StringConstraints(max_length=10_000, pattern=_NO_NUL)]


@dataclass(frozen=True)
class DecodeRequest:
    """Refuses a true text that the paradigm cannot spell, before any work is done.

    Attributes:
        model: ``name``, ``name:3`` or ``name@alias``. None means the paradigm's default.
    """

    paradigm: Paradigm
    model: str | None = None
    options: DecodeOptions = field(default_factory=DecodeOptions)
    subject: str | None = None
    expected: str | None = None

    def __post_init__(self) -> None:
        check_expected(self.paradigm, self.expected)

    def begin(self, source: Source, model: ModelId) -> Session:
        return Session(
            source=source,
            model=model,
            paradigm=self.paradigm,
            options=self.options,
            subject=self.subject or None,
            expected=self.expected or None,
        )


def check_expected(paradigm: Paradigm, expected: str | None) -> None:
    if expected and paradigm.symbols:
        paradigm.spell(expected)


def conclude(
    session: Session, result: Result, recording: Recording | None, latency_ms: float | None
) -> Session:
    """The session when done: with its decisions, its metrics, and every warning, each once."""
    session = replace(
        session,
        status="done",
        simulated=session.simulated or (recording is not None and recording.simulated),
        text=result.text,
        decisions=result.decisions,
        epochs_total=result.epochs.total,
        epochs_rejected=result.epochs.rejected,
        warnings=tuple(
            dict.fromkeys(
                (*(recording.warnings if recording else ()), *session.warnings, *result.warnings)
            )
        ),
        latency_ms=latency_ms,
    )
    return measured(session, result.epochs, session.expected)


def measured(session: Session, epochs: EpochScores, expected: str | None) -> Session:
    """The session against this true text. Warnings about an earlier text go."""
    paradigm, decisions = session.paradigm, session.decisions
    stale = expectation_warnings(paradigm, decisions, session.expected)
    kept = [warning for warning in session.warnings if warning not in stale]
    return replace(
        session,
        expected=expected,
        metrics=measure(paradigm, decisions, epochs, expected),
        warnings=(*kept, *expectation_warnings(paradigm, decisions, expected)),
    )
