"""What the repositories take and give. Plain data, with no database behind it."""

import re
import unicodedata
import uuid
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Generic, Literal, NamedTuple, TypeAlias, TypeVar

from p300.decoding.options import DecodeOptions
from p300.decoding.result import Decision, Signal
from p300.paradigms.paradigm import Paradigm

T = TypeVar("T")

Source: TypeAlias = Literal["upload", "stream"]
Status: TypeAlias = Literal["open", "done"]
Origin: TypeAlias = Literal["shipped", "imported", "trained", "calibrated"]


def new_id() -> str:
    return uuid.uuid4().hex


def is_id(text: str) -> bool:
    """Whether a client's text could be an id. Postgres refuses even to look for some others."""
    return re.fullmatch(r"[0-9a-f]{32}", text) is not None


def normal_subject(name: str) -> str:
    """One spelling for a name: macOS writes an é as two characters, and Windows as one."""
    return unicodedata.normalize("NFC", name)


def now() -> datetime:
    return datetime.now(UTC)


@dataclass(frozen=True)
class Page(Generic[T]):
    """Part of a list. ``next`` is the cursor for the rest, or None at the end."""

    items: list[T]
    next: str | None


class ModelId(NamedTuple):
    name: str
    version: int

    def __str__(self) -> str:
        return f"{self.name}:{self.version}"


@dataclass(frozen=True)
class ModelVersion:
    """A model as the registry lists it, without its weights.

    Attributes:
        manifest: The model's manifest as JSON, card included.
        aliases: Those that point at this version now.
    """

    id: ModelId
    created_at: datetime
    checksum: str
    origin: Origin
    manifest: dict[str, Any]
    aliases: tuple[str, ...]


@dataclass(frozen=True)
class RecordingContents:
    """What a recording holds, in few enough numbers to store and show.

    Attributes:
        std_uv: Each channel's standard deviation.
        stimuli: How many markers carry each stimulus code.
        labels: The same for markers that are named in words.
        paradigm: The one that the file describes.
        reading: The options with which it reads the same again.
        typical_uv: Each channel's standard deviation within a typical second.
    """

    sfreq: float
    samples: int
    kind: Literal["continuous", "segmented", "averaged"]
    channels: tuple[str, ...]
    std_uv: tuple[float, ...]
    stimuli: dict[int, int]
    simulated: bool
    warnings: tuple[str, ...]
    labels: dict[str, int] = field(default_factory=dict)
    paradigm: dict[str, Any] | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    typical_uv: tuple[float, ...] = ()


@dataclass(frozen=True)
class StoredFile:
    name: str
    digest: str
    size: int


@dataclass(frozen=True)
class StoredRecording:
    """A recording without its signal. Equal files under equal names are one recording."""

    id: str
    created_at: datetime
    source: Source
    summary: RecordingContents
    files: tuple[StoredFile, ...]


@dataclass(frozen=True)
class Live:
    """What a stream typed and was told at the time. ``metrics`` come once it has ended.

    Attributes:
        seconds: How long the typing took, with the rests between selections.
    """

    text: str = ""
    decisions: tuple[Decision, ...] = ()
    metrics: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    seconds: float | None = None

    @property
    def characters_a_minute(self) -> float | None:
        return 60 * len(self.text) / self.seconds if self.seconds and self.decisions else None


@dataclass(frozen=True, kw_only=True)
class Session:
    """One recording or stream, decoded by one model version.

    Attributes:
        status: Only a stream is ever ``open``.
        recording: The id of its EEG. A stream has none until it is done.
        file: The name of the file that was uploaded.
        text, decisions, metrics: With hindsight. Until a stream ends, they are the live ones.
        live: None for an upload, and for a stream that release 0.1.0 ended.
        expected: The true text. It reaches ``metrics`` and nothing else.
        latency_ms: The server's time to answer: for an upload, to read and decode it; for a
            stream, to score a typical epoch.
        release: Of p300, that decoded it. None while it is open, and if that was before 0.3.0.
    """

    id: str = field(default_factory=new_id)
    created_at: datetime = field(default_factory=now)
    source: Source
    status: Status = "open"
    recording: str | None = None
    model: ModelId
    paradigm: Paradigm
    options: DecodeOptions
    subject: str | None = None
    expected: str | None = None
    simulated: bool = False
    text: str = ""
    decisions: tuple[Decision, ...] = ()
    epochs_total: int = 0
    epochs_rejected: int = 0
    metrics: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    latency_ms: float | None = None
    file: str | None = None
    signal: Signal | None = None
    live: Live | None = None
    release: str | None = None

    @property
    def shown_text(self) -> str:
        """``text`` for people to read, with spaces between symbols that are words."""
        return self.paradigm.display_text(self.text)
