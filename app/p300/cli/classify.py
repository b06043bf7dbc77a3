"""``p300 classify``."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from p300.cli import common
from p300.cli.model_choice import find_model
from p300.errors import InputError

if TYPE_CHECKING:
    from p300.storage.records import Session

Files = Annotated[
    list[Path], typer.Argument(metavar="FILE", help="Any file of a recording, a zip, or a folder.")
]
GuessedParadigm = Annotated[
    str | None, typer.Option(help=f"{common.PARADIGM_HELP}  [default: told from the markers]")
]


def classify(
    files: Files,
    paradigm: GuessedParadigm = None,
    targets: common.Targets = None,
    nontargets: common.Nontargets = None,
    model: Annotated[
        str | None, typer.Option(help="A shipped model, a model file, or one in --data-dir.")
    ] = None,
    expected: common.Expected = None,
    subject: common.Subject = None,
    repetitions: common.Repetitions = None,
    stop_at: common.StopAt = None,
    min_rounds: common.MinRounds = 1,
    max_rounds: common.MaxRounds = None,
    away_seconds: common.AwaySeconds = common.AWAY_SECONDS,
    language: common.Language = None,
    language_text: common.LanguageText = None,
    rename: common.Rename = None,
    bad_channels: common.BadChannels = None,
    delay_ms: common.DelayMs = None,
    trigger_channel: common.TriggerChannel = None,
    sfreq: common.Sfreq = None,
    eeg_stream: common.EegStream = None,
    data_dir: common.ModelDir = None,
    as_json: common.AsJson = False,
) -> None:
    """Tell what the person meant. It needs no server, and stores nothing."""
    given = dict(locals())

    from p300.decoder import Decoder
    from p300.reading import read_files
    from p300.service.request import conclude, main_file
    from p300.settings import load_settings
    from p300.web.api.schemas.sessions import ClassifyForm, SessionOut

    names = ClassifyForm.model_fields.keys() - {"paradigm", "recording", "model"}
    form = common.checked(ClassifyForm, **{name: given[name] for name in names})
    stated = common.paradigm_from(paradigm) if paradigm else None
    request, found = replace(form.request(stated), model=model), gather_all(files)

    started = time.perf_counter()
    recording = read_files(found, load_settings().limits, form.reading, request.codes)
    chosen, assumed, family = request.settled(recording)
    reading = time.perf_counter() - started
    model_id, loaded = find_model(model, family, data_dir)
    session = request.begin("upload", model_id, chosen)
    session = replace(session, file=main_file(found), warnings=tuple(assumed))
    started = time.perf_counter()
    result = Decoder(loaded, chosen, request.options).decode(recording)
    latency_ms = round((reading + time.perf_counter() - started) * 1000, 2)
    session = conclude(session, result, recording, latency_ms)
    if as_json:
        common.echo_json(SessionOut.of(session).model_dump(mode="json") | {"id": None})
    else:
        _show(session)


def gather_all(files: list[Path]) -> dict[str, Path]:
    from p300.reading import gather

    found: dict[str, Path] = {}
    for file in files:
        for name, path in gather(file).items():
            if not found.setdefault(name, path).samefile(path):
                raise InputError(f"Two files are named {name!r}. Classify one recording at a time.")
    return found


def describe_metrics(metrics: Mapping[str, Any]) -> list[str]:
    """The text's figures first. Those of single epochs are far lower, and are named as such."""
    lines = []
    if "correct" in metrics:
        rate = metrics["bits_per_minute"]
        lines.append(
            "Symbols right: {correct} of {selections} ({character_accuracy:.0%})".format(**metrics)
            + ("" if rate is None else f", {rate:.1f} bits a minute of flashing")
        )
    names = ("auc", "own_auc", "accuracy", "precision", "recall", "f1")
    if figures := [
        f"{name} {metrics[name]:.3f}" for name in names if metrics.get(name) is not None
    ]:
        lines.append(f"Single epochs: {', '.join(figures)}")
    return lines


def _show(session: "Session") -> None:
    if session.decisions:
        typer.echo(f"Text: {session.shown_text}\n")
        rows = []
        for decision in session.decisions:
            others = {s: p for s, p in decision.probabilities.items() if s != decision.symbol}
            second = max(others, key=others.__getitem__)
            runner_up = f"{second} ({others[second]:.1%})"
            rows.append(
                (decision.symbol, f"{decision.confidence:.1%}", decision.flashes, runner_up)
            )
        common.echo_table(("symbol", "confidence", "flashes", "runner-up"), rows)
        typer.echo()
    model = session.model if session.model.version else f"{session.model.name}, from a file"
    typer.echo(f"Paradigm: {session.paradigm.name}\nModel: {model}")
    typer.echo(f"Epochs: {session.epochs_total}, of which {session.epochs_rejected} rejected")
    if signal := session.signal:
        left_out = "".join(f"; without {name} ({why})" for name, why in signal.left_out.items())
        typer.echo(f"Signal: {' '.join(signal.channels)}, {signal.delay_ms:.0f} ms late{left_out}")
    for line in describe_metrics(session.metrics):
        typer.echo(line)
    for warning in session.warnings:
        typer.echo(f"Warning: {warning}")
