"""Recordings."""

from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, Field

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


class FileOut(BaseModel):
    name: str
    size: int = Field(description="In bytes.")
    sha256: str


class RecordingOut(BaseModel):
    id: str = Field(description="The same files under the same names always get the same id.")
    sfreq: float = Field(description="Samples a second.")
    samples: int
    channels: list[ChannelOut]
    stimuli: dict[str, int] = Field(description="How many markers carry each stimulus code.")
    warnings: list[str]
    kind: Literal["continuous", "segmented", "averaged"]
    source: Source
    simulated: bool
    files: list[FileOut]
    created_at: datetime

    @classmethod
    def of(cls, recording: StoredRecording) -> Self:
        summary = recording.summary
        return cls(
            id=recording.id,
            sfreq=summary.sfreq,
            samples=summary.samples,
            channels=[
                ChannelOut(name=name, std_uv=std_uv)
                for name, std_uv in zip(summary.channels, summary.std_uv, strict=True)
            ],
            stimuli={str(code): count for code, count in summary.stimuli.items()},
            warnings=list(summary.warnings),
            kind=summary.kind,
            source=recording.source,
            simulated=summary.simulated,
            files=[FileOut(name=f.name, size=f.size, sha256=f.digest) for f in recording.files],
            created_at=recording.created_at,
        )
