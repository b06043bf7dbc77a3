"""``p300 calibrate``: on files, with no server."""

from pathlib import Path
from typing import Annotated

import typer

from p300.cli.common import PARADIGM_HELP, DelayMs, ModelDir, checked, paradigm_from
from p300.errors import ConflictError, InputError


def calibrate(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="For each recording: one file, a zip or a folder."),
    ],
    paradigm: Annotated[str, typer.Option(help=PARADIGM_HELP)],
    out: Annotated[Path, typer.Option(help="The .zip file to write.")],
    expected: Annotated[
        list[str] | None, typer.Option(help="The true text. Give it once for each recording.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="Start from this.  [default: the paradigm's default]")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The model's name.  [default: that of --out]")
    ] = None,
    delay_ms: DelayMs = None,
    data_dir: ModelDir = None,
) -> None:
    """Fit a pretrained model to one person, from a word or two of known text."""
    from p300.cli.model_choice import find_model
    from p300.decoding import calibration
    from p300.decoding.options import DecodeOptions
    from p300.reading import gather, read_files
    from p300.service.request import family_for
    from p300.settings import load_settings

    chosen = paradigm_from(paradigm)
    texts = expected or ([] if chosen.symbols else [""] * len(files))
    if len(texts) != len(files):
        raise InputError(
            f"There are {len(files)} recordings and {len(texts)} true texts. Name one file of each "
            "recording, and give --expected once for each, in the same order."
        )
    if out.exists():
        raise ConflictError(f"{out} exists already. Choose another name, or remove it.")
    limits = load_settings().limits
    examples = [
        (read_files(gather(file), limits), chosen, text)
        for file, text in zip(files, texts, strict=True)
    ]
    options = checked(DecodeOptions, delay_ms=delay_ms)
    family = chosen.family if model else family_for(examples[0][0], chosen, options)
    base_id, base = find_model(model, family, data_dir)
    if chosen.family == "speller" != base.manifest.family:
        raise InputError(
            f"{base_id.name} is a {base.manifest.family} model, and {chosen.name} suits speller "
            "models. Start from one of those."
        )
    personal = calibration.calibrate(base, examples, name or out.stem, delay_ms)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_bytes(personal.to_bytes())
    typer.echo(f"Wrote {personal.manifest.name}, calibrated from {base_id.name}, to {out}.")
    typer.echo(personal.manifest.card.summary)
