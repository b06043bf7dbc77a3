"""Picks sessions, for lists, exports and aggregates alike."""

from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from sqlalchemy import ColumnElement

from p300.models.names import NAME
from p300.storage.names import VERSION
from p300.storage.records import Source, Status, normal_subject
from p300.storage.tables import sessions


def _in_utc(moment: datetime) -> datetime:
    try:
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except OverflowError:
        raise ValueError("the time must lie within the years 1 to 9999") from None


Moment = Annotated[datetime, AfterValidator(_in_utc)]
Word = Annotated[str, Field(max_length=128, pattern=r"^[^\x00]*$")]
SubjectName = Annotated[Word, AfterValidator(normal_subject)]


class SessionFilter(BaseModel):
    """Every field that is given must match. A blank one, as forms send them, is not given."""

    model_config = ConfigDict(frozen=True)

    subject: SubjectName | None = None
    model: str | None = Field(
        None, pattern=rf"^({NAME}(:{VERSION})?)?$", description="`name` or `name:3`."
    )
    paradigm: Word | None = Field(None, description="A paradigm's name.")
    recording: Word | None = Field(None, description="A recording's id.")
    source: Source | None = None
    status: Status | None = None
    simulated: bool | None = None
    since: Moment | None = Field(None, description="From this date or time, in UTC unless it says.")
    until: Moment | None = Field(None, description="Before this date or time.")

    @model_validator(mode="before")
    @classmethod
    def _blanks(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        return {key: value for key, value in fields.items() if value != ""}

    def conditions(self) -> list[ColumnElement[bool]]:
        """For ``select(...).where(*conditions)`` over the ``sessions`` table."""
        name, _, version = (self.model or "").partition(":")
        wanted = {
            "subject": self.subject,
            "model_name": name or None,
            "model_version": int(version) if version else None,
            "paradigm_name": self.paradigm,
            "recording_id": self.recording,
            "source": self.source,
            "status": self.status,
            "simulated": self.simulated,
        }
        conditions = [
            sessions.c[key] == value for key, value in wanted.items() if value is not None
        ]
        if self.since:
            conditions.append(sessions.c.created_at >= self.since)
        if self.until:
            conditions.append(sessions.c.created_at < self.until)
        return conditions


class StrictFilter(SessionFilter):
    """For programs. A misspelt or blank field is refused, since it would match everyone's data."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _blanks(cls, fields: Any) -> Any:
        for key, value in fields.items() if isinstance(fields, dict) else ():
            if value == "":
                raise ValueError(f"{key[:80]!r} is empty: give it a value, or leave it out")
        return fields
