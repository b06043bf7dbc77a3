"""Recordings."""

from datetime import datetime
from itertools import zip_longest
from typing import Any, Literal, Self

from pydantic import BaseModel, Field

from p300.reading.triggers.choice import NONE
from p300.storage.records import Source, StoredRecording

FILES = {
    "type": "array",
    "items": {"type": "string", "format": "binary"},
    "default": [],
    "description": "A recording's files in any order, or one zip of them.",
}


class ChannelOut(BaseModel):
    name: str
    std_uv: float = Field(description="The standard deviation, in µV.")
    typical_uv: float | None = Field(
        description="The same within a typical second, which drift and artefacts leave alone."
    )


class FileOut(BaseModel):
    name: str
    size: int = Field(description="In bytes.")
    sha256: str


class RecordingOut(BaseModel):
    id: str = Field(description="The same files under the same names, read alike, get the same id.")
    sfreq: float = Field(description="Samples a second.")
    samples: int
    channels: list[ChannelOut]
    stimuli: dict[str, int] = Field(description="How many markers carry each stimulus code.")
    labels: dict[str, int] = Field(description="The same for markers that are named in words.")
    trigger_channel: str | None = Field(description="The channel that the stimuli were read from.")
    paradigm: dict[str, Any] | None = Field(description="The paradigm that the file describes.")
    warnings: list[str]
    kind: Literal["continuous", "segmented", "averaged"]
    source: Source
    simulated: bool
    files: list[FileOut]
    created_at: datetime

    @classmethod
    def of(cls, recording: StoredRecording) -> Self:
        summary = recording.summary
        trigger = summary.reading.get("trigger_channel")
        return cls(
            id=recording.id,
            sfreq=summary.sfreq,
            samples=summary.samples,
            channels=[
                ChannelOut(name=name, std_uv=std_uv, typical_uv=typical_uv)
                for name, std_uv, typical_uv in zip_longest(
                    summary.channels, summary.std_uv, summary.typical_uv
                )
            ],
            stimuli={str(code): count for code, count in summary.stimuli.items()},
            labels=summary.labels,
            trigger_channel=None if trigger == NONE else trigger,
            paradigm=summary.paradigm,
            warnings=list(summary.warnings),
            kind=summary.kind,
            source=recording.source,
            simulated=summary.simulated,
            files=[FileOut(name=f.name, size=f.size, sha256=f.digest) for f in recording.files],
            created_at=recording.created_at,
        )
