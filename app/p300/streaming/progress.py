"""What is stored of an open stream, beside its journal."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Layout:
    """What a stream's ``start`` fixed, beyond the session's own fields.

    Attributes:
        tmin: Seconds from the stimulus to an epoch's first sample. Unused in continuous mode.
        remember: Start from what the subject's earlier streams taught, and add to it.
        any_model: It named no model, so its first flashes may call for another.
        predicts: The language model gives each selection its prior. False in release 0.2.0.
        conversation: Its text goes on from that of the conversation's earlier streams.
    """

    channels: tuple[str, ...]
    sfreq: float
    tmin: float = 0.0
    mode: Literal["epochs", "continuous"] = "epochs"
    abstain: bool = False
    simulated: bool = False
    remember: bool = False
    any_model: bool = False
    predicts: bool = False
    conversation: str | None = None


@dataclass(frozen=True)
class Progress:
    """How far a stream has come.

    Attributes:
        messages: How many the client has sent since ``start``, refused ones included.
        seq: That of the last epoch or marker that was accepted.
        posterior: For the present selection. Empty in its first round, and once it is decided.
        flashes: In the present selection.
        code: The last flash's stimulus code.
        epochs, rejected: Over the whole stream, without those that came late.
    """

    messages: int = 0
    seq: int | None = None
    posterior: dict[str, float] = field(default_factory=dict)
    flashes: int = 0
    code: int | None = None
    epochs: int = 0
    rejected: int = 0
    warnings: tuple[str, ...] = ()
