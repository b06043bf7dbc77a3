"""Accepts, shows and cancels jobs. It runs none, and never imports torch."""

from dataclasses import replace

from sqlalchemy import Connection

from p300.errors import ConflictError, NotFoundError
from p300.jobs import catalogue, queue, states
from p300.jobs.inputs import check_channels, families_for, find_inputs
from p300.jobs.rights import check_rights
from p300.jobs.spec import Spec
from p300.models.names import check_name
from p300.paradigms.paradigm import Family
from p300.service.services import Services
from p300.storage import jobs
from p300.storage.jobs import Job, JobStatus
from p300.storage.records import Page

_NO_WORKER = "waiting, and no worker is running: start `p300 worker`"


class Jobs:
    def __init__(self, services: Services) -> None:
        self._services, self._database = services, services.database
        self._timeout = services.settings.worker_timeout

    def submit(self, spec: Spec, *, admin: bool = True) -> Job:
        """Queue a job, with its base version and its true texts fixed as they are now.

        Args:
            admin: Whether it comes from an admin: see ``check_rights``.
        """
        with self._database.read() as connection:
            given = find_inputs(connection, spec)
            staffed = queue.has_workers(connection, self._timeout)
            families = families_for(connection, given[0])
        job, family, channels = self._plan(spec, families, len(given))
        job = replace(job, options=job.options | {"admin": admin})
        self._check_name(job, family)
        with self._database.read() as connection:
            check_rights(connection, job)
            check_channels(connection, given, channels)
        with self._services.eeg_files.adding({}) as connection:  # Holds off deletes.
            jobs.insert(connection, job, find_inputs(connection, spec))
            if staffed:  # Else the first worker to start makes the ticket.
                queue.add_ticket(connection, self._database, job.id)
            return self._explained(connection, job)

    def get(self, job_id: str) -> Job:
        with self._database.read() as connection:
            return self._explained(connection, jobs.get(connection, job_id))

    def page(
        self,
        status: JobStatus | None = None,
        limit: int = 50,
        cursor: str | None = None,
        subject: str | None = None,
    ) -> Page[Job]:
        """Newest first. With ``subject``, those that were given any EEG of that subject."""
        with self._database.read() as connection:
            found = jobs.page(connection, status, subject, limit, cursor)
            return Page([self._explained(connection, job) for job in found.items], found.next)

    def cancel(self, job_id: str) -> Job:
        return states.cancel(self._database, job_id)

    def _plan(
        self, spec: Spec, families: list[Family], inputs: int
    ) -> tuple[Job, Family, list[str]]:
        """Give the job, its model's family, and the channels that each recording must have."""
        options = spec.model_dump(include={"promote", "channels", "seed", "effort"})
        name = check_name(spec.name) if spec.name else ""
        job = Job(kind=spec.kind, name=name, options=options, inputs=inputs, message="waiting")
        if spec.kind == "train":
            recipe = catalogue.find(spec.recipe)
            job = replace(job, name=name or recipe.name, recipe=recipe.name)
            return job, families[-1], spec.channels or recipe.channels or []
        base = self._services.registry.choose(spec.model, families[0])
        if (family := base.manifest["family"]) not in families:
            raise ConflictError(
                f"{base.id} is a {family} model, and this EEG suits {families[0]} models. Start "
                "from one of those."
            )
        takes_any_cap = base.manifest.get("format", 1) > 1
        channels = [] if takes_any_cap else base.manifest["channels"]
        return replace(job, base=base.id), family, channels

    def _check_name(self, job: Job, family: Family) -> None:
        try:
            present = self._services.registry.resolve(job.name)
        except NotFoundError:
            return
        if present.manifest["family"] != family:
            raise ConflictError(
                f"{job.name} is a {present.manifest['family']} model, and this job would make a "
                f"{family} model. Give it another name."
            )

    def _explained(self, connection: Connection, job: Job) -> Job:
        """A job that nobody is going to run says so."""
        if job.status != "queued" or self._services.settings.local_jobs:
            return job
        staffed = queue.has_workers(connection, self._timeout)
        return job if staffed else replace(job, message=_NO_WORKER)
