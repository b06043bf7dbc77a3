"""Studies."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, Field

from p300.reading.options import ReadOptions
from p300.storage.studies import EntryStatus, StoredEntry, Study
from p300.study.options import StudyOptions
from p300.web.api.schemas.sessions import DecodeFields

STUDY_FILES = {
    "type": "array",
    "items": {"type": "string", "format": "binary"},
    "default": [],
    "description": "A folder's files, each named by its path in the folder, or one zip of it. "
    "A table of the recordings may be among them.",
}


class StudyFields(StudyOptions, ReadOptions, DecodeFields):
    """What holds for every recording of a study, whatever its table says."""

    paradigm: str | None = Field(
        None, description="As for classify. Without it, the table or each file must tell."
    )

    @property
    def reading(self) -> ReadOptions:
        return ReadOptions(**self.model_dump(include=set(ReadOptions.model_fields)))

    @property
    def study_options(self) -> StudyOptions:
        return StudyOptions(**self.model_dump(include=set(StudyOptions.model_fields)))


class StudyForm(StudyFields):
    """Recordings or sessions, and how to report on them."""

    name: str = Field("Study", max_length=200, pattern=r"^[^\x00]*$", description="Its title.")
    sessions: str = Field(
        "", max_length=200_000, description="Ids of stored sessions to include, with commas."
    )


class EntryOut(BaseModel):
    file: str
    subject: str | None
    condition: str
    group: str | None
    status: EntryStatus
    session: str | None = Field(description="Its session's id, once it is decoded.")
    error: str | None = Field(description="Why it failed.")
    can_retry: bool = Field(description="Whether it failed although its EEG is stored.")


class StudySummary(BaseModel):
    id: str
    name: str
    status: Literal["running", "done"]
    waiting: int = Field(description="How many recordings are still to do.")
    done: int
    failed: int
    options: StudyOptions
    created_at: datetime

    @classmethod
    def of(cls, study: Study) -> Self:
        return cls.model_validate(_fields(study))


class StudyOut(StudySummary):
    recordings: list[EntryOut]

    @classmethod
    def whole(cls, study: Study, entries: Sequence[StoredEntry]) -> Self:
        recordings = [
            vars(entry) | {"session": entry.session_id, "can_retry": entry.can_retry}
            for entry in entries
        ]
        return cls.model_validate(_fields(study) | {"recordings": recordings})


def _fields(study: Study) -> dict[str, object]:
    counts = {"waiting": 0, "done": 0, "failed": 0} | dict(study.counts.items())
    return vars(study) | counts | {"status": "running" if counts["waiting"] else "done"}
