"""The model registry."""

from fastapi import APIRouter, Request, Response

from p300.errors import InputError
from p300.models.names import check_name
from p300.paradigms.paradigm import Family
from p300.service.compare import compare
from p300.web.api.schemas.common import Page
from p300.web.api.schemas.models import (
    AliasTarget,
    ComparisonOut,
    ComparisonRequest,
    DefaultChoice,
    Defaults,
    ImportForm,
    ModelOut,
)
from p300.web.api.uploads import form_body, receive_form
from p300.web.dependencies import Cursor, Heavy, Limit, ServicesDep

router = APIRouter(prefix="/v1", tags=["models"])

_BINARY = {"type": "string", "format": "binary"}


@router.get("/models")
def list_models(services: ServicesDep, limit: Limit = 100, cursor: Cursor = None) -> Page[ModelOut]:
    """Each name once, as the version that the bare name means."""
    return Page[ModelOut].of(services.registry.page(limit, cursor or None), ModelOut.of)


@router.post(
    "/models", status_code=201, openapi_extra=form_body(ImportForm, required=True, file=_BINARY)
)
async def import_model(
    request: Request, response: Response, services: ServicesDep, heavy: Heavy
) -> ModelOut:
    """Store a model file as the next version of its name."""
    async with receive_form(request, ImportForm, "file") as (form, files):
        if len(files) != 1:
            raise InputError("The form needs exactly one 'file': a model as export gives it.")
        [path] = files.values()
        version = await heavy(services.registry.import_file, path, form.name, promote=form.promote)
    response.headers["Location"] = f"/v1/models/{version.id}"
    return ModelOut.of(version)


@router.get("/models/{model}")
def get_model(model: str, services: ServicesDep) -> ModelOut:
    """The version that `name`, `name:3` or `name@alias` means now."""
    return ModelOut.of(services.registry.resolve(model))


@router.delete("/models/{model}", status_code=204)
def delete_model(model: str, services: ServicesDep) -> None:
    """Erase every version of a name, unless it is shipped, a default, or named by a session."""
    services.registry.delete(model)


@router.get(
    "/models/{model}/export",
    response_class=Response,
    responses={200: {"content": {"application/zip": {"schema": _BINARY}}}},
)
def export_model(model: str, services: ServicesDep) -> Response:
    """One file that another installation can import."""
    version = services.registry.resolve(model)
    disposition = f'attachment; filename="{version.id.name}-{version.id.version}.zip"'
    content = services.registry.export(version)
    return Response(content, 200, {"Content-Disposition": disposition}, "application/zip")


@router.get("/models/{name}/versions")
def list_versions(
    name: str, services: ServicesDep, limit: Limit = 100, cursor: Cursor = None
) -> Page[ModelOut]:
    """Newest first."""
    return Page[ModelOut].of(services.registry.versions(name, limit, cursor or None), ModelOut.of)


@router.put("/models/{name}/aliases/{alias}")
def set_alias(name: str, alias: str, target: AliasTarget, services: ServicesDep) -> ModelOut:
    """Point an alias at a version. Moving `production` changes what the bare name means."""
    return ModelOut.of(services.registry.promote(f"{check_name(name)}:{target.version}", alias))


@router.post("/models/{name}/aliases/{alias}/rollback")
def roll_back_alias(name: str, alias: str, services: ServicesDep) -> ModelOut:
    """Undo the alias's last move."""
    return ModelOut.of(services.registry.roll_back(name, alias))


@router.delete("/models/{name}/aliases/{alias}", status_code=204)
def remove_alias(name: str, alias: str, services: ServicesDep) -> None:
    services.registry.remove_alias(name, alias)


@router.get("/defaults")
def get_defaults(services: ServicesDep) -> Defaults:
    return Defaults.model_validate(services.registry.defaults())


@router.put("/defaults/{family}")
def set_default(family: Family, choice: DefaultChoice, services: ServicesDep) -> Defaults:
    """Choose the model for requests that name none."""
    return Defaults.model_validate(services.registry.set_default(family, choice.model))


@router.delete("/defaults/{family}")
def reset_default(family: Family, services: ServicesDep) -> Defaults:
    """Go back to the shipped default."""
    return Defaults.model_validate(services.registry.set_default(family, None))


@router.post("/comparisons")
async def compare_models(
    body: ComparisonRequest, services: ServicesDep, heavy: Heavy
) -> ComparisonOut:
    """Decode the same recordings with two models, and test whether they differ. Stores nothing."""
    comparison = await heavy(compare, services, body.models[0], body.models[1], body.sessions)
    return ComparisonOut.model_validate(comparison)
