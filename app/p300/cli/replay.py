"""``p300 replay``."""

import math
from typing import Annotated

import typer

from p300.cli import common
from p300.cli.classify import Files, GuessedParadigm, gather_all
from p300.cli.live import Live, streaming, warn
from p300.errors import InputError


@streaming
def replay(
    live: Live,
    files: Files,
    paradigm: GuessedParadigm = None,
    targets: common.Targets = None,
    nontargets: common.Nontargets = None,
    trigger_channel: common.TriggerChannel = None,
    sfreq: common.Sfreq = None,
    eeg_stream: common.EegStream = None,
    speed: Annotated[float, typer.Option(help="A multiple of real time.")] = 1.0,
    fast: Annotated[bool, typer.Option("--fast", help="At full speed.")] = False,
    epochs: Annotated[
        bool, typer.Option("--epochs", help="Cut the epochs here, and not on the server.")
    ] = False,
) -> None:
    """Stream a recording to a running service, as if it were live."""
    from p300.client.replay import Replay
    from p300.paradigms.codes import wanted_codes
    from p300.paradigms.guess import choose_paradigm, stated_paradigm
    from p300.reading import read_files
    from p300.reading.options import ReadOptions
    from p300.settings import load_settings

    if not speed > 0:
        raise InputError(f"A speed of {speed:g} never gets anywhere. Give one above 0, or --fast.")
    stated = stated_paradigm(
        common.paradigm_from(paradigm) if paradigm else None, targets, nontargets
    )
    reading = common.checked(
        ReadOptions, trigger_channel=trigger_channel, sfreq=sfreq, eeg_stream=eeg_stream
    )
    recording = read_files(gather_all(files), load_settings().limits, reading, wanted_codes(stated))
    chosen, assumed = choose_paradigm(recording, stated)
    played = Replay(recording, chosen, live.decode_options(), as_epochs=epochs)
    with live.stream(chosen, recording.channels, recording.sfreq, played.start) as stream:
        for warning in (*assumed, *played.warnings):
            warn(warning)
        played.play(stream, math.inf if fast else speed)
