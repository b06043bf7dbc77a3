"""``p300 replay``."""

import math
from typing import Annotated

import typer

from p300.cli.classify import COLUMNS_ASSUMED, Files, GuessedParadigm, gather_all, guess_paradigm
from p300.cli.common import paradigm_from
from p300.cli.live import Live, streaming, warn
from p300.errors import InputError


@streaming
def replay(
    live: Live,
    files: Files,
    paradigm: GuessedParadigm = None,
    speed: Annotated[float, typer.Option(help="A multiple of real time.")] = 1.0,
    fast: Annotated[bool, typer.Option("--fast", help="At full speed.")] = False,
    epochs: Annotated[
        bool, typer.Option("--epochs", help="Cut the epochs here, and not on the server.")
    ] = False,
) -> None:
    """Stream a recording to a running service, as if it were live."""
    from p300.client.replay import Replay
    from p300.reading import read_files
    from p300.settings import load_settings

    if not speed > 0:
        raise InputError(f"A speed of {speed:g} never gets anywhere. Give one above 0, or --fast.")
    recording = read_files(gather_all(files), load_settings().limits)
    chosen = paradigm_from(paradigm) if paradigm else guess_paradigm(recording)
    played = Replay(recording, chosen, live.decode_options(), as_epochs=epochs)
    assumed = [COLUMNS_ASSUMED] if not paradigm and chosen.family == "speller" else []
    with live.stream(chosen, recording.channels, recording.sfreq, played.start) as stream:
        for warning in (*assumed, *played.warnings):
            warn(warning)
        played.play(stream, math.inf if fast else speed)
