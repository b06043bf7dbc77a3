"""``p300 backup`` and ``p300 restore``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from p300.cli.common import DataDir
from p300.cli.installation import no_installation

if TYPE_CHECKING:
    from p300.service.backup import Contents


def backup(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")], data_dir: DataDir = None
) -> None:
    """Copy an installation, and check that the copy is whole. The service may keep running."""
    from p300.service import installation
    from p300.service.backup import back_up
    from p300.settings import load_settings

    settings = load_settings(data_dir=data_dir)
    place = installation.describe(settings)
    if not installation.exists(settings):
        raise no_installation(place)
    contents = back_up(settings, folder)
    typer.echo(f"Backed up the installation in {place} to {folder}: {_counts(contents)}.")


def restore(
    folder: Annotated[Path, typer.Argument(help="A folder that `p300 backup` wrote.")],
    data_dir: DataDir = None,
) -> None:
    """Check a backup, and make a new installation of it, on SQLite or on Postgres."""
    from p300.service import backup, installation
    from p300.settings import load_settings

    settings = load_settings(data_dir=data_dir)
    contents = backup.restore(folder, settings)
    typer.echo(
        f"Created a new installation in {installation.describe(settings)}, as of "
        f"{contents.made_at:%Y-%m-%d %H:%M} UTC: {_counts(contents)}. Keys that were revoked "
        "since then work again, and what was deleted since then is back."
    )


def _counts(contents: "Contents") -> str:
    return (
        f"sessions {contents.sessions}, recordings {contents.recordings}, model versions "
        f"{contents.models}, all checked"
    )
