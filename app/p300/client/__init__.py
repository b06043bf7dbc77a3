"""A client for the stream, which reconnects by itself. ``docs/streaming.md`` shows its use."""

from p300.client.link import Event
from p300.client.stream import Options, Stream
from p300.streaming.replies import (
    Abstained,
    Decided,
    Failed,
    Posterior,
    Ready,
    Score,
    Summary,
    Warned,
)

__all__ = [
    "Abstained",
    "Decided",
    "Event",
    "Failed",
    "Options",
    "Posterior",
    "Ready",
    "Score",
    "Stream",
    "Summary",
    "Warned",
]
