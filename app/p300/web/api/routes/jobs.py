"""Training and calibration."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from typing import Annotated

from fastapi import APIRouter, Body, FastAPI, Query, Request, Response

from p300.jobs import catalogue, local
from p300.jobs.service import Jobs
from p300.jobs.spec import Spec
from p300.web.api.schemas.common import Page
from p300.web.api.schemas.jobs import JobOut, JobQuery, RecipeOut
from p300.web.dependencies import ServicesDep


@asynccontextmanager
async def _run_jobs(app: FastAPI) -> AsyncIterator[None]:
    is_first = app.state.processes.index == 0  # A server runs one job at a time.
    with local.in_background(app.state.services) if is_first else nullcontext():
        yield


router = APIRouter(prefix="/v1", tags=["jobs"], lifespan=_run_jobs)


@router.post("/jobs", status_code=202)
def start_job(
    spec: Annotated[Spec, Body()], request: Request, response: Response, services: ServicesDep
) -> JobOut:
    """Train a recipe, or calibrate a model to one person. The result is a model version."""
    job = Jobs(services).submit(spec, admin=request.state.access.allows("admin"))
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return JobOut.of(job)


@router.get("/jobs")
def list_jobs(query: Annotated[JobQuery, Query()], services: ServicesDep) -> Page[JobOut]:
    """Newest first."""
    page = Jobs(services).page(query.status, query.limit, query.cursor or None, query.subject)
    return Page[JobOut].of(page, JobOut.of)


@router.get("/jobs/{job_id}")
def get_job(job_id: str, services: ServicesDep) -> JobOut:
    return JobOut.of(Jobs(services).get(job_id))


@router.post("/jobs/{job_id}/cancel")
def cancel_job(job_id: str, services: ServicesDep) -> JobOut:
    """A cancelled job leaves no version."""
    return JobOut.of(Jobs(services).cancel(job_id))


@router.get("/recipes")
def list_recipes() -> Page[RecipeOut]:
    """What a job can train. The first answer after a start takes a few seconds."""
    items = [RecipeOut(**vars(recipe)) for recipe in catalogue.recipes().values()]
    return Page[RecipeOut](items=items, next=None)
