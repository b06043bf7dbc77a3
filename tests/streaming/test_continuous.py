"""The server cuts the epochs."""

import json

import numpy as np
import pytest

from p300.errors import LimitError
from p300.streaming import cutter
from p300.streaming.messages import Decide, End, Mark, Samples
from p300.streaming.outcome import conclude_stream
from p300.streaming.replies import Decided, Failed, Score, Warned
from tests.streaming.people import DIGITS, ROUNDS, SPELLER, feed, only, person


def timeline(recording, block=32, late=0.0, origin=0):
    """Samples and markers, each marker ``late`` seconds after its sample."""
    starts = range(0, recording.samples, block)
    blocks = [(n + block, Samples(origin + n, recording.data[:, n : n + block])) for n in starts]
    marks = [
        (
            marker.sample + late * recording.sfreq,
            Mark(seq, origin + marker.sample, label=marker.label),
        )
        for seq, marker in enumerate(recording.markers)
    ]
    return [message for _, message in sorted([*blocks, *marks], key=lambda pair: pair[0])]


def marks(flashes):
    return [Mark(flash.seq, flash.sample, flash.code) for flash in flashes]


@pytest.mark.parametrize(
    ("block", "late"), [(32, -1000), (7, 0), (32, 0.3), (32, 3), (2560, 10), (10**6, -1000)]
)
def test_markers_may_come_before_their_samples_or_after(block, late):
    someone = person()
    upload = someone.decoder().decode(someone.recording)
    session = someone.session(mode="continuous")
    replies = feed(session, *timeline(someone.recording, block, late, origin=2**40), End())
    recording, result = conclude_stream(session, session.journal)
    assert [score.seq for score in only(Score, replies)] == list(range(len(someone.flashes)))
    assert [(d.text, d.rounds) for d in only(Decided, replies)] == [
        (text, ROUNDS) for text in ("C", "CA", "CAT")
    ]
    assert result.epochs.scores == pytest.approx(upload.epochs.scores, abs=1e-3)
    assert result.decisions[0].seconds == pytest.approx(upload.decisions[0].seconds)
    assert np.array_equal(recording.data, someone.recording.data)
    assert result.epochs.onsets.tolist() == upload.epochs.onsets.tolist()


@pytest.mark.parametrize("split", [{}, {"marker": "Next"}, {"repetitions": ROUNDS}])
def test_the_paradigm_ends_selections_without_waiting_for_the_next_flash(split):
    someone = person(json.dumps({"base": SPELLER, "split": split}))
    session, heard = someone.session(mode="continuous"), []
    for message in timeline(someone.recording):
        heard += [message.sample for _ in only(Decided, feed(session, message))]
    for sample, letter in zip(heard[:2], someone.letters[:2], strict=True):
        assert 0 < sample - letter[-1].sample < (3.5 if "marker" in split else 1.1) * 256
    assert len(heard) == (2 if "marker" in split else 3)


def test_a_decide_takes_in_the_flashes_that_still_wait_for_samples():
    someone = person(DIGITS, "7")
    session = someone.session(mode="continuous")
    assert feed(session, *marks(someone.flashes[:45]), Decide(), *marks(someone.flashes[45:])) == []
    replies = feed(session, Samples(0, someone.recording.data))
    assert [(d.symbol, d.flashes) for d in only(Decided, replies)] == [("7", 45)]


def test_markers_out_of_order_are_cut_in_order():
    someone = person(DIGITS, "7")
    session = someone.session(mode="continuous")
    replies = feed(session, *marks(someone.flashes[::-1]), Samples(0, someone.recording.data))
    assert [score.seq for score in replies] == list(range(54))


def test_every_marker_that_cannot_be_cut_says_why():
    someone = person(DIGITS, "7")
    session, data = someone.session(mode="continuous"), someone.recording.data.copy()
    flashes, data[:, 5100] = someone.flashes, np.nan
    replies = feed(
        session,
        Mark(100, 0, 1),  # before the first sample
        Mark(101, 2990, 2),  # into the gap
        Mark(102, 3050, 3),  # inside it
        Mark(103, 5000, 4),  # over the NaN
        Mark(104, 10**9, 5),  # past the end
        *marks(flashes[-9:]),
        Samples(10, data[:, 10:3000]),
        Samples(2000, data[:, 2000:2500]),
        Samples(3100, data[:, 3100:]),
        Mark(105, 1000, 6),  # over a minute late
        End(),
    )
    reasons = {score.seq: score.reason for score in only(Score, replies)}
    assert reasons.pop(103)
    assert reasons == dict.fromkeys(range(45, 54)) | {
        **dict.fromkeys((100, 101, 102, 104), cutter.MISSING),
        105: cutter.TOO_LATE,
    }
    assert ["NaN or infinity on channel Fz" in e.detail for e in only(Failed, replies)] == [True]
    assert [w.detail[:23] for w in only(Warned, replies)] == [
        "Some samples were sent ",
        "Some samples were never",
        "A marker's sample lies ",
    ]
    recording, result = conclude_stream(session, session.journal)
    assert result.epochs.rejected == someone.decoder().decode(recording).epochs.rejected == 4


@pytest.mark.parametrize("sample", [0, 10**12])
def test_a_far_off_marker_holds_up_no_score_and_splits_no_selection(sample):
    someone = person()
    messages = timeline(someone.recording, origin=10**6)
    first = [isinstance(m, Mark) and m.seq == 71 for m in messages].index(True)
    messages[first + 1 : first + 1] = [Decide()]
    messages.insert(first - 80, Mark(999, sample, 3))
    session = someone.session(mode="continuous")
    replies = feed(session, *messages)
    assert len(only(Score, replies)) == len(someone.flashes) + 1
    assert only(Decided, replies)[-1].text == "CAT"
    assert ["lies far" in warning.detail for warning in only(Warned, replies)] == [True]
    feed(session, End())
    assert conclude_stream(session, session.journal)[1].text == "CAT"


def test_waiting_markers_are_bounded(monkeypatch):
    monkeypatch.setattr(cutter, "MAX_WAITING", 3)
    someone = person(DIGITS, "7")
    session = someone.session(mode="continuous")
    feed(session, *marks(someone.flashes[:3]))
    for message in (*marks(someone.flashes[3:4]), Decide()):
        with pytest.raises(LimitError, match="wait for their samples"):
            feed(session, message)
    replies = feed(
        session, Samples(0, someone.recording.data[:, :5000]), *marks(someone.flashes[3:4])
    )
    assert [score.reason for score in replies] == [None] * 4
