"""Classifying, and the sessions that it makes."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import Field
from starlette.convertors import PathConvertor, register_url_convertor

from p300.errors import InputError
from p300.paradigms.paradigm import PARADIGM_NAMES, Paradigm, parse_paradigm
from p300.storage.filters import StrictFilter
from p300.storage.paging import parse_cursor
from p300.storage.records import Session
from p300.web.api.schemas.common import Page
from p300.web.api.schemas.recordings import FILES
from p300.web.api.schemas.sessions import (
    ClassifyForm,
    EpochOut,
    KeptOut,
    KeptRecording,
    Reclassify,
    SessionChanges,
    SessionOut,
)
from p300.web.api.uploads import form_body, receive_form
from p300.web.dependencies import Cursor, Heavy, ServicesDep

router = APIRouter(prefix="/v1", tags=["sessions"])


class _Text(PathConvertor):
    regex = "(?s:.*)"  # A subject's name may hold slashes and line breaks.


register_url_convertor("text", _Text())


class SessionQuery(StrictFilter):
    limit: int = Field(50, ge=1, le=1000, description="The most items on a page.")
    cursor: str | None = Field(None, description="The `next` of the page before.")


@router.post(
    "/classify", status_code=201, openapi_extra=form_body(ClassifyForm, required=False, files=FILES)
)
async def classify(
    request: Request, response: Response, services: ServicesDep, heavy: Heavy
) -> SessionOut:
    """Tell what the person meant. The recording and the session are on disk before the answer."""
    async with receive_form(request, ClassifyForm) as (form, files):
        if files and form.recording:
            raise InputError("The form has both 'files' and 'recording'. Send only one of them.")
        if not files and not form.recording:
            raise InputError(
                "The form has no 'files'. Send the recording's files, one zip of them, or the id "
                "of a stored 'recording'."
            )
        if form.recording and (given := form.reading.model_dump(exclude_none=True)):
            raise InputError(
                f"A stored recording is read as it first was, so {min(given)!r} would be ignored. "
                "Leave it out, or send the files again."
            )

        def decode() -> Session:
            wanted = form.request(form.paradigm, form.reading)
            if form.recording:
                return services.sessions.classify_stored(form.recording.strip(), wanted)
            return services.sessions.classify(files, wanted)

        return _created(response, await heavy(decode))


@router.get("/paradigms")
def list_paradigms() -> Page[Paradigm]:
    """The paradigms that have a name. Each item can be changed, and sent as a `paradigm`."""
    return Page[Paradigm](items=[parse_paradigm(name) for name in PARADIGM_NAMES], next=None)


@router.get("/sessions")
def list_sessions(
    query: Annotated[SessionQuery, Query()], services: ServicesDep
) -> Page[SessionOut]:
    """Newest first."""
    page = services.sessions.page(query, query.limit, query.cursor)
    return Page[SessionOut].of(page, SessionOut.of)


@router.get("/sessions/{session_id}")
def get_session(session_id: str, services: ServicesDep) -> SessionOut:
    return SessionOut.of(services.sessions.get(session_id))


@router.patch("/sessions/{session_id}")
def amend_session(session_id: str, changes: SessionChanges, services: ServicesDep) -> SessionOut:
    """Add or correct the true text or the subject. Metrics follow, and decisions stay."""
    given = changes.model_dump(exclude_unset=True)
    return SessionOut.of(services.sessions.amend(session_id, **given))


@router.delete("/sessions/{session_id}", status_code=204)
def delete_session(session_id: str, services: ServicesDep) -> None:
    """Delete a session with its EEG, unless another session uses the same."""
    services.sessions.delete(session_id)


@router.get("/sessions/{session_id}/epochs")
def list_epochs(
    session_id: str,
    services: ServicesDep,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 10_000,
    cursor: Cursor = None,
) -> Page[EpochOut]:
    """Each flash in order, with its score or the reason why it has none."""
    start = int(parse_cursor(cursor, "[0-9]{1,9}")[0]) if cursor else 0
    epochs = services.sessions.epochs(session_id)
    stop = min(start + limit, len(epochs.codes))
    return Page[EpochOut](
        items=[EpochOut.at(epochs, index) for index in range(start, stop)],
        next=str(stop) if stop < len(epochs.codes) else None,
    )


@router.post("/sessions/{session_id}/reclassify", status_code=201)
async def reclassify_session(
    session_id: str, body: Reclassify, response: Response, services: ServicesDep, heavy: Heavy
) -> SessionOut:
    """Make a new session from the same recording, with another model or other channels."""
    changes = body.model_dump(exclude_unset=True, exclude={"model"})
    made = await heavy(services.sessions.reclassify, session_id, body.model, **changes)
    return _created(response, made)


_KEPT: dict[int | str, dict[str, Any]] = {
    200: {"model": KeptOut, "description": "Some EEG stayed."}
}


@router.delete("/subjects", status_code=204, responses=_KEPT, name="delete_subject_by_query")
@router.delete("/subjects/{subject:text}", status_code=204, responses=_KEPT)
def delete_subject(subject: str, services: ServicesDep) -> Response:
    """Delete all of a subject's sessions with their EEG, and what was remembered of them.

    A name that a path cannot hold, such as `..`, goes in the query.
    """
    if not (kept := services.sessions.delete_subject(subject)):
        return Response(status_code=204)
    answer = KeptOut(
        detail="The subject's sessions are deleted. These recordings stay, because sessions of "
        "another subject, or of none, use them. Delete those sessions to remove the EEG.",
        kept=[KeptRecording(recording=key, sessions=ids) for key, ids in kept.items()],
    )
    return JSONResponse(answer.model_dump())


def _created(response: Response, session: Session) -> SessionOut:
    response.headers["Location"] = f"/v1/sessions/{session.id}"
    return SessionOut.of(session)
