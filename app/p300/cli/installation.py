"""Opens the installation that a command means, and says which one that was.

The default is a folder beside the user, so a command in the wrong place would else work, without a
word, on an installation that no server uses.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Literal

import typer

from p300.errors import NotFoundError, P300Error

if TYPE_CHECKING:
    from p300.service.services import Services
    from p300.settings import Settings

_WAY_OUT = "Name the one that your server uses with --data-dir, or with its P300_* variables."


@contextmanager
def services_at(
    data_dir: Path | None, missing: Literal["refuse", "create", "shipped"] = "refuse"
) -> Iterator["Services"]:
    """Open the installation that ``p300 serve`` would. A server may be running on it.

    Args:
        missing: What to do if there is none. ``shipped`` opens a temporary one with the shipped
            models, unless the user has named a place.
    """
    from p300.service import installation
    from p300.service.services import open_services
    from p300.settings import load_settings

    settings = load_settings(data_dir=data_dir)
    place = installation.describe(settings)
    used = f"Used the installation in {place}."
    with ExitStack() as stack:
        before = installation.revision(settings)
        if installation.exists(settings):
            if not settings.data_dir.exists():  # It would hold nothing but scratch files.
                settings = _in_temporary_folder(settings, stack)
        elif missing == "create":
            used = (
                f"Created a new installation in {place}. A server that is running already does "
                f"not use it. {_WAY_OUT}"
            )
        elif missing == "shipped" and not _names_a_place(settings):
            used = f"There is no installation in {place}, so only the shipped models were used."
            settings = _in_temporary_folder(settings, stack)
        else:
            raise no_installation(place)
        services = stack.enter_context(open_services(settings))
        if before and before != installation.revision(settings):
            used += " Its database was upgraded, so older releases no longer open it."
        try:
            yield services
        except P300Error as error:
            error.add_note(used)
            raise
    typer.echo(used, err=True)


@contextmanager
def open_or_create(settings: "Settings") -> Iterator["Services"]:
    """For a command that keeps running, and names its installation itself."""
    from p300.service import installation
    from p300.service.services import open_services

    is_new = not installation.exists(settings)
    with open_services(settings) as services:
        if is_new:
            typer.echo(f"Created a new installation in {installation.describe(settings)}", err=True)
        yield services


def no_installation(place: str) -> NotFoundError:
    return NotFoundError(f"There is no installation in {place}. {_WAY_OUT} `p300 serve` makes one.")


def _names_a_place(settings: "Settings") -> bool:
    return bool(settings.model_fields_set & {"data_dir", "database_url", "store_url"})


def _in_temporary_folder(settings: "Settings", stack: ExitStack) -> "Settings":
    folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
    return settings.model_copy(update={"data_dir": Path(folder)})
