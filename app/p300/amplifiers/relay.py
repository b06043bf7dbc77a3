"""What every amplifier's feed gives, and how that goes to a stream."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, TypeAlias

from p300.arrays import Floats
from p300.client import Stream
from p300.errors import InputError
from p300.paradigms.paradigm import Paradigm
from p300.streaming.checks import meaning

_NAMED_MARKERS = 50  # Comments can all differ, and need not all be named.


class Block(NamedTuple):
    """EEG of shape (channels, samples) in µV. ``sample`` skips the numbers of lost samples."""

    sample: int
    data: Floats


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


def relay(feed: Feed, stream: Stream, paradigm: Paradigm, warn: Callable[[str], object]) -> None:
    """Pass a feed on until it stops. Each marker that the paradigm does not know is named once."""
    unknown: set[str] = set()
    for item in feed:
        if isinstance(item, Block):
            stream.send_samples(item.data, item.sample)
        elif isinstance(item, Notice):
            warn(item.text)
        elif (marker := _as_known(item, paradigm)) is not None:
            stream.send_marker(marker, item.sample)
        elif item.label not in unknown and len(unknown) < _NAMED_MARKERS:
            unknown.add(item.label)
            warn(
                f"Marker {item.label!r} is not part of paradigm {paradigm.name!r}, and is left out."
            )


def _as_known(tag: Tag, paradigm: Paradigm) -> str | None:
    """The marker's text, if the paradigm has a use for it. A comment "7" is no stimulus."""
    named = tag.label.strip() in paradigm.markers
    try:
        role = meaning(paradigm, None, tag.label)
    except InputError:
        return None
    return tag.label if tag.code is not None or named or role == "split" else None
