"""Sessions and their epochs."""

import json
from datetime import datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, Field, ValidationInfo, field_validator

from p300.decoding.options import Channel, DecodeOptions
from p300.decoding.result import Decision, EpochScores, Signal
from p300.languages import Language
from p300.paradigms.guess import stated_paradigm
from p300.paradigms.paradigm import PARADIGM_NAMES, Paradigm
from p300.reading.options import ReadOptions
from p300.service.request import DecodeRequest, Expected, Subject
from p300.storage.records import Session, Source, Status
from p300.web.api.schemas.common import Body, ModelName

_MODEL = "`name`, `name:3` or `name@alias`. Without it, the default that suits the flashes."
_EXPECTED = "The true text, for metrics only."
_STIMULI = "An oddball's {}: codes or labels, with commas between them."


class DecodeFields(DecodeOptions):
    """What an upload's form and a stream's start have in common, beside the paradigm."""

    model: str | None = Field(None, max_length=200, description=_MODEL)
    expected: Expected | None = Field(None, description=_EXPECTED)
    subject: Subject | None = Field(None, description="A pseudonym.")
    targets: str | None = Field(None, max_length=4096, description=_STIMULI.format("rare stimuli"))
    nontargets: str | None = Field(None, max_length=4096, description=_STIMULI.format("others"))

    @field_validator("rename", "bad_channels", mode="before")
    @classmethod
    def _from_text(cls, value: Any, info: ValidationInfo) -> Any:
        """A form or a command line has only text: JSON, or ``1=Fz,2=Cz`` and ``Oz,PO8``."""
        if not isinstance(value, str):
            return value
        if value.lstrip().startswith(("{", "[")):
            try:
                return json.loads(value)
            except (ValueError, RecursionError):
                raise ValueError("it is not valid JSON") from None
        names = [name.strip() for name in value.split(",") if name.strip()]
        if info.field_name == "bad_channels":
            return names
        pairs = [[part.strip() for part in name.split("=")] for name in names]
        if any(len(pair) != 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
            raise ValueError('name each channel once, as in 1=Fz,2=Cz or {"1": "Fz", "2": "Cz"}')
        return dict(pairs)

    @property
    def options(self) -> DecodeOptions:
        return DecodeOptions(**{key: getattr(self, key) for key in DecodeOptions.model_fields})

    def request(
        self, paradigm: str | dict[str, Any] | Paradigm | None, reading: ReadOptions | None = None
    ) -> DecodeRequest:
        stated = stated_paradigm(paradigm, self.targets, self.nontargets)
        return DecodeRequest(stated, self.model, self.options, self.subject, self.expected, reading)


class ClassifyForm(ReadOptions, DecodeFields):
    """A recording, and how to decode it."""

    paradigm: str | None = Field(
        None,
        description=f"One of {', '.join(PARADIGM_NAMES)}; or your own, as JSON text or a file. "
        "Without it, the file or its codes must tell, and a warning says what was assumed.",
    )
    recording: str | None = Field(None, description="A stored recording's id, in place of `files`.")

    @property
    def reading(self) -> ReadOptions:
        return ReadOptions(**{key: getattr(self, key) for key in ReadOptions.model_fields})


class SessionChanges(Body):
    """A field that is left out stays as it is, and null clears it."""

    expected: Expected | None = Field(None, description=_EXPECTED)
    subject: Subject | None = None


class Reclassify(Body):
    """An option that is left out stays as it was, and null clears it."""

    model: str | None = Field(None, max_length=200, description=_MODEL)
    rename: dict[Channel, Channel] | None = Field(None, max_length=1024)
    bad_channels: tuple[Channel, ...] | None = Field(None, max_length=1024)
    delay_ms: float | None = Field(None, ge=-1000, le=1000)


class DecisionOut(BaseModel):
    symbol: str
    confidence: float = Field(description="The probability that `symbol` is right.")
    flashes: int = Field(description="How many flashes were used and not rejected.")
    rounds: float
    seconds: float | None
    attending: float = Field(description="The probability of a response to any symbol at all.")
    abstained: bool = Field(description="True if a stream typed nothing for this selection.")
    probabilities: dict[str, float]
    typed: str | None = Field(description="What the symbol typed, if not itself.")

    @classmethod
    def of(cls, decision: Decision) -> Self:
        return cls.model_validate(decision, from_attributes=True)


class EpochCounts(BaseModel):
    total: int
    rejected: int


class OptionsOut(BaseModel):
    repetitions: int | None
    stop_at: float | None
    min_rounds: int
    max_rounds: int | None
    away_seconds: float
    language: Language | Literal["custom"] | None = Field(
        description="`custom` for a `language_text`."
    )
    rename: dict[str, str] | None
    bad_channels: list[str] | None
    delay_ms: float | None

    @classmethod
    def of(cls, options: DecodeOptions) -> Self:
        custom = {"language": "custom"} if options.language_text else {}
        return cls.model_validate(options.model_dump() | custom)


class LiveOut(BaseModel):
    """What a stream typed and was told at the time. These are the figures of online use."""

    text: str
    decisions: list[DecisionOut]
    metrics: dict[str, Any]
    warnings: list[str]
    characters_a_minute: float | None = Field(
        description="With the rests between selections. Null if the flashes carried no times."
    )


class SessionOut(BaseModel):
    id: str
    recording: str | None = Field(description="The EEG's id. An open stream has none yet.")
    file: str | None = Field(description="The name of the file that was uploaded.")
    model: ModelName
    live: LiveOut | None = Field(description="Null for an upload, and a stream that 0.1.0 ended.")
    text: str = Field(description="The best guess, with hindsight. Warnings say when to doubt it.")
    decisions: list[DecisionOut]
    epochs: EpochCounts
    metrics: dict[str, Any] = Field(description="Empty unless the truth is known.")
    warnings: list[str]
    signal: Signal | None = Field(description="The channels used and left out, and the delay.")
    paradigm: str = Field(description="The paradigm's name.")
    options: OptionsOut
    subject: str | None
    expected: str | None
    source: Source
    status: Status
    simulated: bool = Field(description="True for made-up EEG, which is no evidence of accuracy.")
    latency_ms: float | None
    release: str | None = Field(
        description="The release of p300 that decoded it. Null for an open stream, and for a "
        "session from before 0.3.0."
    )
    created_at: datetime

    @classmethod
    def of(cls, session: Session) -> Self:
        return cls.model_validate(
            vars(session)
            | {
                "model": session.model._asdict(),
                "decisions": [DecisionOut.of(decision) for decision in session.decisions],
                "live": session.live and LiveOut.model_validate(session.live, from_attributes=True),
                "epochs": {"total": session.epochs_total, "rejected": session.epochs_rejected},
                "paradigm": session.paradigm.name,
                "options": OptionsOut.of(session.options),
            }
        )


class KeptRecording(BaseModel):
    recording: str
    sessions: list[str] = Field(description="Those that still use it. It goes with the last.")


class KeptOut(BaseModel):
    """The subject's sessions are deleted, but some of their EEG is not."""

    detail: str
    kept: list[KeptRecording]


class EpochOut(BaseModel):
    index: int
    sample: int = Field(description="Where the stimulus is in the recording, from 0.")
    code: int = Field(description="0 for a flash that named its own symbols.")
    selection: int = Field(description="Which decision it belongs to, from 0.")
    score: float | None = Field(description="The log-likelihood ratio of target to non-target.")
    reason: str | None = Field(description="Why it has no score.")
    used: bool = Field(description="False past `repetitions` or after an early stop.")

    @classmethod
    def at(cls, epochs: EpochScores, index: int) -> Self:
        reason = epochs.reasons[index]
        return cls(
            index=index,
            sample=int(epochs.onsets[index]),
            code=int(epochs.codes[index]),
            selection=int(epochs.selections[index]),
            score=None if reason else float(epochs.scores[index]),
            reason=reason,
            used=bool(epochs.used[index]),
        )
