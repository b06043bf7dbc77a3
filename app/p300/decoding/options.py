"""The choices that a user makes about one decoding, the same for uploads and streams."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from p300.languages import Language

Rounds = Annotated[int, Field(ge=1, le=10_000)]
Channel = Annotated[str, Field(min_length=1, max_length=128, pattern=r"^[^\x00]+$")]


class DecodeOptions(BaseModel):
    """How much of each selection to use, and what to assume about the text and the signal.

    A round is as many flashes as the paradigm has codes.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    repetitions: Rounds | None = Field(
        None, description="Use only the first N rounds of flashes of each selection."
    )
    stop_at: float | None = Field(
        None, gt=0, lt=1, description="End each selection once a symbol reaches this probability."
    )
    min_rounds: Rounds = Field(1, description="With `stop_at`: never stop before this many rounds.")
    max_rounds: Rounds | None = Field(
        None, description="With `stop_at`: stop after this many rounds, however unsure."
    )
    away_seconds: float = Field(
        900,
        ge=1,
        le=86_400,
        description="How long the person usually looks away. With more, fewer stray symbols are "
        "typed, and the first symbol after a rest takes longer.",
    )
    language: Language | None = Field(None, description="Use this language's letter prior.")
    language_text: str | None = Field(
        None,
        min_length=1,
        max_length=500_000,
        pattern=r"^[^\x00]+$",
        description="Use a letter prior learned from this text.",
    )
    rename: dict[Channel, Channel] | None = Field(
        None, max_length=1024, description="From a channel's name in the data to its electrode."
    )
    bad_channels: tuple[Channel, ...] | None = Field(
        None, max_length=1024, description="Channels to leave out."
    )
    delay_ms: float | None = Field(
        None,
        ge=-1000,
        le=1000,
        description="A known delay from marker to response. Without it, the delay is inferred.",
    )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.round_limit is not None and self.min_rounds > self.round_limit:
            raise ValueError(f"min_rounds is above the limit of {self.round_limit} rounds")
        if self.language and self.language_text:
            raise ValueError("give either language or language_text, not both")
        return self

    def __hash__(self) -> int:
        return hash(self.model_copy(update={"rename": None}).model_dump_json())

    @property
    def cuts_short(self) -> bool:
        """Whether some of a selection's flashes may go unused."""
        return self.round_limit is not None or self.stop_at is not None

    @property
    def round_limit(self) -> int | None:
        return min((n for n in (self.repetitions, self.max_rounds) if n), default=None)
