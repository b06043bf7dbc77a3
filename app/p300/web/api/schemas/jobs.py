"""Jobs and recipes."""

from datetime import datetime
from typing import Self

from pydantic import BaseModel, ConfigDict, Field

from p300.storage.filters import Word
from p300.storage.jobs import Job, JobStatus, Kind
from p300.web.api.schemas.common import ModelName


class JobQuery(BaseModel):
    """A misspelt or empty filter is refused, since it would match everyone's jobs."""

    model_config = ConfigDict(extra="forbid")

    status: JobStatus | None = None
    subject: Word | None = Field(None, min_length=1, description="Those given this subject's EEG.")
    limit: int = Field(50, ge=1, le=1000, description="The most items on a page.")
    cursor: str | None = Field(None, description="The `next` of the page before.")


class JobOut(BaseModel):
    id: str
    kind: Kind
    status: JobStatus
    progress: float = Field(description="From 0 to 1.")
    message: str = Field(description="What it is doing, or waiting for.")
    error: str | None = Field(description="Why it failed, and the way out.")
    name: str = Field(description="The name of the model that it makes.")
    recipe: str | None
    base: ModelName | None = Field(description="The version that a calibration starts from.")
    model: ModelName | None = Field(description="The result.")
    attempts: int = Field(description="How often it was started.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @classmethod
    def of(cls, job: Job) -> Self:
        return cls.model_validate(job, from_attributes=True)


class RecipeOut(BaseModel):
    name: str
    summary: str
    paper: str
    channels: list[str] | None = Field(description="Null if it follows the recordings' montage.")
