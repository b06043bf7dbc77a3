"""``p300 study``."""

from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from p300.cli import common
from p300.cli.model_choice import find_model
from p300.cli.progress import progress_bar
from p300.errors import InputError

if TYPE_CHECKING:
    from p300.models.model import Model
    from p300.paradigms.paradigm import Family
    from p300.storage.records import ModelId

_WRITING_STEPS = 10  # The figures take about as long as this many recordings.


def study(
    folder: Annotated[Path, typer.Argument(help="A folder of recordings, or a zip of one.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the report goes.")] = Path(
        "report"
    ),
    table: Annotated[
        Path | None,
        typer.Option(
            help="A CSV with the columns file, subject, condition, group and expected.  "
            "[default: the one in the folder]"
        ),
    ] = None,
    window: Annotated[str, typer.Option(help="The P300's window in ms.")] = "250-600",
    channel: Annotated[
        str, typer.Option(help="The P300's electrode, or several to average, such as P3,Pz,P4.")
    ] = "Pz",
    reject_uv: Annotated[
        float, typer.Option(help="ERPs leave out epochs above this, from peak to peak.")
    ] = 150,
    reference: Annotated[
        str, typer.Option(help="The ERPs' reference: recorded, average, or channels such as M1,M2.")
    ] = "recorded",
    blinks: Annotated[
        str, typer.Option(help="What the ERPs do with blinks: keep, reject or correct.")
    ] = "keep",
    eog: Annotated[
        str,
        typer.Option(help="The channels that show blinks.  [default: the EOG, else frontal ones]"),
    ] = "",
    paradigm: Annotated[
        str | None, typer.Option(help=f"{common.PARADIGM_HELP}  [default: told from each file]")
    ] = None,
    targets: common.Targets = None,
    nontargets: common.Nontargets = None,
    expected: Annotated[str | None, typer.Option(help="The true text of every recording.")] = None,
    subject: Annotated[str | None, typer.Option(help="The subject of every recording.")] = None,
    model: Annotated[
        str | None, typer.Option(help="A shipped model, a model file, or one in --data-dir.")
    ] = None,
    repetitions: common.Repetitions = None,
    rename: common.Rename = None,
    bad_channels: common.BadChannels = None,
    delay_ms: common.DelayMs = None,
    trigger_channel: common.TriggerChannel = None,
    sfreq: common.Sfreq = None,
    eeg_stream: common.EegStream = None,
    data_dir: common.ModelDir = None,
) -> None:
    """Report on a folder of recordings: accuracy, ERPs and figures. It needs no server."""
    given = dict(locals())

    from p300.reading.source import Source
    from p300.settings import load_settings
    from p300.study import local, wording
    from p300.study.entry import Entry, Failure
    from p300.study.plan import Item, plan
    from p300.study.report import PAGE, Report
    from p300.web.api.schemas.studies import StudyFields

    fields = common.checked(
        StudyFields,
        **{
            name: given[name] for name in StudyFields.model_fields.keys() & given.keys() - {"model"}
        },
    )
    stated = common.paradigm_from(paradigm) if paradigm else None
    request = replace(fields.request(stated, fields.reading), model=model)
    options, limits = fields.study_options, load_settings().limits

    @cache
    def default(family: "Family") -> tuple["ModelId", "Model"]:
        return find_model(None, family, data_dir)

    # A misspelt name is one error, and not one for each recording.
    named = find_model(model, "gtn", data_dir) if model else None

    def model_for(family: "Family") -> tuple["ModelId", "Model"]:
        return named or default(family)

    with ExitStack() as stack:
        listing = Source.of(table.name, table) if table else None
        items = plan(local.sources_at(folder), request, limits, stack, listing)
        out.mkdir(parents=True, exist_ok=True)
        local.check_replaceable(local.earlier_files(out))  # before the wait, and not after it
        progress, steps = stack.enter_context(progress_bar()), len(items) + _WRITING_STEPS
        results: list[Item | Entry | Failure] = [*items]
        for index, item in enumerate(items):
            progress(index / steps, item.file)
            if isinstance(item, Item):
                results[index] = local.analyse(item, options, limits, model_for)
        entries = [result for result in results if isinstance(result, Entry)]
        failures = [result for result in results if isinstance(result, Failure)]
        if entries:
            report = Report(folder.resolve().name, entries, failures, options)
            local.write(
                report,
                out,
                lambda done: progress(1 - (1 - done) * _WRITING_STEPS / steps, "figures"),
            )

    for failure in failures:
        typer.echo(f"Left out {failure.file}: {failure.error}", err=True)
    if not entries:
        raise InputError("No recording could be used, so there is no report.")
    for section in report.sections:
        typer.echo(f"{section.title}: {wording.size(section)}. {wording.results(section)}")
        for caution in wording.cautions(section):
            typer.echo(f"Warning: {caution}")
    typer.echo(f"Wrote {out / PAGE}, with its tables and figures.")
