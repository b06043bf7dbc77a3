"""Stored EEG."""

from fastapi import APIRouter, Request, Response

from p300.errors import InputError
from p300.reading.options import ReadOptions
from p300.web.api.schemas.common import Page
from p300.web.api.schemas.recordings import FILES, RecordingOut
from p300.web.api.uploads import form_body, receive_form
from p300.web.dependencies import Cursor, Heavy, Limit, ServicesDep

router = APIRouter(prefix="/v1/recordings", tags=["recordings"])


@router.post("", status_code=201, openapi_extra=form_body(ReadOptions, required=True, files=FILES))
async def add_recording(
    request: Request, response: Response, services: ServicesDep, heavy: Heavy
) -> RecordingOut:
    """Store a recording, and see the channels and stimuli that it holds."""
    async with receive_form(request, ReadOptions) as (options, files):
        if not files:
            raise InputError("The form has no 'files'. Send the recording's files, or one zip.")
        recording = await heavy(services.recordings.add, files, options)
    response.headers["Location"] = f"/v1/recordings/{recording.id}"
    return RecordingOut.of(recording)


@router.get("")
def list_recordings(
    services: ServicesDep, limit: Limit = 50, cursor: Cursor = None
) -> Page[RecordingOut]:
    """Newest first."""
    return Page[RecordingOut].of(services.recordings.page(limit, cursor or None), RecordingOut.of)


@router.get("/{recording_id}")
def get_recording(recording_id: str, services: ServicesDep) -> RecordingOut:
    return RecordingOut.of(services.recordings.get(recording_id))


@router.delete("/{recording_id}", status_code=204)
def delete_recording(recording_id: str, services: ServicesDep) -> None:
    """Delete a recording that no session uses."""
    services.recordings.delete(recording_id)
