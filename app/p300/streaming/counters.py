"""Plain counters of one process's streams, for whoever exports metrics."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Counters:
    """``open`` counts present connections, and the others only rise.

    Attributes:
        on_score: Is told the seconds from a message's arrival to each score that it led to.
    """

    open: int = 0
    epochs: int = 0
    rejected: int = 0
    decisions: int = 0
    abstentions: int = 0
    errors: int = 0
    resumes: int = 0
    outages: int = 0
    on_score: Callable[[float], None] = lambda seconds: None
