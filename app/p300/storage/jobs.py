"""Training and calibration jobs in the database, which alone says what state each is in."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, TypeAlias

from sqlalchemy import (
    JSON,
    Column,
    Connection,
    Double,
    ForeignKey,
    Index,
    Integer,
    Row,
    Table,
    Text,
    func,
    null,
    select,
)

from p300.errors import NotFoundError
from p300.paradigms.paradigm import Paradigm
from p300.storage.paging import newest_first
from p300.storage.records import ModelId, Page, is_id, new_id, normal_subject, now
from p300.storage.schema import Id, UtcTime, metadata
from p300.storage.tables import sessions

Kind: TypeAlias = Literal["train", "calibrate"]
JobStatus: TypeAlias = Literal["queued", "running", "succeeded", "failed", "cancelled"]

jobs = Table(
    "jobs",
    metadata,
    Column("id", Id, primary_key=True),
    Column("created_at", UtcTime, nullable=False),
    Column("kind", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("recipe", Text),
    Column("base", JSON(none_as_null=True)),
    Column("options", JSON, nullable=False),
    Column("inputs", Integer, nullable=False),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False),
    Column("message", Text, nullable=False),
    Column("error", Text),
    Column("version", Integer),
    Column("attempts", Integer, nullable=False),
    Column("crashes", Integer, nullable=False),
    Column("started_at", UtcTime),
    Column("heartbeat_at", UtcTime),
    Column("finished_at", UtcTime),
    Index("ix_jobs_newest", "created_at", "id"),
    Index("ix_jobs_status", "status", "created_at", "id"),
)

# A row goes with its session or recording, and keeps only their ids once the job has ended.
job_inputs = Table(
    "job_inputs",
    metadata,
    Column("job_id", ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column(
        "recording_id", ForeignKey("recordings.id", ondelete="CASCADE"), nullable=False, index=True
    ),
    Column("session_id", ForeignKey("sessions.id", ondelete="CASCADE"), index=True),
    Column("truth", JSON),
)


@dataclass(frozen=True)
class Input:
    """A stored recording with what the person meant, as it was known when the job was made."""

    recording: str
    paradigm: Paradigm
    expected: str | None
    subject: str | None = None
    session: str | None = None

    def __str__(self) -> str:
        return f"Session {self.session}" if self.session else f"Recording {self.recording}"


@dataclass(frozen=True, kw_only=True)
class Job:
    """The making of one version of the model ``name``.

    Attributes:
        base: The version that a calibration starts from.
        inputs: How many recordings it was given.
        attempts: How often it was started. Only the latest attempt may report or finish.
        crashes: How many attempts ended with no word from their process.
    """

    id: str = field(default_factory=new_id)
    created_at: datetime = field(default_factory=now)
    kind: Kind
    name: str
    recipe: str | None = None
    base: ModelId | None = None
    options: dict[str, Any]
    inputs: int
    status: JobStatus = "queued"
    progress: float = 0.0
    message: str = ""
    error: str | None = None
    version: int | None = None
    attempts: int = 0
    crashes: int = 0
    started_at: datetime | None = None
    heartbeat_at: datetime | None = None
    finished_at: datetime | None = None

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")

    @property
    def model(self) -> ModelId | None:
        """The result."""
        return ModelId(self.name, self.version) if self.version else None


def clock(connection: Connection) -> datetime:
    """The database's time, so that machines whose clocks differ agree on a heartbeat's age."""
    if connection.dialect.name == "sqlite":
        return now()
    return connection.execute(select(func.clock_timestamp(type_=UtcTime))).scalar_one()


def insert(connection: Connection, job: Job, given: Sequence[Input]) -> None:
    connection.execute(jobs.insert(), _columns(job))
    rows = [
        {
            "job_id": job.id,
            "position": position,
            "recording_id": item.recording,
            "session_id": item.session,
            "truth": {
                "paradigm": item.paradigm.model_dump(mode="json"),
                "expected": item.expected,
                "subject": item.subject,
            },
        }
        for position, item in enumerate(given)
    ]
    connection.execute(job_inputs.insert(), rows)


def update(connection: Connection, job: Job) -> Job:
    """Overwrite a job that ``get(..., lock=True)`` gave."""
    connection.execute(jobs.update().where(jobs.c.id == job.id), _columns(job))
    if job.ended:
        connection.execute(
            job_inputs.update().where(job_inputs.c.job_id == job.id).values(truth=null())
        )
    return job


def get(connection: Connection, job_id: str, *, lock: bool = False) -> Job:
    query = select(jobs).where(jobs.c.id == job_id)
    if is_id(job_id) and (
        row := connection.execute(query.with_for_update() if lock else query).first()
    ):
        return _job(row)
    raise NotFoundError(
        f"There is no job {job_id[:80]!r}. GET /v1/jobs and `p300 jobs list` show those there are."
    )


def inputs(connection: Connection, job_id: str) -> list[Input]:
    """Those inputs of an unfinished job that have not been deleted."""
    query = select(job_inputs).where(job_inputs.c.job_id == job_id, job_inputs.c.truth.is_not(None))
    return [
        Input(
            row.recording_id,
            Paradigm.model_validate(row.truth["paradigm"]),
            row.truth["expected"],
            row.truth["subject"],
            row.session_id,
        )
        for row in connection.execute(query.order_by(job_inputs.c.position))
    ]


def unfinished(connection: Connection) -> list[Job]:
    """Oldest first."""
    query = select(jobs).where(jobs.c.status.in_(("queued", "running")))
    return [_job(row) for row in connection.execute(query.order_by("created_at", "id"))]


def page(
    connection: Connection,
    status: JobStatus | None,
    subject: str | None,
    limit: int,
    cursor: str | None,
) -> Page[Job]:
    query = select(jobs)
    if status:
        query = query.where(jobs.c.status == status)
    if subject is not None:
        theirs = select(sessions.c.recording_id).where(
            sessions.c.subject == normal_subject(subject)
        )
        using = select(job_inputs.c.job_id).where(job_inputs.c.recording_id.in_(theirs))
        query = query.where(jobs.c.id.in_(using))
    return newest_first(connection, query, jobs, _job, limit, cursor)


def _columns(job: Job) -> dict[str, Any]:
    return vars(job) | {"base": job.base and job.base._asdict()}


def _job(row: Row[Any]) -> Job:
    return replace(Job(**row._asdict()), base=ModelId(**row.base) if row.base else None)
