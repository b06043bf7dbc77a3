"""Runs an attempt in a process of its own, and answers for it.

So a job that crashes or exhausts memory takes no worker along, cancelling stops even a fit that
never reports, and all that torch took is given back.
"""

import logging
import subprocess
import sys
import threading
from contextlib import suppress

from p300.errors import UnavailableError
from p300.jobs import child, states
from p300.jobs.states import Attempt, SupersededError
from p300.service.services import Services
from p300.settings import Settings
from p300.storage.spool import Spool

log = logging.getLogger(__name__)

COMMAND = (sys.executable, "-P", "-m", child.__name__)


def beat_seconds(settings: Settings) -> float:
    """Often enough that a few lost signs of life do not add up to a worker's death."""
    return min(1.0, settings.worker_timeout / 8)


def supervise(services: Services, job_id: str, stopping: threading.Event) -> None:
    """Run a job if it still waits. Once ``stopping`` is set, hand it back to the queue."""
    attempt = None if stopping.is_set() else states.claim(services.database, job_id)
    if attempt is None:
        return
    log.info("Job %s starts its attempt %d", job_id, attempt.number)
    with suppress(SupersededError):
        try:
            status = _run(services.settings, attempt, stopping)
        except OSError as error:
            attempt.crash(f"its process could not be run ({error.strerror})")
            return
        if status is None:
            attempt.release()
        elif status == child.OUTAGE:
            attempt.crash("the database or the file store failed, or a disk was full")
        else:  # A job that has ended as it should is superseded by now.
            how = f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
            attempt.crash(f"its process {how}")


def _start(command: list[str]) -> subprocess.Popen[bytes]:
    """In a group of its own, Ctrl-C does not reach it, and so does not look like a crash."""
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS
        return subprocess.Popen(command, 0, stdin=subprocess.PIPE, creationflags=flags)
    return subprocess.Popen(command, 0, stdin=subprocess.PIPE, process_group=0)


def _run(settings: Settings, attempt: Attempt, stopping: threading.Event) -> int | None:
    """Give the process's exit status, or None if it had to be stopped."""
    command = [*COMMAND, attempt.job_id, str(attempt.number)]
    with _start(command) as process:
        try:
            assert process.stdin
            process.stdin.write(f"{settings.model_dump_json()}\n".encode())
            while not stopping.is_set():
                with suppress(subprocess.TimeoutExpired):
                    return process.wait(beat_seconds(settings))
                with suppress(UnavailableError):
                    attempt.report()
            return None
        finally:
            process.kill()
            if process.wait():
                Spool(settings.data_dir / "spool").close()  # Clears away the EEG that it left.
