"""The ``p300`` command. Each command imports what it needs when it runs, so help is instant."""

import atexit
import gc
import io
import logging
import sys
from collections.abc import Sequence

import typer

from p300.cli import (
    backup,
    bridge,
    calibrate,
    classify,
    jobs,
    keys,
    models,
    replay,
    serve,
    simulate,
    spell,
    study,
    training,
)
from p300.cli.wildcards import expand_wildcards
from p300.errors import P300Error, UnavailableError

logging.getLogger("p300").addHandler(logging.NullHandler())  # Else a failure would print twice.

app = typer.Typer(
    help="Reads EEG and tells what a person meant to select.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(serve.serve)
app.command()(spell.spell)
app.command()(classify.classify)
app.command()(study.study)
app.command()(simulate.simulate)
app.command()(replay.replay)
app.command()(training.train)
app.command()(training.evaluate)
app.command()(training.recipes)
app.command()(calibrate.calibrate)
app.command()(jobs.worker)
app.command()(backup.backup)
app.command()(backup.restore)
app.add_typer(bridge.app, name="bridge")
app.add_typer(models.app, name="models")
app.add_typer(jobs.app, name="jobs")
app.add_typer(keys.app, name="keys")


def _show_version(wanted: bool) -> None:
    if wanted:
        from p300 import __version__

        typer.echo(f"p300 {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(
        False, "--version", help="Show the version.", callback=_show_version, is_eager=True
    ),
) -> None:
    pass


def main(args: Sequence[str] | None = None) -> None:
    """Run a command. A failure that the user can act on prints one line and exits with 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Symbols may be in any script.
    if args is None:
        atexit.register(gc.freeze)  # Else Python's last collection walks all that was imported.
    if args is None and sys.platform == "win32":
        args = expand_wildcards(sys.argv[1:])
    try:
        app(args, prog_name="p300")
    except P300Error as error:
        cause = error.__cause__ if isinstance(error, UnavailableError) else None
        causes = [f"Cause: {getattr(cause, 'orig', cause)}"] if cause else []
        _fail(" ".join([str(error), *causes, *getattr(error, "__notes__", [])]))
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        from p300.jobs.catalogue import NO_TORCH

        _fail(NO_TORCH)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))


def _fail(message: str) -> None:
    typer.echo(f"Error: {' '.join(message.split())}", err=True)
    raise SystemExit(1)
