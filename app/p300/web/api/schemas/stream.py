"""The two messages that open a stream."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from p300.errors import InputError
from p300.language.text import ConversationName
from p300.streaming.cutter import MAX_WAITING
from p300.streaming.messages import Count, Seq, read_object
from p300.streaming.progress import Layout
from p300.validation import describe
from p300.web.api.schemas.common import Body
from p300.web.api.schemas.sessions import DecodeFields

Channel = Annotated[str, Field(max_length=256, pattern=r"^[^\x00]*$")]


class Start(DecodeFields):
    type: Literal["start"]
    paradigm: str | dict[str, Any]
    channels: list[Channel] = Field(min_length=1, fail_fast=True)
    sfreq: float = Field(gt=0, le=1e6)
    tmin: float | None = Field(None, ge=-60, le=60)
    mode: Literal["epochs", "continuous"] = "epochs"
    abstain: bool | None = None
    simulated: bool = False
    remember: bool = False
    conversation: ConversationName | None = None

    @model_validator(mode="after")
    def _check_mode(self) -> Self:
        if self.mode == "epochs" and self.tmin is None:
            raise ValueError(
                "give tmin, the seconds from each stimulus to its epoch's first sample"
            )
        if self.remember and not self.subject:
            raise ValueError("remember needs a subject")
        return self

    @property
    def layout(self) -> Layout:
        abstain = self.stop_at is not None if self.abstain is None else self.abstain
        timing = (self.sfreq, self.tmin or 0.0, self.mode)
        choices = (abstain, self.simulated, self.remember)
        return Layout(tuple(self.channels), *timing, *choices, conversation=self.conversation)


class Resume(Body):
    """Goes on with a session, and may ask for the replies that a dropped connection lost.

    Attributes:
        decisions: How many decisions and abstentions the client has had. The rest come again.
        unscored: The seqs whose scores it lacks. Those that the server has come again.
    """

    type: Literal["resume"]
    session: str = Field(max_length=80)
    decisions: Count | None = None
    unscored: list[Seq] = Field([], max_length=10 * MAX_WAITING, fail_fast=True)


def read_opening(frame: str | bytes) -> Start | Resume:
    fields = read_object(frame) if isinstance(frame, str) else {"type": "binary"}
    if fields["type"] not in ("start", "resume"):
        raise InputError("The stream has not started. Send a start or a resume message first.")
    try:
        return (Start if fields["type"] == "start" else Resume).model_validate(fields)
    except ValidationError as error:
        raise InputError(
            f"The {fields['type']} message cannot be used: {describe(error)}."
        ) from None
