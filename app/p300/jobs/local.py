"""Runs jobs with no queue: always on SQLite, and on Postgres while no worker is there."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from p300.errors import UnavailableError
from p300.jobs import queue, states
from p300.jobs.supervisor import beat_seconds, supervise
from p300.service.services import Services

log = logging.getLogger(__name__)


def run_locally(
    services: Services, stopping: threading.Event, only: str | None = None, *, run: bool = True
) -> None:
    """Take jobs one at a time, oldest first, until ``stopping`` is set.

    Args:
        only: Take no job but this one.
        run: If false, take none, and only put those of dead workers back in the queue.
    """
    while not stopping.is_set():
        try:
            if (job_id := _next(services, only)) and run:
                supervise(services, job_id, stopping)
                continue
        except UnavailableError:
            stopping.wait(5)  # Storage has logged it.
        except Exception:
            log.exception("Jobs cannot be run")
            stopping.wait(5)
        stopping.wait(beat_seconds(services.settings))


@contextmanager
def in_background(services: Services, only: str | None = None) -> Iterator[None]:
    """Run jobs for the length of the block, if the settings allow that."""
    stopping = threading.Event()
    thread = threading.Thread(
        target=lambda: run_locally(services, stopping, only, run=services.settings.local_jobs),
        name="jobs",
        daemon=True,
    )
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(10)  # A database that hangs must not hold up the exit.


def _next(services: Services, only: str | None) -> str | None:
    timeout = services.settings.worker_timeout
    found = [job for job in states.waiting(services.database, timeout) if only in (None, job)]
    if not found:
        return None
    with services.database.read() as connection:
        return None if queue.has_workers(connection, timeout) else found[0]
