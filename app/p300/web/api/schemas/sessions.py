"""Sessions and their epochs."""

from datetime import datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, Field

from p300.decoding.options import DecodeOptions
from p300.decoding.result import Decision, EpochScores
from p300.paradigms.paradigm import PARADIGM_NAMES, Paradigm, parse_paradigm
from p300.service.request import DecodeRequest, Expected, Subject
from p300.storage.records import Session, Source, Status
from p300.web.api.schemas.common import Body, ModelName

_MODEL = "`name`, `name:3` or `name@alias`. Without it, the paradigm's default."
_EXPECTED = "The true text, for metrics only."


class DecodeFields(DecodeOptions):
    """What an upload's form and a stream's start have in common, beside the paradigm."""

    model: str | None = Field(None, max_length=200, description=_MODEL)
    expected: Expected | None = Field(None, description=_EXPECTED)
    subject: Subject | None = Field(None, description="A pseudonym.")

    def request(self, paradigm: str | dict[str, Any] | Paradigm) -> DecodeRequest:
        options = DecodeOptions(**{key: getattr(self, key) for key in DecodeOptions.model_fields})
        return DecodeRequest(
            parse_paradigm(paradigm), self.model, options, self.subject, self.expected
        )


class ClassifyForm(DecodeFields):
    """A recording, and how to decode it."""

    paradigm: str = Field(
        description=f"One of {', '.join(PARADIGM_NAMES)}; or your own, as JSON text or a file.",
        examples=[PARADIGM_NAMES[0]],
    )
    recording: str | None = Field(None, description="A stored recording's id, in place of `files`.")


class SessionChanges(Body):
    """A field that is left out stays as it is, and null clears it."""

    expected: Expected | None = Field(None, description=_EXPECTED)
    subject: Subject | None = None


class Reclassify(Body):
    model: str | None = Field(None, max_length=200, description=_MODEL)


class DecisionOut(BaseModel):
    symbol: str
    confidence: float = Field(description="The probability that `symbol` is right.")
    flashes: int = Field(description="How many flashes were used and not rejected.")
    rounds: float
    seconds: float | None
    attending: float = Field(description="The probability of a response to any symbol at all.")
    abstained: bool = Field(description="True if a stream typed nothing for this selection.")
    probabilities: dict[str, float]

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
    language: Literal["en", "custom"] | None = Field(description="`custom` for a `language_text`.")

    @classmethod
    def of(cls, options: DecodeOptions) -> Self:
        custom = {"language": "custom"} if options.language_text else {}
        return cls.model_validate(options.model_dump() | custom)


class SessionOut(BaseModel):
    id: str
    recording: str | None = Field(description="The EEG's id. An open stream has none yet.")
    model: ModelName
    text: str = Field(description="The best guess. A warning says when not to trust it.")
    decisions: list[DecisionOut]
    epochs: EpochCounts
    metrics: dict[str, Any] = Field(description="Empty unless the truth is known.")
    warnings: list[str]
    paradigm: str = Field(description="The paradigm's name.")
    options: OptionsOut
    subject: str | None
    expected: str | None
    source: Source
    status: Status
    simulated: bool = Field(description="True for made-up EEG, which is no evidence of accuracy.")
    latency_ms: float | None
    created_at: datetime

    @classmethod
    def of(cls, session: Session) -> Self:
        return cls.model_validate(
            vars(session)
            | {
                "model": session.model._asdict(),
                "decisions": [DecisionOut.of(decision) for decision in session.decisions],
                "epochs": {"total": session.epochs_total, "rejected": session.epochs_rejected},
                "paradigm": session.paradigm.name,
                "options": OptionsOut.of(session.options),
            }
        )


class EpochOut(BaseModel):
    index: int
    sample: int = Field(description="Where the stimulus is in the recording, from 0.")
    code: int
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
