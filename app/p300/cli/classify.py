"""``p300 classify``."""

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from p300.cli.common import (
    PARADIGM_HELP,
    AsJson,
    Expected,
    Language,
    LanguageText,
    MaxRounds,
    MinRounds,
    Repetitions,
    StopAt,
    Subject,
    checked,
    echo_json,
    echo_table,
    paradigm_from,
)
from p300.cli.model_choice import find_model
from p300.errors import InputError

if TYPE_CHECKING:
    from p300.eeg.recording import Recording
    from p300.paradigms.paradigm import Paradigm
    from p300.storage.records import Session

_STRAY_MARKERS = 0.1  # Real recordings hold a few codes beside the paradigm's.
COLUMNS_ASSUMED = (
    "Codes 1 to 6 were taken for columns. If they are rows, the text is wrong: pass "
    "--paradigm speller-6x6-rows-first."
)

Files = Annotated[
    list[Path], typer.Argument(metavar="FILE", help="Any file of a recording, a zip, or a folder.")
]
GuessedParadigm = Annotated[
    str | None, typer.Option(help=f"{PARADIGM_HELP}  [default: told from the markers]")
]


def classify(
    files: Files,
    paradigm: GuessedParadigm = None,
    model: Annotated[
        str | None, typer.Option(help="A shipped model, a model file, or one in --data-dir.")
    ] = None,
    expected: Expected = None,
    subject: Subject = None,
    repetitions: Repetitions = None,
    stop_at: StopAt = None,
    min_rounds: MinRounds = 1,
    max_rounds: MaxRounds = None,
    language: Language = None,
    language_text: LanguageText = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Take the model from this installation's registry."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Tell what the person meant. It needs no server, and stores nothing."""
    from p300.decoding.decoder import Decoder
    from p300.reading import read_files
    from p300.service.request import conclude
    from p300.settings import load_settings
    from p300.web.api.schemas.sessions import DecodeFields, SessionOut

    fields = checked(
        DecodeFields,
        expected=expected,
        subject=subject,
        repetitions=repetitions,
        stop_at=stop_at,
        min_rounds=min_rounds,
        max_rounds=max_rounds,
        language=language,
        language_text=language_text,
    )
    given = paradigm_from(paradigm) if paradigm else None
    found = gather_all(files)

    started = time.perf_counter()
    recording = read_files(found, load_settings().limits)
    reading = time.perf_counter() - started
    request = fields.request(given or guess_paradigm(recording))
    model_id, loaded = find_model(model, request.paradigm, data_dir)
    session = request.begin("upload", model_id)
    if not given and request.paradigm.family == "speller":
        session = replace(session, warnings=(COLUMNS_ASSUMED,))
    started = time.perf_counter()
    result = Decoder(loaded, request.paradigm, request.options).decode(recording)
    latency_ms = round((reading + time.perf_counter() - started) * 1000, 2)
    session = conclude(session, result, recording, latency_ms)
    if as_json:
        echo_json(SessionOut.of(session).model_dump(mode="json") | {"id": None})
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


def guess_paradigm(recording: "Recording") -> "Paradigm":
    """The named paradigm whose codes all occur, and account for the most markers."""
    from p300.paradigms.paradigm import PARADIGM_NAMES, parse_paradigm

    stimuli = recording.stimuli
    named = [parse_paradigm(name) for name in PARADIGM_NAMES]
    fitting = [paradigm for paradigm in named if set(paradigm.codes) <= stimuli.keys()]
    best = max(fitting, key=lambda paradigm: len(paradigm.codes), default=None)
    total = sum(stimuli.values())
    if best and sum(stimuli[code] for code in best.codes) >= (1 - _STRAY_MARKERS) * total:
        return best
    codes = ", ".join(map(str, list(stimuli)[:20])) or "none"
    raise InputError(
        f"The markers do not tell the paradigm: their stimulus codes are {codes}. Pass "
        f"--paradigm with {PARADIGM_HELP}"
    )


def _show(session: "Session") -> None:
    if session.decisions:
        typer.echo(f"Text: {session.text}\n")
        rows = []
        for decision in session.decisions:
            others = {s: p for s, p in decision.probabilities.items() if s != decision.symbol}
            second = max(others, key=others.__getitem__)
            runner_up = f"{second} ({others[second]:.1%})"
            rows.append(
                (decision.symbol, f"{decision.confidence:.1%}", decision.flashes, runner_up)
            )
        echo_table(("symbol", "confidence", "flashes", "runner-up"), rows)
        typer.echo()
    model = session.model if session.model.version else f"{session.model.name}, from a file"
    typer.echo(f"Paradigm: {session.paradigm.name}\nModel: {model}")
    typer.echo(f"Epochs: {session.epochs_total}, of which {session.epochs_rejected} rejected")
    figures = {k: v for k, v in session.metrics.items() if isinstance(v, int | float)}
    if figures:
        listed = ", ".join(f"{key.replace('_', ' ')} {round(v, 3)}" for key, v in figures.items())
        typer.echo(f"Metrics: {listed}")
    for warning in session.warnings:
        typer.echo(f"Warning: {warning}")
