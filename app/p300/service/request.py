"""What a user asks of one decoding, and the session that it becomes. Needs no database."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Annotated

from pydantic import AfterValidator, StringConstraints

import p300
from p300.decoder import Decoder
from p300.decoding.family import likeliest_family, suitable_families
from p300.decoding.metrics import expectation_warnings, measure, misfit_warnings, selection_metrics
from p300.decoding.options import DecodeOptions
from p300.decoding.result import Decision, EpochScores, Result
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.language.truth import matches_by_text, meant_symbols
from p300.models.model import Model
from p300.models.shipped import load_shipped
from p300.paradigms.codes import wanted_codes
from p300.paradigms.flashes import find_flashes
from p300.paradigms.guess import choose_paradigm
from p300.paradigms.paradigm import Family, Paradigm
from p300.reading.checks import carrying
from p300.reading.options import ReadOptions
from p300.storage.records import ModelId, Session, Source, normal_subject

_NO_NUL = r"^[^\x00]*$"
Subject = Annotated[
    str,
    StringConstraints(strip_whitespace=True, max_length=128, pattern=_NO_NUL),
    AfterValidator(normal_subject),
]
Expected = Annotated[str, StringConstraints(max_length=10_000, pattern=_NO_NUL)]


@dataclass(frozen=True)
class DecodeRequest:
    """Refuses a true text that the paradigm cannot spell, before any work is done.

    Attributes:
        paradigm: None leaves it to the recording.
        model: ``name``, ``name:3`` or ``name@alias``. None means the default that suits.
    """

    paradigm: Paradigm | None
    model: str | None = None
    options: DecodeOptions = field(default_factory=DecodeOptions)
    subject: str | None = None
    expected: str | None = None
    reading: ReadOptions | None = None

    def __post_init__(self) -> None:
        if self.paradigm:
            check_expected(self.paradigm, self.expected)

    @property
    def codes(self) -> tuple[int | str, ...]:
        return wanted_codes(self.paradigm)

    def settled(self, recording: Recording) -> tuple[Paradigm, list[str], Family]:
        """The paradigm, what was assumed about it, and the family of its default model."""
        with carrying(recording.warnings):
            paradigm, assumed = choose_paradigm(recording, self.paradigm)
            check_expected(paradigm, self.expected)
            if self.model:
                return paradigm, assumed, paradigm.family
            return paradigm, assumed, family_for(recording, paradigm, self.options)

    def begin(self, source: Source, model: ModelId, paradigm: Paradigm | None = None) -> Session:
        chosen = paradigm or self.paradigm
        assert chosen
        return Session(
            source=source,
            model=model,
            paradigm=chosen,
            options=self.options,
            subject=normal_subject(self.subject or "") or None,
            expected=self.expected or None,
        )


def family_for(
    recording: Recording,
    paradigm: Paradigm,
    options: DecodeOptions,
    model_of: Callable[[Family], Model] = lambda family: load_shipped(f"{family}-default"),
) -> Family:
    """Where the paradigm and its pace leave that open, a model of each family tries."""
    gap = None if paradigm.family == "speller" else find_flashes(recording, paradigm).gap
    families, tried = suitable_families(paradigm, gap), dict[Family, Sequence[Decision]]()
    for family in families if len(families) > 1 else ():
        with suppress(InputError):  # The decoding proper will say why.
            tried[family] = Decoder(model_of(family), paradigm, options).decode(recording).decisions
    return likeliest_family(tried) if tried else families[0]


def main_file(names: Iterable[str]) -> str | None:
    """The file by which a user knows a recording: its header, or else the one with its EEG."""
    companions = (".eeg", ".vmrk", ".fdt", ".tsv", ".json", ".bvrd", ".bvrm", ".bvri", ".dat")
    return min(names, key=lambda name: (name.lower().endswith(companions), name), default=None)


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
        signal=result.signal,
        metrics={} if result.own_auc is None else {"own_auc": result.own_auc},
        release=p300.__version__,
    )
    return measured(session, result.epochs, session.expected)


def measured(session: Session, epochs: EpochScores, expected: str | None) -> Session:
    """The session against this true text. Warnings about an earlier text go."""
    paradigm, live = session.paradigm, session.live

    def doubts(true_text: str | None) -> list[str]:
        decisions, text = _to_score(paradigm, session.decisions, true_text)
        misfits = misfit_warnings(paradigm, decisions, epochs, text)
        return expectation_warnings(paradigm, decisions, text) + misfits

    if live:
        typed = _to_score(paradigm, live.decisions, expected)
        live = replace(live, metrics=selection_metrics(paradigm, *typed))
    decisions, text = _to_score(paradigm, session.decisions, expected)
    stale = doubts(session.expected)
    kept = {name: value for name, value in session.metrics.items() if name == "own_auc"}
    return replace(
        session,
        expected=expected,
        metrics=measure(paradigm, decisions, epochs, text) | kept,
        warnings=(*(w for w in session.warnings if w not in stale), *doubts(expected)),
        live=live,
    )


def _to_score(
    paradigm: Paradigm, decisions: Sequence[Decision], expected: str | None
) -> tuple[Sequence[Decision], str | None]:
    """The decisions, and a true text with one symbol for each that typed something.

    A true text cannot tell whether a command such as "speak" was meant, so that is not scored.
    """
    if not matches_by_text(paradigm, decisions, expected):
        return decisions, expected
    decisions = [replace(d, abstained=True) if d.typed == "" else d for d in decisions]
    return decisions, "\n".join(meant_symbols(paradigm, decisions, expected))
