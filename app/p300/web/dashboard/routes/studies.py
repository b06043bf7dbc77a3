"""Studies: from a dropped folder to its report."""

from importlib.resources import files
from typing import Annotated

from fastapi import Query, Request, Response

from p300.paradigms.paradigm import PARADIGM_NAMES
from p300.study.options import Measuring, StudyOptions
from p300.study.service import Studies
from p300.web.api.routes.studies import ALL_FILES, given
from p300.web.api.schemas.studies import StudyOut, StudySummary
from p300.web.dashboard.browsing import BrowsingDep
from p300.web.dashboard.rendering import HEADERS, link, page_router, render
from p300.web.dashboard.routes.models import served_models
from p300.web.dependencies import Cursor, ServicesDep

router = page_router()


@router.get("/studies")
def studies_page(request: Request, services: ServicesDep, cursor: Cursor = None) -> Response:
    page = Studies(services).page(cursor=cursor)
    return render(
        request,
        "studies.html",
        studies=[StudySummary.of(study) for study in page.items],
        older=page.next,
        paradigms=PARADIGM_NAMES,
        models=served_models(services),
        defaults=StudyOptions(),
    )


@router.get("/studies/{study_id}")
async def study_page(
    request: Request,
    services: ServicesDep,
    browsing: BrowsingDep,
    study_id: str,
    measuring: Annotated[Measuring, Query()],
) -> Response:
    changes = given(measuring, request)

    def address(name: str) -> str:
        return link(f"/v1/studies/{study_id}/files/{name}", changes)

    def page() -> Response:
        study = StudyOut.whole(*Studies(services).with_entries(study_id))
        if study.waiting or not study.done:
            return render(request, "study.html", study=study, report=None)
        report = Studies(services).report(study_id, changes)
        body, download = report.body(address, address), address(ALL_FILES)
        return render(request, "study.html", study=study, report=report, body=body, zipped=download)

    return await browsing.run(page)


@router.get("/parts/studies/{study_id}")
def study_part(request: Request, services: ServicesDep, study_id: str) -> Response:
    study = StudyOut.whole(*Studies(services).with_entries(study_id))
    return render(request, "parts/study.html", study=study, polled=True)


@router.get("/parts/report.css")
def report_styles() -> Response:
    """Those that the report also has as a file of its own."""
    styles = (files("p300.study") / "templates" / "report.css").read_bytes()
    return Response(styles, headers=HEADERS, media_type="text/css")
