"""What a user may set in a study's report."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from p300.eeg.channels import electrode
from p300.eeg.erp import EPOCH
from p300.eeg.response import CHANNEL, WINDOW_MS
from p300.service.response import Channels, ErpOptions, channel_names


class Measuring(BaseModel):
    """Where the P300 is measured. The stored averages serve any choice."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    window: str = Field(
        "{:g}-{:g}".format(*WINDOW_MS),
        max_length=40,
        description="The P300's window, in ms after the flash.",
    )
    channel: Channels = Field(
        CHANNEL,
        description="The P300's electrode, or several to average, such as P3,Pz,P4. A cap without "
        "any of them uses the nearest.",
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

    @property
    def site(self) -> tuple[str, ...]:
        """The channels that were asked for, with electrodes in their usual spelling."""
        names = channel_names(self.channel) or (CHANNEL,)
        return tuple(dict.fromkeys(electrode(name) or name for name in names))


class StudyOptions(ErpOptions, Measuring):
    """All that a study is made with, but for the options of decoding."""


def _ends(text: str) -> tuple[float, float]:
    ends = text.removesuffix("ms").translate(str.maketrans("-–,:", "    ")).split()
    try:
        first, last = map(float, ends)
    except ValueError:
        raise ValueError(f"{text!r} must be two times in milliseconds, as in 300-500") from None
    return -first if text.startswith("-") else first, last
