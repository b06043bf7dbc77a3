"""``p300 bridge``."""

from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from p300.cli.common import PARADIGM_HELP, paradigm_from
from p300.cli.live import Live, streaming, warn

if TYPE_CHECKING:
    from p300.amplifiers.feed import Feed
    from p300.client import Event

app = typer.Typer(help="Stream from an amplifier to a running service.", no_args_is_help=True)

ParadigmOption = Annotated[str, typer.Option(help=PARADIGM_HELP)]
Eeg = Annotated[
    str | None, typer.Option(help="The LSL stream's name.  [default: the one that holds EEG]")
]
Channels = Annotated[
    str | None, typer.Option(help="All channels' names, with commas.  [default: the amplifier's]")
]
Unit = Annotated[
    str | None, typer.Option(help="V, mV, uV or nV.  [default: the LSL stream's, or else uV]")
]


@app.command()
@streaming
def lsl(
    live: Live,
    paradigm: ParadigmOption,
    eeg: Eeg = None,
    markers: Annotated[
        str | None,
        typer.Option(help="The marker stream's name.  [default: the one of type Markers]"),
    ] = None,
    channels: Channels = None,
    unit: Unit = None,
    wait: Annotated[
        float, typer.Option(min=0.1, max=86_400, help="Seconds to wait for a stream or for EEG.")
    ] = 10.0,
    publish: Annotated[
        str | None, typer.Option(metavar="NAME", help="Send the decisions as this LSL stream.")
    ] = None,
) -> None:
    """From the Lab Streaming Layer: an EEG stream and a marker stream. Ctrl-C ends the session."""
    from p300.amplifiers.lsl import LslFeed
    from p300.amplifiers.lsl_streams import DecisionOutlet

    def connect(codes: tuple[int | str, ...]) -> "Feed":
        return LslFeed(eeg, markers, channels=listed(channels), unit=unit, wait=wait, codes=codes)

    _bridge(live, paradigm, connect, DecisionOutlet(publish) if publish else None)


@app.command()
@streaming
def rda(
    live: Live,
    paradigm: ParadigmOption,
    host: Annotated[str, typer.Option(help="The Recorder's machine.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=1, max=65_535, help="51244 sends float32, and 51234 int16.")
    ] = 51244,
) -> None:
    """From BrainVision Recorder's Remote Data Access. Ctrl-C or its stop ends the session."""
    from p300.amplifiers.rda import RdaFeed

    _bridge(live, paradigm, lambda _: RdaFeed(host, port))


def listed(names: str | None) -> list[str] | None:
    return [name.strip() for name in names.split(",")] if names else None


def _bridge(
    live: Live,
    paradigm: str,
    connect: Callable[[tuple[int | str, ...]], "Feed"],
    publish: Callable[["Event"], object] | None = None,
) -> None:
    from p300.amplifiers.relay import relay
    from p300.paradigms.codes import wanted_codes

    chosen = paradigm_from(paradigm)
    live.decode_options()  # A wrong option should not have to wait for the amplifier.
    with (
        closing(connect(wanted_codes(chosen))) as feed,
        live.stream(chosen, feed.channels, feed.sfreq, {"mode": "continuous"}, publish) as stream,
    ):
        relay(feed, stream, chosen, warn)
