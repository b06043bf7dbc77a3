"""The first page: from files to a session."""

import io
import zipfile
from collections.abc import Collection
from functools import cache
from typing import Any

from fastapi import Request, Response

from p300.paradigms.paradigm import PARADIGM_NAMES, parse_paradigm
from p300.paradigms.simulate import simulate
from p300.reading.writer import brainvision_files
from p300.service.services import Services
from p300.storage.filters import SessionFilter
from p300.web.dashboard.rendering import page_router, render
from p300.web.dashboard.routes.models import served_models
from p300.web.dependencies import Heavy, ServicesDep

router = page_router()

_EXAMPLE = {"paradigm": "speller-6x6", "text": "HELLO"}
_RECENT = 6


@router.get("/")
def classify_page(request: Request, services: ServicesDep, recording: str = "") -> Response:
    return render(
        request,
        "classify.html",
        **_found(services, recording),
        models=served_models(services),
        recent=services.sessions.page(limit=_RECENT).items,
        waiting=[
            stored
            for stored in services.recordings.page(_RECENT).items
            if stored.id != recording and not _is_used(services, stored.id)
        ],
        example=_EXAMPLE,
    )


@router.get("/parts/recordings/{recording_id}")
def recording_part(request: Request, services: ServicesDep, recording_id: str) -> Response:
    return render(request, "parts/found.html", **_found(services, recording_id))


@router.get("/simulated.zip")
async def simulated_recording(heavy: Heavy) -> Response:
    return Response(await heavy(_simulated_zip), media_type="application/zip")


def _found(services: Services, recording_id: str) -> dict[str, Any]:
    stored = services.recordings.get(recording_id) if recording_id else None
    return {
        "recording": stored,
        "fitting": _fitting_paradigms(stored.summary.stimuli) if stored else [],
        "unused": stored is not None and not _is_used(services, stored.id),
    }


def _is_used(services: Services, recording_id: str) -> bool:
    return bool(services.sessions.page(SessionFilter(recording=recording_id), 1).items)


def _fitting_paradigms(stimuli: Collection[int]) -> list[str]:
    """The named paradigms whose codes come closest to these, if any comes close."""
    overlaps = {}
    for name in PARADIGM_NAMES:
        codes = set(parse_paradigm(name).codes)
        overlaps[name] = len(codes.intersection(stimuli)) / len(codes.union(stimuli))
    best = max(overlaps.values())
    return [name for name, overlap in overlaps.items() if overlap == best and best > 0.6]


@cache
def _simulated_zip() -> bytes:
    files = brainvision_files(simulate(_EXAMPLE["paradigm"], _EXAMPLE["text"]), "simulated")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)  # Undated, so it is stored only once.
    return packed.getvalue()
