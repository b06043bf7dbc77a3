"""What ``p300 replay`` and ``p300 bridge`` share: a stream's options, and its display."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from p300.cli import common
from p300.cli.classify import describe_metrics
from p300.errors import P300Error

if TYPE_CHECKING:
    from p300.client import Event, Options, Stream, Summary
    from p300.decoding.options import DecodeOptions
    from p300.paradigms.paradigm import Paradigm


@dataclass(frozen=True)
class Live:
    """Each field is an option of every command that ``streaming`` decorates."""

    url: Annotated[str, typer.Option(help="The service.")] = "http://127.0.0.1:8000"
    key: Annotated[str | None, typer.Option(help="An API key.  [default: P300_API_KEY]")] = None
    model: Annotated[str | None, typer.Option(help="One of the service's models.")] = None
    expected: common.Expected = None
    subject: common.Subject = None
    repetitions: common.Repetitions = None
    stop_at: common.StopAt = None
    min_rounds: common.MinRounds = 1
    max_rounds: common.MaxRounds = None
    away_seconds: common.AwaySeconds = common.AWAY_SECONDS
    language: common.Language = None
    language_text: common.LanguageText = None
    rename: common.Rename = None
    bad_channels: common.BadChannels = None
    delay_ms: common.DelayMs = None
    remember: Annotated[
        bool, typer.Option("--remember", help="Start from what --subject's earlier streams taught.")
    ] = False
    abstain: Annotated[
        bool | None, typer.Option(help="Type nothing when unsure.  [default: with --stop-at]")
    ] = None
    as_json: common.AsJson = False

    def decode_options(self) -> "DecodeOptions":
        from p300.decoding.options import DecodeOptions
        from p300.web.api.schemas.sessions import DecodeFields

        given = {name: getattr(self, name) for name in DecodeOptions.model_fields}
        return common.checked(DecodeFields, **given).options

    @contextmanager
    def stream(
        self,
        paradigm: "Paradigm",
        channels: Sequence[str],
        sfreq: float,
        start: "Options",
        also: Callable[["Event"], object] | None = None,
    ) -> Iterator["Stream"]:
        """Show a session as it goes. Ctrl-C or a failing source ends it, with what it has.

        ``also`` gets every event too.
        """
        from p300.client import Failed, Stream

        refused: set[str] = set()  # A stray code is refused each time that it comes.

        def on_event(event: "Event") -> None:
            if not isinstance(event, Failed) or event.detail not in refused:
                self._show(event, paradigm)
            if isinstance(event, Failed) and event.status == 422:
                refused.add(event.detail)
            if also:
                also(event)

        fields: dict[str, Any] = self.decode_options().model_dump(exclude_none=True)
        fields |= {
            name: getattr(self, name) for name in ("model", "expected", "subject", "abstain")
        }
        fields.update(start, **{"remember": True} if self.remember else {})
        described = paradigm.model_dump(mode="json")
        stream = Stream(
            self.url,
            described,
            channels,
            sfreq,
            api_key=self.key,
            on_event=on_event,
            **fields,
        )
        with closing(stream):
            model = stream.ready.model
            self._say(f"Session {stream.ready.session}, with {model['name']}:{model['version']}")
            try:
                with suppress(KeyboardInterrupt):
                    yield stream
            except P300Error:
                with suppress(P300Error):
                    self._conclude(stream.end(), paradigm)
                raise
            self._conclude(stream.end(), paradigm)

    def _say(self, line: str) -> None:
        typer.echo(line, err=self.as_json)

    def _show(self, event: "Event", paradigm: "Paradigm") -> None:
        from p300.client import Abstained, Decided, Failed, Warned

        if isinstance(event, Decided):
            rounds = f"{event.rounds:.1f} rounds"
            text = paradigm.display_text(event.text)
            self._say(f"{event.symbol}  {event.confidence:6.1%} after {rounds}  {text}")
        elif isinstance(event, Abstained):
            self._say(f"Nothing typed: {event.symbol} reached only {event.confidence:.1%}")
        elif isinstance(event, Warned | Failed):
            warn(event.detail)

    def _conclude(self, summary: "Summary", paradigm: "Paradigm") -> None:
        if self.as_json:
            common.echo_json(summary.session)
            return
        session = summary.session
        if live := session.get("live"):
            _echo_result("Typed live", live, paradigm)
        _echo_result("Text", session, paradigm, "Revised with hindsight.")
        typer.echo("Model: {name}:{version}".format(**session["model"]))
        typer.echo("Epochs: {total}, of which {rejected} rejected".format(**session["epochs"]))
        for warning in session["warnings"]:
            typer.echo(f"Warning: {warning}")


def _echo_result(name: str, result: dict[str, Any], paradigm: "Paradigm", *notes: str) -> None:
    if result["decisions"]:
        typer.echo(f"{name}: {paradigm.display_text(result['text'])}")
        if remarks := [*notes, *describe_metrics(result["metrics"])[:1]]:
            typer.echo(f"  {' '.join(remarks)}")


def warn(text: str) -> None:
    typer.echo(f"Warning: {text}", err=True)


def streaming(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command, whose first parameter takes a ``Live``, all of its fields as options."""
    shared = inspect.signature(Live).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @wraps(command)
    def run(**given: Any) -> None:
        command(Live(**{name: given.pop(name) for name in shared}), **given)

    run.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    return run
