"""Options and helpers that several commands share."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from p300.errors import InputError

if TYPE_CHECKING:
    from pydantic import BaseModel

    from p300.paradigms.paradigm import Paradigm

Fields = TypeVar("Fields", bound="BaseModel")

DataDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="The service's data folder.  [default: P300_DATA_DIR or ./p300-data]"
    ),
]
ModelDir = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Take the model from this installation's registry."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, in the API's shape.")]
Expected = Annotated[str | None, typer.Option(help="The true text, for metrics only.")]
Subject = Annotated[str | None, typer.Option(help="A pseudonym.")]
Repetitions = Annotated[
    int | None, typer.Option(help="Use only the first N rounds of each selection.")
]
StopAt = Annotated[float | None, typer.Option(help="End each selection at this probability.")]
MinRounds = Annotated[int, typer.Option(help="With --stop-at: the fewest rounds.")]
MaxRounds = Annotated[int | None, typer.Option(help="With --stop-at: the most rounds.")]
AwaySeconds = Annotated[float, typer.Option(help="How long the person usually looks away.")]
AWAY_SECONDS = 900  # That of DecodeOptions, which is too slow to import here.
Language = Annotated[str | None, typer.Option(help="A letter prior, such as en or de.")]
LanguageModel = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Also predict English with this causal model: a name on Hugging Face, or a folder.  "
        "[default: P300_LANGUAGE_MODEL]",
    ),
]
LanguageText = Annotated[
    Path | None, typer.Option(help="Learn a letter prior from this text file.")
]
Rename = Annotated[
    str | None, typer.Option(help="The electrode of each channel, as 1=Fz,2=Cz or as JSON.")
]
BadChannels = Annotated[str | None, typer.Option(help="Channels to leave out, as Oz,PO8.")]
DelayMs = Annotated[
    float | None, typer.Option(help="A known delay from marker to response.  [default: inferred]")
]
Targets = Annotated[
    str | None, typer.Option(help="An oddball's rare stimuli: codes or labels, with commas.")
]
Nontargets = Annotated[str | None, typer.Option(help="Its other stimuli.")]
TriggerChannel = Annotated[
    str | None, typer.Option(help="The channel with the stimulus codes.  [default: found]")
]
Sfreq = Annotated[float | None, typer.Option(help="The rate in Hz, if the file lacks it.")]
EegStream = Annotated[str | None, typer.Option(help="The EEG's stream, in an XDF with several.")]
PARADIGM_HELP = (
    "guess-the-number, speller-6x6, speller-6x6-rows-first, oddball; or your own, as JSON or a "
    "JSON file."
)


def read_text(path: Path) -> str:
    from p300.reading.text import decode_text

    return decode_text(path.read_bytes())


def checked(kind: type[Fields], language_text: Path | None = None, **given: Any) -> Fields:
    """Options as given on the command line, or an error that names the wrong one."""
    from pydantic import ValidationError

    from p300.validation import describe

    try:
        return kind(
            **given | ({"language_text": read_text(language_text)} if language_text else {})
        )
    except ValidationError as error:
        raise InputError(f"An option cannot be used: {describe(error)}.") from None


def paradigm_from(value: str) -> "Paradigm":
    """A name, JSON, or the path of a file that holds either."""
    from p300.paradigms.paradigm import PARADIGM_NAMES, parse_paradigm

    if value in PARADIGM_NAMES or value.lstrip().startswith("{"):
        return parse_paradigm(value)
    is_file = value.endswith(".json") or os.path.isfile(value)  # noqa: PTH113 (it never raises)
    return parse_paradigm(read_text(Path(value)) if is_file else value)


def echo_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        typer.echo("  ".join(map(str.ljust, line, widths)).rstrip())


def echo_json(value: object) -> None:
    """In ASCII, so that it parses whatever the terminal's encoding."""
    typer.echo(json.dumps(value, indent=2))
