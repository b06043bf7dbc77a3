"""``p300 jobs`` and ``p300 worker``: training and calibration on an installation's stored EEG."""

import signal
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from p300.cli.common import AsJson, DataDir, echo_json, echo_table, read_text
from p300.cli.installation import open_or_create, services_at
from p300.cli.training import Channels, Effort, Seed
from p300.errors import ConflictError, InputError

if TYPE_CHECKING:
    from p300.service.services import Services
    from p300.storage.jobs import Job

app = typer.Typer(help="Train and calibrate on stored EEG.", no_args_is_help=True)

JobId = Annotated[str, typer.Argument(metavar="JOB", help="A job's id.")]
Sessions = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SESSION]...", help="Ids of sessions with their true text."),
]
Recordings = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A JSON list of stored recordings, as the API takes it."),
]
Promote = Annotated[bool, typer.Option("--promote", help="Make the bare name mean the result.")]
Detach = Annotated[bool, typer.Option("--detach", help="Only queue it, and print its id.")]


@app.command()
def train(
    recipe: Annotated[str, typer.Option(help="See `p300 recipes`.")],
    sessions: Sessions = None,
    name: Annotated[
        str | None, typer.Option(help="The model's name.  [default: the recipe's]")
    ] = None,
    recordings: Recordings = None,
    channels: Channels = None,
    seed: Seed = 0,
    effort: Effort = 1.0,
    promote: Promote = False,
    detach: Detach = False,
    data_dir: DataDir = None,
) -> None:
    """Train a recipe into a new model version."""
    names = [word for word in map(str.strip, (channels or "").split(",")) if word] or None
    fields = {"recipe": recipe, "name": name, "channels": names, "seed": seed, "effort": effort}
    _start({"kind": "train", "promote": promote, **fields}, sessions, recordings, detach, data_dir)


@app.command()
def calibrate(
    name: Annotated[str, typer.Option(help="The personal model's name.")],
    sessions: Sessions = None,
    model: Annotated[
        str | None, typer.Option(help="Start from this.  [default: the paradigm's default]")
    ] = None,
    recordings: Recordings = None,
    promote: Promote = False,
    detach: Detach = False,
    data_dir: DataDir = None,
) -> None:
    """Fit a pretrained model to one person, as a new model version."""
    fields = {"kind": "calibrate", "name": name, "model": model, "promote": promote}
    _start(fields, sessions, recordings, detach, data_dir)


@app.command("list")
def list_jobs(
    status: Annotated[
        Literal["queued", "running", "succeeded", "failed", "cancelled"] | None, typer.Option()
    ] = None,
    subject: Annotated[str | None, typer.Option(help="Those given this subject's EEG.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="The most to show.")] = 50,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """List jobs, newest first."""
    from p300.jobs.service import Jobs

    with services_at(data_dir) as services:
        page = Jobs(services).page(status, limit, subject=subject)
    if as_json:
        echo_json({"items": [_as_json(job) for job in page.items], "next": page.next})
        return
    rows = [
        (j.id, j.kind, j.model or j.name, j.status, f"{j.progress:.0%}", j.error or j.message)
        for j in page.items
    ]
    echo_table(("id", "kind", "model", "status", "done", "message"), rows)


@app.command()
def show(job: JobId, data_dir: DataDir = None) -> None:
    """Print a job, as JSON."""
    from p300.jobs.service import Jobs

    with services_at(data_dir) as services:
        echo_json(_as_json(Jobs(services).get(job)))


@app.command()
def wait(job: JobId, data_dir: DataDir = None) -> None:
    """Follow a job to its end, and run it here if nobody else does."""
    with services_at(data_dir) as services:
        _follow(services, job)


@app.command()
def cancel(job: JobId, data_dir: DataDir = None) -> None:
    """Stop a job. It leaves no version."""
    from p300.jobs.service import Jobs

    with services_at(data_dir) as services:
        typer.echo(f"Cancelled {Jobs(services).cancel(job).id}")


def worker(data_dir: DataDir = None) -> None:
    """Run jobs, one at a time. Start more workers to run more at once."""
    from p300.jobs.local import run_locally
    from p300.jobs.worker import run_worker
    from p300.logs import configure_logging
    from p300.service.installation import describe
    from p300.settings import load_settings

    with open_or_create(load_settings(data_dir=data_dir)) as services:
        configure_logging(services.settings.log_level)
        stopping = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            # From a thread, since the handler may interrupt a wait that holds the event's lock.
            signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())
        typer.echo(f"The p300 worker is waiting for jobs in {describe(services.settings)}")
        (run_locally if services.database.is_sqlite else run_worker)(services, stopping)


def _start(
    fields: dict[str, Any],
    sessions: list[str] | None,
    recordings: Path | None,
    detach: bool,
    data_dir: Path | None,
) -> None:
    from pydantic import Json, TypeAdapter, ValidationError

    from p300.jobs.service import Jobs
    from p300.jobs.spec import Spec
    from p300.validation import describe

    try:
        listed = TypeAdapter(Json).validate_python(read_text(recordings) if recordings else "[]")
        given = fields | {"sessions": sessions or [], "recordings": listed}
        spec: Spec = TypeAdapter(Spec).validate_python(given)
    except ValidationError as error:
        raise InputError(f"An option cannot be used: {describe(error)}.") from None
    with services_at(data_dir) as services:
        job = Jobs(services).submit(spec)
        if detach:
            typer.echo("It runs once `p300 serve` or `p300 worker` is free for it.", err=True)
            typer.echo(job.id)
        else:
            typer.echo(f"Job {job.id}. Ctrl-C leaves it queued or running.", err=True)
            _follow(services, job.id)


def _follow(services: "Services", job_id: str) -> None:
    from p300.cli.progress import progress_bar
    from p300.jobs.local import in_background
    from p300.jobs.service import Jobs

    jobs = Jobs(services)
    job = jobs.get(job_id)
    with in_background(services, only=job.id), progress_bar() as progress:
        while not (job := jobs.get(job_id)).ended:
            progress(job.progress, job.message)
            time.sleep(0.2)
    if job.model is None:
        raise ConflictError(job.error or "The job was cancelled.")
    served = services.registry.resolve(job.name).id == job.model
    typer.echo(f"Stored {job.model}{'' if served else f'. To serve it as {job.name}, promote it'}")


def _as_json(job: "Job") -> dict[str, Any]:
    from p300.web.api.schemas.jobs import JobOut

    return JobOut.of(job).model_dump(mode="json")
