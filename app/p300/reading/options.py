"""What a user may have to say about a file, because the file does not."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

SFREQ_RANGE = (1.0, 1e6)

_Name = Annotated[str, Field(min_length=1, max_length=256, pattern=r"^[^\x00]+$")]


class ReadOptions(BaseModel):
    """None is needed for most files. A refusal asks for the one that is."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    trigger_channel: _Name | None = Field(
        None,
        description="The channel, column or XDF stream that holds the stimulus codes, or `none`. "
        "Left out, it is the one that fits the paradigm.",
    )
    sfreq: Annotated[float, Field(ge=SFREQ_RANGE[0], le=SFREQ_RANGE[1])] | None = Field(
        None, description="The sampling rate in Hz, for a CSV or text file that does not state it."
    )
    eeg_stream: _Name | None = Field(
        None, description="The stream that holds the EEG, for an XDF file with several."
    )
