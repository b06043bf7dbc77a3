"""The RDA bridge against a loopback server. No real Recorder takes part."""

import json
import socket
from contextlib import closing

import numpy as np
import pytest

from p300.amplifiers.feed import Block, Notice, Tag
from p300.amplifiers.rda import RdaFeed
from p300.errors import InputError, UnavailableError
from tests.streaming import recorder as rda
from tests.streaming.people import SPELLER, only, person
from tests.support.cli import fails, run

START = rda.start(["Fz", "Köpfchen"], 500, [0.1, 0.5])
UNITS = np.array([[1, 2, 3, -32768], [10, 20, 30, 32767]])


def read(*messages, pieces=(1, 7, 30)):
    with rda.recorder(messages, pieces) as port, closing(RdaFeed("127.0.0.1", port)) as feed:
        return feed, list(feed)


@pytest.mark.parametrize("kind", [rda.INT16, rda.FLOAT32])
def test_samples_are_scaled_and_markers_count_from_their_block(kind):
    markers = [(1, "Stimulus", "S  7"), (3, "Comment", "7"), (0, "New Segment", "")]
    feed, items = read(
        *(rda.KEEP_ALIVE, rda.STOP, START),
        *(rda.data(kind, 41, UNITS), rda.KEEP_ALIVE, rda.data(kind, 42, UNITS, markers)),
        *(rda.STOP, rda.data(kind, 43, UNITS)),
    )
    assert (feed.channels, feed.sfreq) == (("Fz", "Köpfchen"), 500)
    assert [block.sample for block in only(Block, items)] == [0, 4]
    assert items[0].data == pytest.approx(
        np.array([[0.1, 0.2, 0.3, -3276.8], [5, 10, 15, 16383.5]])
    )
    assert only(Tag, items) == [(5, "S  7", 7), (7, "7", None), (4, "New Segment", None)]
    assert not only(Notice, items)


def test_lost_blocks_leave_a_gap():
    numbers = (7, 2**32 - 1, 0, 3, 1)  # Any, a wrap, two lost blocks, and a count begun again.
    blocks = [rda.data(rda.INT16, number, UNITS, [(2, "Stimulus", "S  1")]) for number in numbers]
    _, items = read(START, *blocks, rda.STOP)
    assert [block.sample for block in only(Block, items)] == [0, 4, 8, 20, 28]
    assert [tag.sample for tag in only(Tag, items)] == [2, 6, 10, 22, 30]
    assert len(only(Notice, items)) == 2


@pytest.mark.parametrize(
    ("messages", "error", "cause"),
    [
        ([b"HTTP/1.1 400 Bad Request\r\n\r\n"], InputError, "not RDA"),
        ([rda.GUID + b"\xff" * 8], InputError, "not RDA"),
        ([rda.message(1, START[24:40])], InputError, "cut short"),
        ([rda.start(["Fz"], 500, [0.0])], InputError, "resolutions"),
        ([START, rda.message(2, rda.data(2, 0, UNITS)[24:-2])], InputError, "cut short"),
        ([START, rda.message(2, b"\0" * 8 + b"\xff" * 4 + b"\0" * 16)], InputError, "cut short"),
        ([START, rda.data(2, 0, UNITS)[:-2]], UnavailableError, "closed the connection"),
    ],
)
def test_a_damaged_feed_is_refused(messages, error, cause):
    with pytest.raises(error, match=cause):
        read(*messages)


def spelling(kind):
    recording = person().recording
    resolutions = np.linspace(0.05, 0.4, 8)
    units = np.round(recording.data / resolutions[:, None])
    yield rda.start(recording.channels, recording.sfreq, resolutions)
    for number, first in enumerate(range(0, recording.samples, 20)):
        inside = [marker for marker in recording.markers if first <= marker.sample < first + 20]
        markers = [(marker.sample - first, "Stimulus", marker.label) for marker in inside]
        others = [(0, "Response", "R  1"), (0, "Comment", "3")] * (number % 100 == 0)
        if number != 50:
            yield rda.data(kind, number, units[:, first : first + 20], markers + others)


@pytest.mark.parametrize(
    ("kind", "ending"), [(rda.INT16, rda.STOP), (rda.FLOAT32, b"")], ids=["stop", "cut"]
)
def test_the_bridge_types_a_word_and_ends_the_session_however_the_feed_ends(server, kind, ending):
    with rda.recorder([*spelling(kind), ending], (1000, 33)) as port:
        options = ("--port", port, "--url", server.url, "--paradigm", SPELLER, "--json")
        outcome = run("bridge", "rda", *options)
    session = json.loads(outcome.out)
    assert (session["text"], session["status"]) == ("CAT", "done")
    assert 3 <= session["epochs"]["rejected"] <= 4  # those over the lost block
    assert [outcome.err.count(text) for text in ("'R  1'", "'3'", "Block 51")] == [1, 1, 1]
    assert (outcome.status, "was lost" in outcome.err) == ((0, False) if ending else (1, True))


def test_a_missing_recorder_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        line = fails("bridge", "rda", "--port", unused.getsockname()[1], "--paradigm", SPELLER)
    assert "No Recorder answers" in line
