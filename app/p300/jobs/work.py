"""One attempt at a job, from stored EEG to a version in the registry."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from sqlalchemy import Connection

from p300.decoding.calibration import calibrate
from p300.eeg.channels import renamed
from p300.eeg.recording import Recording
from p300.errors import ConflictError, P300Error, UnavailableError
from p300.jobs.catalogue import require_torch
from p300.jobs.inputs import about
from p300.jobs.rights import check_rights
from p300.jobs.states import Attempt, SupersededError
from p300.models.model import Model
from p300.reading.text import printable
from p300.service.services import Services
from p300.storage import jobs
from p300.storage.database import lock
from p300.storage.jobs import Input, Job
from p300.storage.records import ModelId, Origin
from p300.training.dataset import Example
from p300.training.recipe import Progress, within

log = logging.getLogger(__name__)

_REPORT_SECONDS = 0.5
_READ, _FITTED = 0.1, 0.99  # Where the parts of the work end on the scale of progress.


def work(services: Services, attempt: Attempt) -> None:
    """Leave the job succeeded or failed, unless the attempt was superseded.

    Raises:
        UnavailableError, OSError: An outage, which is no fault of the job. It is still running.
    """
    with suppress(SupersededError):
        try:
            _work(services, attempt)
        except (SupersededError, UnavailableError, OSError):
            raise
        except P300Error as error:
            attempt.fail(printable(str(error)))
        except MemoryError:
            attempt.fail("Memory ran out. Give the worker more, or use fewer recordings.")
        except Exception as error:
            log.exception("Job %s failed", attempt.job_id)
            attempt.fail(
                f"The job failed with an unexpected {type(error).__name__}. The worker's log has "
                "the cause; please report it as a bug."
            )


def _work(services: Services, attempt: Attempt) -> None:
    with services.database.read() as connection:
        job = attempt.job(connection)
        given = _all_inputs(connection, job)
    progress, examples = _reporter(attempt), []
    for index, item in enumerate(given):
        progress(_READ * index / len(given), f"reading recording {index + 1} of {len(given)}")
        with about(item):
            recording = _load(services, item)
        examples.append(
            Example(recording, item.paradigm, item.expected, item.subject or "", str(item))
        )
    if job.base:
        progress(_READ, "calibrating")
        base = services.registry.load(services.registry.resolve(str(job.base)))
        known = [(each.recording, each.paradigm, each.expected) for each in examples]
        model = calibrate(base, known, job.name, _delay_ms(services, given))
    else:
        model = _train(job, examples, within(progress, _READ, _FITTED))
    _store(services, attempt, job, model)


def _delay_ms(services: Services, given: Sequence[Input]) -> float | None:
    """The delay that the sessions were given, if all had the same."""
    sessions = [services.sessions.get(item.session) for item in given if item.session]
    delays = {session.options.delay_ms for session in sessions}
    return delays.pop() if len(delays) == 1 and len(sessions) == len(given) else None


def _load(services: Services, item: Input) -> Recording:
    """As its session read it, and without the selections on which that abstained.

    The true text leaves those out.
    """
    recording = services.recordings.load(item.recording)
    if not item.session:
        return recording
    session = services.sessions.get(item.session)
    skipped = {index for index, decision in enumerate(session.decisions) if decision.abstained}
    options, labels = session.options, recording.channels
    channels = renamed(labels, options.rename)
    bad = {*recording.bad_channels, *(options.bad_channels or ())}
    bad |= {new for old, new in zip(labels, channels, strict=True) if old in bad}
    return replace(
        recording,
        channels=channels,
        bad_channels=tuple(sorted(bad)),
        markers=tuple(marker for marker in recording.markers if marker.selection not in skipped),
    )


def _train(job: Job, examples: Sequence[Example], progress: Progress) -> Model:
    require_torch()  # The server that took the job may be on another machine.
    from p300.training.recipes import find_recipe  # Calibration is spared torch.
    from p300.training.train import train

    recipe, options = find_recipe(job.recipe or ""), job.options
    if options["channels"]:
        recipe = replace(recipe, channels=tuple(options["channels"]))
    return train(
        recipe, examples, job.name, progress, seed=options["seed"], effort=options["effort"]
    )


def _store(services: Services, attempt: Attempt, job: Job, model: Model) -> None:
    """Sit out a short outage, rather than lose a long training to it."""
    origin: Origin = "calibrated" if job.base else "trained"
    promote, may_add = job.options["promote"], partial(check_rights, job=job)

    def finish(connection: Connection, version: ModelId) -> None:
        lock(connection, "recordings", shared=True)  # No delete slips in before the commit.
        _all_inputs(connection, attempt.job(connection))
        attempt.succeed(connection, version.version)

    deadline = time.monotonic() + services.settings.worker_timeout
    while True:
        try:
            services.registry.add(model, origin, promote=promote, check=may_add, also=finish)
            return
        except UnavailableError:
            if time.monotonic() > deadline:
                raise
            time.sleep(1)


def _all_inputs(connection: Connection, job: Job) -> list[Input]:
    given = jobs.inputs(connection, job.id)
    if len(given) < job.inputs:
        raise ConflictError(
            "Some of the job's EEG was deleted, so no model was made from it. Start a new job on "
            "what is left."
        )
    return given


def _reporter(attempt: Attempt) -> Progress:
    due = 0.0

    def report(fraction: float, message: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            with suppress(UnavailableError):
                attempt.report(progress=round(fraction, 4), message=message)
            due = time.monotonic() + _REPORT_SECONDS

    return report
