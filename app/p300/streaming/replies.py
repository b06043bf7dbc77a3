"""What the server sends. The server writes these as JSON, and the client reads them back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self, TypeAlias, get_args

import orjson

from p300.decoding.result import Decision
from p300.errors import P300Error


@dataclass
class Ready:
    """The stream is open.

    Attributes:
        model: Its ``name`` and ``version``.
        channels, window: What the model reads: electrodes, and seconds from each stimulus.
        frame_bytes: The largest message that the server takes.
        stored, seq: As in ``Stored``. After a resume, send again what came later.
        offers: The word that each completion stands for in the present selection.
    """

    type: ClassVar[str] = "ready"
    session: str
    model: dict[str, Any]
    channels: list[str]
    window: list[float]
    frame_bytes: int
    stored: int
    seq: int | None
    text: str
    warnings: list[str]
    offers: dict[str, str] = field(default_factory=dict)


@dataclass
class Score:
    """A flash's log-likelihood ratio, or the reason why it has none."""

    type: ClassVar[str] = "score"
    seq: int
    score: float | None
    reason: str | None = None
    repeated: bool = False


@dataclass
class _Verdict:
    """The fields of ``p300.decoding.result.Decision``, with the selection and the text so far.

    Attributes:
        offers: The word that each completion stands for after that text.
    """

    selection: int
    symbol: str
    confidence: float
    attending: float
    flashes: int
    rounds: float
    seconds: float | None
    text: str
    probabilities: dict[str, float]
    offers: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, decision: Decision, selection: int, text: str, offers: dict[str, str]) -> Self:
        return cls(
            selection,
            decision.symbol,
            decision.confidence,
            decision.attending,
            decision.flashes,
            decision.rounds,
            decision.seconds,
            text,
            decision.probabilities,
            offers,
        )


@dataclass
class Decided(_Verdict):
    """A symbol was selected, and is stored."""

    type: ClassVar[str] = "decision"


@dataclass
class Abstained(_Verdict):
    """A selection ended, and nothing was typed. ``symbol`` is the guess that was too unsure."""

    type: ClassVar[str] = "abstention"


@dataclass
class Posterior(_Verdict):
    """What a decision would be now."""

    type: ClassVar[str] = "posterior"


@dataclass
class Stored:
    """The client's first ``stored`` messages after ``start`` are on disk, up to this ``seq``."""

    type: ClassVar[str] = "stored"
    stored: int
    seq: int | None


@dataclass
class Warned:
    """Something to put right while the session goes on, such as an electrode."""

    type: ClassVar[str] = "warning"
    detail: str


@dataclass
class Failed:
    """A message was refused, or the server has trouble. ``status`` is as in HTTP.

    Attributes:
        fatal: The server closes the connection next.
        code: What a program should test, since ``detail`` may be reworded.
    """

    type: ClassVar[str] = "error"
    status: int
    detail: str
    seq: int | None = None
    fatal: bool = False
    code: str = P300Error.code

    @classmethod
    def of(
        cls, error: P300Error, seq: int | None = None, status: int = 422, fatal: bool = False
    ) -> Self:
        detail = str(error).encode(errors="backslashreplace").decode()  # It may quote a surrogate.
        return cls(status, detail[:2000], seq, fatal, error.code)


@dataclass
class Summary:
    """The session has ended. ``session`` is its JSON, as ``GET /v1/sessions/{id}`` gives it."""

    type: ClassVar[str] = "summary"
    text: str
    session: dict[str, Any]


Reply: TypeAlias = (
    Ready | Score | Decided | Abstained | Posterior | Stored | Warned | Failed | Summary
)
_KINDS = {kind.type: kind for kind in get_args(Reply)}


def write_reply(reply: Reply) -> str:
    body = reply.session if isinstance(reply, Summary) else vars(reply)
    return orjson.dumps({"type": reply.type, **body}).decode()


def read_reply(message: Mapping[str, Any]) -> Reply | None:
    """None for a type that this release does not know. Unknown fields are dropped."""
    kind = _KINDS.get(message["type"])
    if kind is Summary:
        return Summary(message["text"], {k: v for k, v in message.items() if k != "type"})
    if kind is None:
        return None
    reply: Reply = kind(**{f.name: message[f.name] for f in fields(kind) if f.name in message})
    return reply
