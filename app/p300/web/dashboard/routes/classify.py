"""The first page: from files to a session."""

import io
import re
import zipfile
from functools import cache
from typing import Any, NamedTuple

from fastapi import Request, Response

from p300.paradigms.paradigm import PARADIGM_NAMES, parse_paradigm
from p300.paradigms.simulate import simulate
from p300.reading.writer import brainvision_files
from p300.service.services import Services
from p300.storage.filters import SessionFilter
from p300.storage.records import RecordingContents
from p300.web.dashboard.rendering import page_router, render
from p300.web.dashboard.routes.models import served_models
from p300.web.dependencies import Heavy, ServicesDep

router = page_router()

_EXAMPLE = {"paradigm": "speller-6x6", "text": "HELLO"}
_RECENT = 6
_MOST_STIMULI, _LONGEST_LABEL = 40, 128
_RARE = (0.03, 0.35)  # An oddball's targets, as a share of its two kinds of stimuli.
_TARGET = re.compile(r"target|odd|devia|rare", re.IGNORECASE)
_OTHER = re.compile(r"non.?target|standard|frequent", re.IGNORECASE)


class Stimulus(NamedTuple):
    """A code or a label, with the role in an oddball that its name or its count suggests."""

    name: int | str
    markers: int
    role: str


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
        paradigms=PARADIGM_NAMES,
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
        "fitting": _fitting_paradigms(stored.summary) if stored else [],
        "stimuli": _stimuli(stored.summary) if stored else [],
        "unused": stored is not None and not _is_used(services, stored.id),
    }


def _is_used(services: Services, recording_id: str) -> bool:
    return bool(services.sessions.page(SessionFilter(recording=recording_id), 1).items)


def _fitting_paradigms(summary: RecordingContents) -> list[str]:
    """The file's own, or the named ones whose codes come closest, if any comes close."""
    if summary.paradigm:
        return ["file"]
    overlaps = {}
    for name in PARADIGM_NAMES:
        codes = set(parse_paradigm(name).codes)
        overlaps[name] = len(codes.intersection(summary.stimuli)) / len(
            codes.union(summary.stimuli)
        )
    best = max(overlaps.values())
    named = [name for name, overlap in overlaps.items() if overlap == best and best > 0.6]
    return named or ["oddball"] * any(stimulus.role for stimulus in _stimuli(summary))


def _stimuli(summary: RecordingContents) -> list[Stimulus]:
    """The most frequent first."""
    labels = {text: count for text, count in summary.labels.items() if len(text) <= _LONGEST_LABEL}
    found: list[tuple[int | str, int]] = [*summary.stimuli.items(), *labels.items()]
    counts = dict(sorted(found, key=lambda entry: -entry[1])[:_MOST_STIMULI])
    roles: dict[int | str, str] = {text: "targets" for text in labels if _TARGET.search(text)}
    roles |= {text: "nontargets" for text in labels if _OTHER.search(text)}
    if len(set(roles.values())) < 2:
        roles = {}
        two = list(counts.items())[:2]
        both = sum(count for _, count in two)
        if (
            len(two) == 2
            and _RARE[0] < two[1][1] / both < _RARE[1]
            and both > 0.7 * sum(counts.values())
        ):
            roles = {two[0][0]: "nontargets", two[1][0]: "targets"}
        elif summary.stimuli.keys() == {2, 4}:
            roles = {2: "targets", 4: "nontargets"}
    return [Stimulus(name, count, roles.get(name, "")) for name, count in counts.items()]


@cache
def _simulated_zip() -> bytes:
    files = brainvision_files(simulate(_EXAMPLE["paradigm"], _EXAMPLE["text"]), "simulated")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)  # Undated, so it is stored only once.
    return packed.getvalue()
