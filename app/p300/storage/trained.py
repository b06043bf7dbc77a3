"""Which stored recordings a model version was trained or calibrated on."""

from sqlalchemy import Connection, select

from p300.storage.jobs import job_inputs, jobs
from p300.storage.records import ModelId


def training_recordings(connection: Connection, model: ModelId) -> set[str]:
    made = select(jobs.c.id).where(jobs.c.name == model.name, jobs.c.version == model.version)
    used = select(job_inputs.c.recording_id).where(job_inputs.c.job_id.in_(made))
    return set(connection.scalars(used))
