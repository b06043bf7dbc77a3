"""What a user may set in a study's report."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from p300.eeg.response import CHANNEL, EPOCH, REJECT_UV, WINDOW_MS


class Measuring(BaseModel):
    """Where the P300 is measured. The stored averages serve any choice."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    window: str = Field(
        "{:g}-{:g}".format(*WINDOW_MS),
        max_length=40,
        description="The P300's window, in ms after the flash.",
    )
    channel: Annotated[str, Field(max_length=128, pattern=r"^[^\x00]*$")] = Field(
        CHANNEL, description="The P300's electrode. A cap without it uses the nearest."
    )

    @field_validator("window", "channel", mode="before")
    @classmethod
    def _blank_is_default(cls, value: Any, info: ValidationInfo) -> Any:
        value = value.strip() if isinstance(value, str) else value
        return cls.model_fields[info.field_name or ""].default if value == "" else value

    @field_validator("window")
    @classmethod
    def _check_window(cls, text: str) -> str:
        first, last = _ends(text)
        if not (first >= 0 and first + 10 <= last <= EPOCH[1] * 1000):
            raise ValueError(
                f"{text!r} must last 10 ms or more and lie within 0-{EPOCH[1] * 1000:g}. It is in "
                "milliseconds, as in 300-500"
            )
        return f"{first:g}-{last:g}"

    @property
    def window_ms(self) -> tuple[float, float]:
        return _ends(self.window)


class StudyOptions(Measuring):
    reject_uv: float = Field(
        REJECT_UV, gt=0, le=1e9, description="ERPs leave out epochs above this, from peak to peak."
    )


def _ends(text: str) -> tuple[float, float]:
    ends = text.removesuffix("ms").translate(str.maketrans("-–,:", "    ")).split()
    try:
        first, last = map(float, ends)
    except ValueError:
        raise ValueError(f"{text!r} must be two times in milliseconds, as in 300-500") from None
    return -first if text.startswith("-") else first, last
