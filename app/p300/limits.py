"""How large an input may be. The defaults lie well above real use."""

from dataclasses import dataclass
from typing import Literal

from p300.errors import LimitError

_MIB = 2**20
_GIB = 2**30

_Name = Literal[
    "upload_bytes",
    "unpacked_bytes",
    "text_bytes",
    "files",
    "channels",
    "markers",
    "samples",
    "frame_bytes",
    "open_streams",
]
_UNIT_AND_ADVICE: dict[_Name, tuple[str, str]] = {
    "upload_bytes": ("bytes", "Send fewer channels, a lower sampling rate or a shorter part"),
    "unpacked_bytes": ("bytes once unpacked", "Pack one recording and nothing else"),
    "text_bytes": ("bytes of text", "Check that the file is what its name says"),
    "files": ("files", "Send one recording at a time"),
    "channels": ("channels", "Leave out the channels that no model needs"),
    "markers": ("markers", "Leave out all but the stimuli, or send a shorter part"),
    "samples": ("samples over all channels", "Send fewer channels or a shorter part"),
    "frame_bytes": ("bytes", "Send smaller blocks"),
    "open_streams": ("open streams", "End one, or try again later"),
}


@dataclass(frozen=True)
class Limits:
    """Upper bounds, each checked before memory is spent on the input.

    An hour of 64 channels at 1 kHz is 230 million samples and, as float32, 0.9 GiB.

    Attributes:
        upload_bytes: All files of one recording, as sent.
        unpacked_bytes: What its archives unpack to.
        text_bytes: One header or marker file.
        samples: Channels times samples. Each takes four bytes in memory.
        frame_bytes: One message of a stream.
        open_streams: Streams that one server holds at a time, in all of its processes.
    """

    upload_bytes: int = 4 * _GIB
    unpacked_bytes: int = 4 * _GIB
    text_bytes: int = 32 * _MIB
    files: int = 1000
    channels: int = 1024
    markers: int = 500_000
    samples: int = 1_000_000_000
    frame_bytes: int = 8 * _MIB
    open_streams: int = 1000

    def check(self, limit: _Name, amount: int, subject: str = "The recording") -> None:
        """Raise LimitError if ``subject`` has more of something than the named limit allows."""
        allowed: int = getattr(self, limit)
        if amount > allowed:
            unit, advice = _UNIT_AND_ADVICE[limit]
            raise LimitError(
                f"{subject} has {amount:,} {unit}, and the limit is {allowed:,}. {advice}."
            )


DEFAULT_LIMITS = Limits()
