"""Studies: many recordings, and one report on them."""

import io
import zipfile
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import PurePosixPath
from typing import Annotated, Any
from urllib.parse import quote

from anyio.to_thread import run_sync
from fastapi import APIRouter, FastAPI, Query, Request, Response
from fastapi.responses import StreamingResponse

from p300.errors import InputError, NotFoundError
from p300.study.options import Measuring
from p300.study.plan import whole_study
from p300.study.report import Report
from p300.study.service import Studies
from p300.web.api.schemas.common import Page
from p300.web.api.schemas.studies import STUDY_FILES, StudyForm, StudyOut, StudySummary
from p300.web.api.study_runner import StudyRunner
from p300.web.api.uploads import form_body, receive_form
from p300.web.dashboard.browsing import BrowsingDep
from p300.web.dependencies import Cursor, Heavy, Limit, ServicesDep

ALL_FILES = "report.zip"
_TYPES = {
    ".csv": "text/csv",
    ".fif": "application/octet-stream",
    ".html": "text/html",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".zip": "application/zip",
}
_FILE: dict[int | str, dict[str, Any]] = {200: {"content": {kind: {} for kind in _TYPES.values()}}}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.studies = runner = StudyRunner(app.state.services, app.state.heavy)
    async with runner.running():
        yield


router = APIRouter(prefix="/v1/studies", tags=["studies"], lifespan=_lifespan)


@router.post(
    "", status_code=202, openapi_extra=form_body(StudyForm, required=False, files=STUDY_FILES)
)
async def create_study(
    request: Request, response: Response, services: ServicesDep, heavy: Heavy
) -> StudyOut:
    """The recordings are on disk before the answer. Each then becomes a session, in its turn."""
    async with AsyncExitStack() as stack:
        with whole_study():
            form, files = await stack.enter_async_context(receive_form(request, StudyForm))
        sessions = form.sessions.replace(",", " ").split()
        if not files and not sessions:
            raise InputError(
                "The form has no 'files'. Send a folder's files, one zip of it, or the ids of "
                "stored 'sessions'."
            )

        def create() -> StudyOut:
            studies, wanted = Studies(services), form.request(form.paradigm, form.reading)
            study = studies.create(form.name, files, sessions, wanted, form.study_options)
            return StudyOut.whole(*studies.with_entries(study.id))

        study = await heavy(create)
    request.app.state.studies.wake()
    response.headers["Location"] = f"/v1/studies/{study.id}"
    return study


@router.get("")
def list_studies(
    services: ServicesDep, limit: Limit = 50, cursor: Cursor = None
) -> Page[StudySummary]:
    """Newest first."""
    return Page[StudySummary].of(Studies(services).page(limit, cursor), StudySummary.of)


@router.get("/{study_id}")
def get_study(study_id: str, services: ServicesDep) -> StudyOut:
    """Its progress, and each recording's session or the cause of its failure."""
    return StudyOut.whole(*Studies(services).with_entries(study_id))


@router.get("/{study_id}/files/{name:path}", response_class=StreamingResponse, responses=_FILE)
async def get_study_file(
    study_id: str,
    name: str,
    measuring: Annotated[Measuring, Query()],
    request: Request,
    services: ServicesDep,
    browsing: BrowsingDep,
) -> StreamingResponse:
    """Any file that `p300 study` writes, such as `report.html`, or all of them as `report.zip`.

    `window` and `channel` are the study's own unless they are given.
    """

    def make() -> Iterable[bytes]:
        report = Studies(services).report(study_id, given(measuring, request))
        if name == ALL_FILES:
            return [_zipped(report)]
        if name not in report.files:
            known = ", ".join([ALL_FILES, *report.files])
            raise NotFoundError(f"The study has no file {name[:80]!r}. It has {known}.")
        return report.files[name]()

    content, path = await browsing.run(make), PurePosixPath(name)
    named = f'filename="{path.name}"' if name.isascii() else f"filename*=UTF-8''{quote(path.name)}"
    headers = _HEADERS | {"Content-Disposition": f"attachment; {named}"}
    return StreamingResponse(content, headers=headers, media_type=_TYPES[path.suffix])


@router.post("/{study_id}/retry", status_code=202)
async def retry_study(study_id: str, request: Request, services: ServicesDep) -> StudyOut:
    """Try again each recording that has `can_retry`. Those that are done stay as they are."""
    await run_sync(Studies(services).retry, study_id)
    request.app.state.studies.wake()
    return await run_sync(get_study, study_id, services)


@router.delete("/{study_id}", status_code=204)
def delete_study(study_id: str, services: ServicesDep) -> None:
    """Its sessions stay. The recordings that never became one are deleted."""
    Studies(services).delete(study_id)


def given(measuring: Measuring, request: Request) -> dict[str, Any]:
    """Those of its fields that the address names. FastAPI fills in the others' defaults."""
    return measuring.model_dump(include={k for k, v in request.query_params.items() if v.strip()})


def _zipped(report: Report) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, make in report.files.items():
            with archive.open(name, "w", force_zip64=name == "erps.csv") as file:
                file.writelines(make())
    return packed.getvalue()
