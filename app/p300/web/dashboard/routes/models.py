"""Models: their cards and versions, and the jobs that make new ones."""

from typing import Annotated, Any

from anyio.to_thread import run_sync
from fastapi import Query, Request, Response

from p300.errors import InputError, NotFoundError
from p300.jobs.service import Jobs
from p300.service.compare import compare, learned_from
from p300.service.registry import FAMILIES
from p300.service.services import Services
from p300.storage.filters import SessionFilter, Word
from p300.storage.records import ModelId, ModelVersion, Session
from p300.web.dashboard import cards
from p300.web.dashboard.browsing import BrowsingDep
from p300.web.dashboard.rendering import page_router, render
from p300.web.dependencies import ServicesDep

router = page_router()

_MOST_COMPARED, _JOBS, _CANDIDATES = 8, 10, 100


def served_models(services: Services) -> list[ModelVersion]:
    """Every name, as its production version."""
    page = services.registry.page(1000)
    versions = list(page.items)
    while page.next:
        page = services.registry.page(1000, page.next)
        versions += page.items
    return versions


@router.get("/models")
def models_page(request: Request, services: ServicesDep) -> Response:
    served, defaults = served_models(services), _defaults(services)
    families = {}
    for family in FAMILIES:
        versions = [version for version in served if version.manifest["family"] == family]
        default = defaults[family].id.name
        versions.sort(key=lambda version: (version.id.name != default, version.origin != "shipped"))
        families[family] = (versions, cards.headlines(versions))
    return render(request, "models.html", families=families, defaults=defaults, **_jobs(services))


@router.get("/models/{reference}")
def model_page(
    request: Request, services: ServicesDep, reference: str, cursor: str = ""
) -> Response:
    version = services.registry.resolve(reference)
    return render(
        request,
        "model.html",
        version=version,
        figures=cards.by_data([version]),
        history=services.registry.versions(version.id.name, 50, cursor or None),
        default=_defaults(services)[version.manifest["family"]],
    )


@router.get("/compare")
async def compare_page(
    request: Request,
    services: ServicesDep,
    browsing: BrowsingDep,
    model: Annotated[tuple[str, ...], Query()] = (),
    session: Annotated[tuple[str, ...], Query(max_length=_CANDIDATES)] = (),
) -> Response:
    """The cards side by side. Two models can also be tried on stored recordings."""
    if not 1 <= len(model) <= _MOST_COMPARED:
        raise InputError(f"Go back, and tick up to {_MOST_COMPARED} models to compare.")
    may_try = len(model) == 2

    def draw() -> Response:
        versions = [services.registry.resolve(reference) for reference in model]
        seen = learned_from(services, [version.id for version in versions])
        known = _with_truth(services, SessionFilter(status="done"))[0] if may_try else []
        return render(
            request,
            "compare.html",
            versions=versions,
            figures=cards.by_data(versions),
            may_try=may_try,
            candidates=[each for each in known if each.recording not in seen],
            ticked=session,
            comparison=compare(services, model[0], model[1], session) if tried else None,
        )

    tried = may_try and bool(session)
    return await browsing.run(draw) if tried else await run_sync(draw)


@router.get("/calibrate")
def calibrate_page(
    request: Request, services: ServicesDep, subject: Word = "", session: str = ""
) -> Response:
    chosen = [services.sessions.get(session)] if session else []
    which = SessionFilter(subject=subject, status="done")
    candidates, more = _with_truth(services, which, *chosen)
    return render(
        request,
        "calibrate.html",
        candidates=candidates,
        more=more,
        models=served_models(services),
    )


@router.get("/parts/jobs")
def jobs_part(request: Request, services: ServicesDep) -> Response:
    return render(request, "parts/jobs.html", **_jobs(services))


def _with_truth(
    services: Services, which: SessionFilter, *chosen: Session
) -> tuple[list[Session], bool]:
    """The newest sessions whose truth is known, and whether there are older ones."""
    latest = services.sessions.page(which, _CANDIDATES)
    by_recording: dict[str, Session] = {}  # The same EEG twice would count double.
    for candidate in (*chosen, *latest.items):
        if candidate.recording and candidate.metrics:
            by_recording.setdefault(candidate.recording, candidate)
    return list(by_recording.values()), latest.next is not None


def _exists(services: Services, model: ModelId) -> bool:
    try:
        return bool(services.registry.resolve(str(model)))
    except NotFoundError:
        return False


def _defaults(services: Services) -> dict[str, ModelVersion]:
    return {family: services.registry.choose(None, family) for family in FAMILIES}


def _jobs(services: Services) -> dict[str, Any]:
    """The newest jobs, and any older one that has not ended."""
    jobs = Jobs(services)
    pages = [jobs.page(status, _JOBS, None) for status in ("running", "queued", None)]
    listed = list({job.id: job for page in pages for job in page.items}.values())
    made = {job.model for job in listed if job.model}
    return {"jobs": listed, "deleted": {model for model in made if not _exists(services, model)}}
