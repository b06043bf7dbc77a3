"""Passes an amplifier's feed, with its markers, on to a stream."""

from collections.abc import Callable

from p300.amplifiers.feed import Block, Feed, Notice, Tag
from p300.client import Stream
from p300.eeg.recording import Marker
from p300.paradigms.paradigm import Paradigm

_NAMED_MARKERS = 50  # Comments can all differ, and need not all be named.


def relay(feed: Feed, stream: Stream, paradigm: Paradigm, warn: Callable[[str], object]) -> None:
    """Pass a feed on until it stops. Each marker that is left out is named once."""
    unknown: set[str] = set()
    for item in feed:
        if isinstance(item, Block):
            stream.send_samples(item.data, item.sample)
        elif isinstance(item, Notice):
            warn(item.text)
        elif _is_wanted(item, paradigm):
            stream.send_marker(item.label, item.sample)
        elif item.label not in unknown and len(unknown) < _NAMED_MARKERS:
            unknown.add(item.label)
            warn(
                f"Marker {item.label!r} is not part of paradigm {paradigm.name!r}, and is left out."
            )


def _is_wanted(tag: Tag, paradigm: Paradigm) -> bool:
    """Every numbered stimulus is, since the service can mend some misfits. A comment "7" is not."""
    named = tag.label.strip() in paradigm.markers
    return tag.code is not None or named or paradigm.is_split(Marker(0, tag.label))
