"""What every amplifier's feed gives."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol, TypeAlias

from p300.arrays import Floats
from p300.errors import InputError

now = time.perf_counter  # The clock of all stamps. On Windows, `monotonic` ticks every 16 ms.


class Block(NamedTuple):
    """EEG of shape (channels, samples) in µV.

    Attributes:
        sample: The first sample's number. It skips the numbers of lost samples.
        stamps: For each sample, when it was taken, by `now` and free of jitter.
    """

    sample: int
    data: Floats
    stamps: Floats


class Tag(NamedTuple):
    """A marker. ``code`` is None where it is no numbered stimulus."""

    sample: int
    label: str
    code: int | None


class Notice(NamedTuple):
    text: str


Item: TypeAlias = Block | Tag | Notice


class Feed(Protocol):
    channels: tuple[str, ...]
    sfreq: float

    def __iter__(self) -> Iterator[Item]: ...

    def close(self) -> None: ...


def channel_names(own: Sequence[str], given: Sequence[str] | None) -> tuple[str, ...]:
    """The user's names, or else the amplifier's. A channel without one has its number."""
    if given and (len(given) != len(own) or not all(given)):
        raise InputError(
            f"The amplifier has {len(own)} channels, and {sum(map(bool, given))} were named. Name "
            "them all with --channels."
        )
    return tuple(name or str(number) for number, name in enumerate(given or own, 1))


def decoded(raw: bytes) -> str:
    """Recorders on Windows write their own code page."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")
