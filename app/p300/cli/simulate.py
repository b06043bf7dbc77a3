"""``p300 simulate``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from p300.cli.common import PARADIGM_HELP, paradigm_from
from p300.errors import ConflictError

_WORD, _DIGIT = "HELLO", "7"


def simulate(
    out: Annotated[
        Path, typer.Argument(help="A folder, or the path of the .vhdr file to write.")
    ] = Path("demo"),
    paradigm: Annotated[str, typer.Option(help=PARADIGM_HELP)] = "guess-the-number",
    text: Annotated[
        str | None, typer.Option(help=f"What the person means.  [default: {_DIGIT} or {_WORD}]")
    ] = None,
    repetitions: Annotated[
        int | None, typer.Option(help="Rounds of flashes in each selection.  [default: 15]")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same EEG.")] = 0,
) -> None:
    """Write made-up EEG, to try the service without data."""
    from p300.paradigms.simulate import simulate as make_recording
    from p300.reading.writer import brainvision_files

    parsed = paradigm_from(paradigm)
    if text is None:
        several = parsed.split.by != "recording"
        fitting = [t for t in (_WORD * several, _DIGIT) if t and set(t) <= set(parsed.symbols)]
        text = next(iter([*fitting, *parsed.symbols]), "")
    header = out if out.suffix.lower() == ".vhdr" else out / "simulated.vhdr"
    recording = make_recording(parsed, text, seed, repetitions=repetitions)
    files = brainvision_files(recording, header.stem)
    _protect_real_files([header.with_name(name) for name in files])
    header.parent.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        header.with_name(name).write_bytes(content)
    meaning = f" of a person who means {text}" if parsed.symbols else ""
    command = ["p300", "classify", header.with_suffix(".vhdr").as_posix(), "--paradigm", paradigm]
    typer.echo(f"Wrote simulated EEG{meaning}. Try:\n  {shlex.join(command)}")


def _protect_real_files(paths: list[Path]) -> None:
    """Only an earlier simulation may be overwritten."""
    from p300.reading.brainvision.header import SIMULATED_LINE

    header = next(path for path in paths if path.suffix == ".vhdr")
    if header.is_file() and SIMULATED_LINE.encode() in header.read_bytes():
        return
    if taken := [path for path in paths if path.exists()]:
        raise ConflictError(f"{taken[0]} exists, and was not simulated. Choose another name.")
