"""Plain counters of one process's streams, for whoever exports metrics."""

import ctypes
from collections.abc import Callable

RISING = {
    "epochs": "Streamed epochs answered.",
    "rejected": "Streamed epochs rejected.",
    "decisions": "Symbols typed by streams.",
    "abstentions": "Selections in which a stream typed nothing.",
    "errors": "Error messages sent to streams.",
    "resumes": "Streams resumed.",
    "outages": "Failed attempts to store streams' batches.",
}


class Counters(ctypes.Structure):
    """Those of ``RISING``, and more. As a C structure, it can lie in memory that processes share.

    Attributes:
        pid: The id of the process that counts.
        open: Its present connections.
        on_score: Is told the seconds from a message's arrival to each score that it led to.
    """

    _fields_ = tuple((name, ctypes.c_int64) for name in ("pid", "open", *RISING))
    on_score: Callable[[float], None] = staticmethod(lambda seconds: None)
