"""What a user asks of a job."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, field_validator

from p300.eeg.channels import channel_key
from p300.service.request import Expected, Subject

_MOST_INPUTS = 5_000
_Text = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]


class KnownRecording(BaseModel):
    """A stored recording, with what the person meant."""

    model_config = ConfigDict(extra="forbid")

    recording: _Text
    paradigm: str | dict[str, Any]
    expected: Expected | None = Field(None, description="The true text. An oddball needs none.")
    subject: Subject | None = None


class _Spec(BaseModel):
    model_config = ConfigDict(extra="forbid")

    sessions: list[_Text] = Field(
        [], max_length=_MOST_INPUTS, description="Ids of ended sessions with their true text."
    )
    recordings: list[KnownRecording] = Field([], max_length=_MOST_INPUTS)
    promote: bool = Field(
        False, description="Make the bare name mean the result, even if it has earlier versions."
    )


class Training(_Spec):
    """Train a recipe from scratch."""

    kind: Literal["train"]
    recipe: _Text = Field(description="One of `GET /v1/recipes`.")
    name: _Text | None = Field(None, description="The model's name. Without it, the recipe's.")
    channels: list[_Text] | None = Field(
        None, min_length=1, max_length=1024, description="Use these in place of the recipe's."
    )
    seed: int = Field(0, ge=0, le=2**31 - 1)
    effort: float = Field(1.0, ge=0.001, le=100, description="Scales a network's training time.")

    @field_validator("channels")
    @classmethod
    def _each_once(cls, channels: list[str] | None) -> list[str] | None:
        if channels and len(set(map(channel_key, channels))) < len(channels):
            raise ValueError("an electrode is named twice")
        return channels


class Calibration(_Spec):
    """Fit a pretrained version to one person."""

    kind: Literal["calibrate"]
    name: _Text = Field(description="The personal model's name.")
    model: _Text | None = Field(
        None, description="The version to start from. Without it, the paradigm's default."
    )


Spec: TypeAlias = Annotated[Training | Calibration, Field(discriminator="kind")]
