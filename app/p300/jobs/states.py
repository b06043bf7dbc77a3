"""Every change of a job's state, each under the lock of its row.

A process that was given up for dead may only have been slow, and still be at work when the next
attempt begins. So whatever an attempt writes is checked against the job's count of attempts.
"""

from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import Connection

from p300.errors import ConflictError
from p300.storage import jobs
from p300.storage.database import Database
from p300.storage.jobs import Job, JobStatus

MOST_CRASHES = 3


class SupersededError(Exception):
    """The job was cancelled, has ended, or belongs to a later attempt."""


@dataclass(frozen=True)
class Attempt:
    """One run of a job. Each method raises ``SupersededError`` once the run no longer counts."""

    database: Database
    job_id: str
    number: int

    def job(self, connection: Connection) -> Job:
        job = jobs.get(connection, self.job_id, lock=True)
        if job.status != "running" or job.attempts != self.number:
            raise SupersededError
        return job

    def report(self, **changes: Any) -> None:
        """Show a sign of life, with any new ``progress`` and ``message``."""
        with self.database.write() as connection:
            job = self.job(connection)
            jobs.update(connection, replace(job, heartbeat_at=jobs.clock(connection), **changes))

    def succeed(self, connection: Connection, version: int) -> None:
        """Call it in the transaction that adds the version, so that both happen or neither."""
        _end(connection, replace(self.job(connection), version=version, progress=1.0), "succeeded")

    def fail(self, error: str) -> None:
        with self.database.write() as connection:
            _end(connection, replace(self.job(connection), error=error), "failed")

    def crash(self, cause: str) -> None:
        with self.database.write() as connection:
            _crash(connection, self.job(connection), cause)

    def release(self) -> None:
        """Hand the job back on an orderly stop, which is not held against it."""
        with self.database.write() as connection:
            _requeue(connection, self.job(connection), "its worker was stopped")


def claim(database: Database, job_id: str) -> Attempt | None:
    """Start an attempt, unless the job no longer waits for one."""
    with database.write() as connection:
        job = jobs.get(connection, job_id, lock=True)
        if job.status != "queued":
            return None
        moment = jobs.clock(connection)
        job = replace(job, status="running", message="starting", attempts=job.attempts + 1)
        jobs.update(connection, replace(job, started_at=moment, heartbeat_at=moment))
    return Attempt(database, job.id, job.attempts)


def cancel(database: Database, job_id: str) -> Job:
    """It counts at once: an attempt that is still at work can no longer add its version."""
    with database.write() as connection:
        job = jobs.get(connection, job_id, lock=True)
        if job.status == "cancelled":
            return job
        if job.ended:
            raise ConflictError(f"Job {job.id} has {job.status} already, so nothing is to cancel.")
        return _end(connection, job, "cancelled")


def waiting(database: Database, timeout: float) -> list[str]:
    """The ids of the queued jobs, oldest first, once those of silent workers are among them."""
    with database.read() as connection:
        found = jobs.unfinished(connection)
        silent = [job.id for job in found if _is_silent(connection, job, timeout)]
    for job_id in silent:
        with database.write() as connection:
            if _is_silent(connection, job := jobs.get(connection, job_id, lock=True), timeout):
                _crash(connection, job, "its worker died or lost the database")
    return [job.id for job in found if job.status == "queued" or job.id in silent]


def _is_silent(connection: Connection, job: Job, timeout: float) -> bool:
    if job.status != "running" or job.heartbeat_at is None:
        return False
    return (jobs.clock(connection) - job.heartbeat_at).total_seconds() > timeout


def _crash(connection: Connection, job: Job, cause: str) -> None:
    job = replace(job, crashes=job.crashes + 1)
    if job.crashes < MOST_CRASHES:
        _requeue(connection, job, cause)
        return
    error = (
        f"The job broke off {job.crashes} times, the last time because {cause}. Look at the "
        "worker's log. If memory ran out, give it more, or use fewer recordings."
    )
    _end(connection, replace(job, error=error), "failed")


def _requeue(connection: Connection, job: Job, cause: str) -> None:
    message = f"waiting to start again, because {cause}"
    jobs.update(connection, replace(job, status="queued", progress=0.0, message=message))


def _end(connection: Connection, job: Job, status: JobStatus) -> Job:
    ended = replace(job, status=status, message=status, finished_at=jobs.clock(connection))
    return jobs.update(connection, ended)
