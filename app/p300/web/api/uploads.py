"""Forms with files: receives them, checks their fields, and describes them for OpenAPI."""

import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import parse_qsl

import anyio
from anyio.to_thread import run_sync
from fastapi import HTTPException, Request
from pydantic import BaseModel, ValidationError
from python_multipart.multipart import parse_options_header

from p300.errors import InputError
from p300.limits import Limits
from p300.reading.text import decode_text
from p300.validation import describe
from p300.web.api.multipart import Parts, Splitter
from p300.web.body_limit import BODY_BYTES, raise_limit
from p300.web.dependencies import services_of

Form = TypeVar("Form", bound=BaseModel)

_BATCH = 2**20  # Bytes that are worth a trip to a thread.


@asynccontextmanager
async def receive_form(
    request: Request, schema: type[Form], file_field: str = "files"
) -> AsyncIterator[tuple[Form, dict[str, Path]]]:
    """Give the form's fields, and its files by name. The files last until the block ends."""
    services = await services_of(request)
    folder = await run_sync(services.spool.make_folder)
    try:
        parts = await _receive(request, file_field, folder, services.settings.limits)
        yield await run_sync(_validate, schema, parts), parts.files
    finally:
        with anyio.CancelScope(shield=True):
            await run_sync(partial(shutil.rmtree, folder, ignore_errors=True))


def form_body(schema: type[BaseModel], required: bool, **file_field: Any) -> dict[str, Any]:
    """The ``openapi_extra`` of a route that calls ``receive_form``."""
    described = schema.model_json_schema()
    fields, needed = described["properties"], described.get("required", [])
    described["properties"] = {
        **file_field,
        **{name: fields[name] for name in needed},
        **{name: _or_blank(field) for name, field in fields.items() if name not in needed},
    }
    described["required"] = [*(file_field if required else ()), *needed]
    content = {"multipart/form-data": {"schema": described}}
    return {"requestBody": {"required": True, "content": content}}


def _or_blank(field: dict[str, Any]) -> dict[str, Any]:
    """A form has blanks, not nulls. Without a blank default, Swagger UI makes a value up."""
    value = field["anyOf"][0] if "anyOf" in field else field
    value = {"type": "string"} if value.get("type") in ("object", "array") else value
    return {"description": field["description"], "anyOf": [value, {"const": ""}], "default": ""}


async def _receive(request: Request, file_field: str, folder: Path, limits: Limits) -> Parts:
    kind, options = parse_options_header(request.headers.get("content-type"))
    if kind in (b"", b"application/x-www-form-urlencoded"):
        pairs = parse_qsl((await request.body()).decode("latin-1"), encoding="latin-1")
        return Parts(fields=[(name, value.encode("latin-1")) for name, value in pairs])
    if kind != b"multipart/form-data":
        raise HTTPException(
            415,
            f"This route takes multipart/form-data, not {kind.decode('latin-1')[:80]}. With curl, "
            f"use -F {file_field}=@PATH.",
        )
    advice = "Send fewer channels, a lower sampling rate or a shorter part"
    raise_limit(request.scope, limits.upload_bytes + BODY_BYTES, advice)
    with closing(Splitter(options.get(b"boundary", b""), file_field, folder, limits)) as splitter:
        batch: list[bytes] = []
        size = 0
        async for chunk in request.stream():
            batch.append(chunk)
            if (size := size + len(chunk)) >= _BATCH:
                await run_sync(splitter.feed, b"".join(batch))
                batch, size = [], 0
        await run_sync(partial(splitter.feed, b"".join(batch), last=True))
    return splitter.parts


def _validate(schema: type[Form], parts: Parts) -> Form:
    fields: dict[str, str] = {}
    for name, raw in parts.fields:
        try:
            value = decode_text(raw)
        except InputError:
            raise InputError(
                f"The field {name[:80]!r} is not text in UTF-8 or UTF-16. Send it as UTF-8, and "
                "send a recording as 'files'."
            ) from None
        if not value.strip():
            continue
        if fields.setdefault(name, value) != value:
            raise InputError(f"The field {name[:80]!r} has two different values. Send it once.")
        if name not in schema.model_fields:
            known = ", ".join(schema.model_fields) or "none"
            raise InputError(
                f"The form has a field {name[:80]!r} that this route does not take. Beside its "
                f"files, it takes: {known}."
            )
    try:
        return schema.model_validate(fields)
    except ValidationError as error:
        raise InputError(f"The form cannot be used: {describe(error)}. See /docs.") from None
