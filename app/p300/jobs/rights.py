"""What a job from a key below admin may do to the registry."""

from sqlalchemy import Connection

from p300.errors import ForbiddenError
from p300.storage import models
from p300.storage.jobs import Job
from p300.storage.names import LATEST, PRODUCTION, Reference, parse_reference
from p300.storage.records import ModelId


def check_rights(connection: Connection, job: Job) -> None:
    """It may make a new name or add to a personal model, and never change what a default means.

    This is asked when the job is queued and again as it ends, for the registry changes meanwhile.
    """
    steps = models.steps(connection, job.name, PRODUCTION)
    if job.options.get("admin", True) or not steps:
        return
    served = models.get(connection, ModelId(job.name, steps[0].version))
    if job.kind != "calibrate" or not served or served.origin != "calibrated":
        raise ForbiddenError(
            f"Others may rely on the model {job.name}, so only an admin key may add a version "
            "to it. Give the job another name."
        )
    moved = (LATEST, PRODUCTION) if job.options["promote"] else (LATEST,)
    defaults = map(parse_reference, models.chosen_defaults(connection).values())
    if {Reference(job.name, None, alias) for alias in moved}.intersection(defaults):
        raise ForbiddenError(
            f"{job.name} is a default model, so only an admin key may change the version that it "
            "means. Give the job another name."
        )
