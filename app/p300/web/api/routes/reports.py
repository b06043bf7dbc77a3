"""Figures over many sessions, and exports."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import Field

from p300.service import export, overview
from p300.service.services import Services
from p300.storage.aggregates import Figures, GroupKey
from p300.storage.filters import StrictFilter, Word
from p300.storage.records import Session
from p300.web.api.schemas.common import Page
from p300.web.dependencies import ServicesDep

router = APIRouter(prefix="/v1", tags=["reports"])

_FORMATS = {"csv": (export.as_csv, "text/csv"), "json": (export.as_json, "application/json")}
_FILE: dict[int | str, dict[str, Any]] = {
    200: {"content": {media_type: {} for _, media_type in _FORMATS.values()}}
}


class MetricsQuery(StrictFilter, overview.FigureFilter):
    simulated: bool = Field(False, description="True gives the simulated sessions instead.")
    group_by: list[GroupKey] = Field([], description="Repeat it to group by several keys.")
    limit: int = Field(1000, ge=1, le=10_000, description="The most groups on a page.")
    cursor: str | None = Field(None, description="The `next` of the page before.")


class ExportQuery(StrictFilter):
    format: Literal["csv", "json"] = "csv"
    session: Word | None = Field(None, description="One session's id, in place of the filters.")


@router.get("/metrics")
def get_metrics(query: Annotated[MetricsQuery, Query()], services: ServicesDep) -> Page[Figures]:
    """Accuracy, information transfer rate, rejection rate and latency of the matching sessions."""
    page = overview.grouped(services, query, query.group_by, query.limit, query.cursor)
    return Page[Figures](items=page.items, next=page.next)


@router.get("/exports/sessions", response_class=StreamingResponse, responses=_FILE)
def export_sessions(
    query: Annotated[ExportQuery, Query()], services: ServicesDep
) -> StreamingResponse:
    """A row for each matching session, newest first."""
    rows = export.session_rows(_chosen(services, query))
    return _download("sessions", export.SESSION_COLUMNS, rows, query)


@router.get("/exports/epochs", response_class=StreamingResponse, responses=_FILE)
def export_epochs(
    query: Annotated[ExportQuery, Query()], services: ServicesDep
) -> StreamingResponse:
    """A row for each flash of the matching sessions, with its score. It holds no EEG."""
    rows = export.epoch_rows(services, _chosen(services, query))
    return _download("epochs", export.EPOCH_COLUMNS, rows, query)


def _chosen(services: Services, query: ExportQuery) -> Iterable[list[Session]]:
    """Reads the first batch now, while a failure can still be answered with its status."""
    if query.session:
        return [[services.sessions.get(query.session)]]
    batches = export.matching(services, query)
    return chain([next(batches)], batches)


def _download(
    what: str, columns: Sequence[str], rows: Iterator[export.Batch], query: ExportQuery
) -> StreamingResponse:
    write, media_type = _FORMATS[query.format]
    name = "-".join(filter(None, ["p300", what, query.session]))  # An id, never a user's text.
    headers = {
        "Content-Disposition": f'attachment; filename="{name}.{query.format}"',
        "X-Content-Type-Options": "nosniff",
    }
    return StreamingResponse(write(columns, rows), headers=headers, media_type=media_type)
