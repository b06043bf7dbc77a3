"""Passes an amplifier's feed, with its markers, on to a stream."""

from collections.abc import Callable

from p300.amplifiers.feed import Block, Feed, Notice, Tag
from p300.client import Stream
from p300.eeg.recording import Marker, stimulus_code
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
        elif (marker := _as_sent(item, paradigm)) is not None:
            stream.send_marker(marker, item.sample)
        elif item.label not in unknown and len(unknown) < _NAMED_MARKERS:
            unknown.add(item.label)
            warn(
                f"Marker {item.label!r} is not part of paradigm {paradigm.name!r}, and is left out."
            )


def _as_sent(tag: Tag, paradigm: Paradigm) -> int | str | None:
    """Every numbered stimulus is sent, as the service can mend misfits. A comment "7" is not."""
    if tag.label.strip() in paradigm.markers or paradigm.is_split(Marker(0, tag.label)):
        return tag.label
    return tag.label if tag.code is not None and tag.code == stimulus_code(tag.label) else tag.code
