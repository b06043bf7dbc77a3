"""``p300 spell``."""

import os
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from p300.cli import serve
from p300.cli.bridge import Channels, Eeg, Unit, listed
from p300.cli.common import DataDir, LanguageModel
from p300.errors import InputError

if TYPE_CHECKING:
    from fastapi import FastAPI

    from p300.amplifiers.feed import Feed

_LSL_WAIT = 5.0


def spell(
    source: Annotated[
        str, typer.Option(help="demo, lsl, rda or brainflow:BOARD, such as brainflow:cyton.")
    ] = "demo",
    port: Annotated[
        int | None, typer.Option(help="0 takes any free port.  [default: P300_PORT or 8000]")
    ] = None,
    data_dir: DataDir = None,
    browser: Annotated[bool, typer.Option(help="Open the page.")] = True,
    channels: Channels = None,
    eeg: Eeg = None,
    unit: Unit = None,
    rda_host: Annotated[str, typer.Option(help="The Recorder's machine.")] = "127.0.0.1",
    rda_port: Annotated[int, typer.Option(min=1, max=65_535, help="Its port.")] = 51244,
    board_option: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="For BrainFlow, such as serial_port=COM3."),
    ] = None,
    url: Annotated[
        str | None, typer.Option(help="Decode and store on this service, and start none here.")
    ] = None,
    key: Annotated[
        str | None, typer.Option(help="With --url: an API key.  [default: P300_API_KEY]")
    ] = None,
    language_model: LanguageModel = None,
) -> None:
    """Spell in the browser: start the service, an amplifier, and the page /spell."""
    from p300.settings import load_settings

    # The page must share a machine with the amplifier's clock.
    settings = load_settings(
        host="127.0.0.1", port=port, data_dir=data_dir, language_model=language_model
    )
    if url and language_model:
        raise InputError("With --url, give --language-model to that service's `p300 serve`.")

    @contextmanager
    def app_for(own_url: str) -> Iterator["FastAPI"]:
        from p300.amplifiers.demo import DemoFeed
        from p300.spelling.amplifier import Amplifier
        from p300.spelling.service import Service
        from p300.spelling.speller import Desk
        from p300.spelling.task import Task
        from p300.spelling.typist import PlainTypist
        from p300.web.spell import page_only_app

        demo = DemoFeed() if source == "demo" else None
        connect = (lambda: demo) if demo else real_source()
        service = Service(url, key or os.environ.get("P300_API_KEY")) if url else None
        if service:
            service.check()
        with (
            nullcontext(page_only_app(settings)) if url else serve.service_app(settings) as app,
            Amplifier(connect) as amplifier,
        ):
            PlainTypist(Task())  # Loading its language would keep the first page waiting.
            app.state.desk = Desk(amplifier, own_url, service, demo)
            app.state.before_shutdown = app.state.desk.close
            typer.echo(f"Spell at {own_url}/spell{', with a simulated person' if demo else ''}")
            if browser:  # Some browsers' commands return only when their window closes.
                opening = partial(webbrowser.open, f"{own_url}/spell")
                threading.Thread(target=opening, daemon=True).start()
            yield app

    def real_source() -> Callable[[], "Feed"]:
        """Whatever is wrong with the command fails now. A missing amplifier is waited for."""
        from p300.amplifiers import brainflow, lsl, lsl_streams, rda

        kind, _, board = source.partition(":")
        names = listed(channels)
        if source == "lsl":
            lsl_streams.import_pylsl()
            return partial(
                lsl.LslFeed, eeg, channels=names, unit=unit, wait=_LSL_WAIT, with_markers=False
            )
        if source == "rda":
            return partial(rda.RdaFeed, rda_host, rda_port, names)
        if kind == "brainflow":
            options = dict(option.partition("=")[::2] for option in board_option or ())
            return partial(brainflow.BrainFlowFeed, brainflow.Board(board, options), names)
        raise InputError(f"There is no source {source!r}. Use demo, lsl, rda or brainflow:BOARD.")

    serve.run(settings, app_for)
