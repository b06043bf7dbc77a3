"""``p300 models``: the registry. A running server sees each change at once."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from p300.cli.common import AsJson, DataDir, echo_json, echo_table
from p300.cli.installation import services_at
from p300.errors import ConflictError, InputError

if TYPE_CHECKING:
    from p300.storage.records import ModelVersion, Page

app = typer.Typer(help="List, move, promote and compare models.", no_args_is_help=True)

Reference = Annotated[str, typer.Argument(metavar="MODEL", help="NAME, NAME:3 or NAME@ALIAS.")]
Name = Annotated[str, typer.Argument(help="A model's name.")]
Alias = Annotated[str, typer.Option(help="The bare name means the version at 'production'.")]


@app.command("list")
def list_models(
    name: Annotated[str | None, typer.Argument(help="List this model's versions.")] = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """List the models, or one model's versions."""
    from p300.web.api.schemas.models import ModelOut

    with services_at(data_dir, missing="shipped") as services:
        registry = services.registry
        pages = registry.page if name is None else partial(registry.versions, name)
        models = [ModelOut.of(version) for version in _every(pages)]
    if as_json:
        echo_json({"items": [model.model_dump(mode="json") for model in models], "next": None})
        return
    rows = [(m.name, m.version, m.family, m.recipe, m.origin, ", ".join(m.aliases)) for m in models]
    echo_table(("name", "version", "family", "recipe", "origin", "aliases"), rows)


@app.command()
def show(model: Reference, data_dir: DataDir = None) -> None:
    """Print a version and its card, as JSON."""
    from p300.web.api.schemas.models import ModelOut

    with services_at(data_dir, missing="shipped") as services:
        echo_json(ModelOut.of(services.registry.resolve(model)).model_dump(mode="json"))


@app.command()
def export(
    model: Reference,
    file: Annotated[Path | None, typer.Argument(help="[default: NAME-VERSION.zip]")] = None,
    data_dir: DataDir = None,
) -> None:
    """Write a version to one file."""
    with services_at(data_dir, missing="shipped") as services:
        version = services.registry.resolve(model)
        content = services.registry.export(version)
        if file is None or file.is_dir():
            file = (file or Path()) / f"{version.id.name}-{version.id.version}.zip"
        if file.exists() and file.read_bytes() != content:
            raise ConflictError(f"{file} exists and holds something else. Choose another name.")
        file.write_bytes(content)
    typer.echo(f"Wrote {version.id} to {file}")


@app.command("import")
def import_model(
    file: Annotated[Path, typer.Argument(help="An exported file, or a model's folder.")],
    name: Annotated[str | None, typer.Option(help="Store it under this name.")] = None,
    promote: Annotated[bool, typer.Option("--promote", help="Also promote it.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Store a model file as the next version of its name."""
    with services_at(data_dir, missing="create") as services:
        version = services.registry.import_file(file, name, promote=promote)
    served = "production" in version.aliases
    hint = "" if served else f". To serve it as {version.id.name}, promote it"
    typer.echo(f"Stored {version.id}{hint}")


@app.command()
def delete(name: Name, data_dir: DataDir = None) -> None:
    """Erase every version of a model that no session names."""
    with services_at(data_dir) as services:
        services.registry.delete(name)
    typer.echo(f"Deleted {name}")


@app.command()
def promote(model: Reference, alias: Alias = "production", data_dir: DataDir = None) -> None:
    """Point an alias at a version."""
    with services_at(data_dir, missing="create") as services:
        _show_alias(services.registry.promote(model, alias), alias)


@app.command()
def rollback(name: Name, alias: Alias = "production", data_dir: DataDir = None) -> None:
    """Undo an alias's last move."""
    with services_at(data_dir) as services:
        _show_alias(services.registry.roll_back(name, alias), alias)


@app.command()
def unalias(name: Name, alias: str, data_dir: DataDir = None) -> None:
    """Remove an alias. Its versions stay."""
    with services_at(data_dir) as services:
        services.registry.remove_alias(name, alias)
    typer.echo(f"Removed {name}@{alias}")


@app.command()
def default(
    family: Annotated[Literal["gtn", "speller"] | None, typer.Argument()] = None,
    model: Annotated[str | None, typer.Argument(help="The new default.")] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Go back to the shipped one.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Show or choose the model for requests that name none."""
    if reset and (model or not family):
        raise InputError("--reset takes a family, gtn or speller, and no model.")
    with services_at(data_dir, missing="create" if model or reset else "shipped") as services:
        registry = services.registry
        if family and (model or reset):
            registry.set_default(family, model)
        rows = [(f, ref, registry.resolve(ref).id) for f, ref in registry.defaults().items()]
    echo_table(("family", "default", "version"), rows)


@app.command()
def compare(
    first: Reference,
    second: Reference,
    sessions: Annotated[
        list[str], typer.Argument(metavar="SESSION", help="Ids of sessions with a true text.")
    ],
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Decode stored recordings with two models, and apply McNemar's exact test."""
    from p300.service.compare import compare as run
    from p300.web.api.schemas.models import ComparisonOut

    with services_at(data_dir) as services:
        comparison = run(services, first, second, sessions)
    if as_json:
        echo_json(ComparisonOut.model_validate(comparison).model_dump(mode="json"))
        return
    rows = [
        (what, pair.total, *(f"{share:.1%}" for share in pair.accuracy), f"{pair.p_value:.3g}")
        for what, pair in (("selections", comparison.selections), ("epochs", comparison.epochs))
        if pair.accuracy
    ]
    echo_table(("", "total", *map(str, comparison.models), "p"), rows)
    for warning in comparison.warnings:
        typer.echo(f"Warning: {warning}")


def _every(pages: Callable[[int, str | None], "Page[ModelVersion]"]) -> Iterator["ModelVersion"]:
    page = pages(1000, None)
    yield from page.items
    while page.next:
        page = pages(1000, page.next)
        yield from page.items


def _show_alias(version: "ModelVersion", alias: str) -> None:
    typer.echo(f"{version.id.name}@{alias} is now {version.id}")
