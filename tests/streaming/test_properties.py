"""Whatever a client sends, in whatever order, the protocol keeps its promises."""

import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from p300.errors import InputError
from p300.streaming import journal
from p300.streaming.messages import Decide, End, Epoch, Mark, Query, Samples, read_message
from p300.streaming.outcome import conclude_stream
from p300.streaming.replies import Abstained, Decided, Score, read_reply, write_reply
from p300.web.api.schemas.stream import read_opening
from tests.streaming.people import SPELLER, course, feed, only, person, rebuilt

# Shrinking a script of fifty messages would take minutes.
seeded = settings(derandomize=True, deadline=None, database=None, phases=[Phase.generate])

CODES = st.sampled_from([*range(1, 13), 98, 99, 500])
NUMBERS = st.none() | st.integers(0, 3)
TIMES = st.none() | st.floats(0, 30)
SEQS = st.integers(0, 60)
SETUPS = st.fixed_dictionaries(
    {
        "paradigm": st.sampled_from([{}, {"marker": "99"}, {"repetitions": 1}, {"pause": 0.3}]).map(
            lambda split: {"base": SPELLER, "split": split, "ignore": [98]}
        ),
        "abstain": st.booleans(),
        "stop_at": st.sampled_from([None, 0.03]),
        "repetitions": st.sampled_from([None, 1, 2]),
    }
)


def signal(kind, start, length):
    data = person().recording.data[:, start : start + length]
    return {"nan": data * np.nan, "flat": data * 0, "narrow": data[:3]}.get(kind, data)


KINDS = st.sampled_from(["good"] * 8 + ["nan", "flat", "narrow"])
EPOCHS = st.builds(
    Epoch, SEQS, CODES, st.none() | st.builds(signal, KINDS, SEQS, st.just(307)), TIMES, NUMBERS
)
MARKS = st.builds(Mark, SEQS, st.integers(0, 4000), CODES, st.none(), TIMES, NUMBERS)
BLOCKS = st.builds(
    lambda kind, start, length: Samples(start, signal(kind, start, length)),
    KINDS,
    st.integers(0, 8).map(lambda n: n * 500),
    st.sampled_from([1, 499, 500, 2000]),
)
OTHERS = st.sampled_from([Decide(), Query()])


def scripts(*kinds):
    message = st.sampled_from([*kinds, *kinds, *kinds, OTHERS]).flatmap(lambda kind: kind)
    return st.lists(st.tuples(message, st.sampled_from([0.0, 0.0, 5.0])), min_size=25, max_size=50)


def play(session, script):
    replies = []
    for message, waited in script:
        before = (len(session.journal), session.progress(0))
        try:
            replies += feed(session, message, waited=waited)
        except InputError:
            assert (len(session.journal), session.progress(0)) == before
    return replies


@pytest.mark.parametrize(
    ("mode", "kinds"), [("epochs", [EPOCHS]), ("continuous", [MARKS, MARKS, BLOCKS])]
)
@settings(seeded, max_examples=40)
@given(data=st.data(), setup=SETUPS, cut=st.integers(0, 50))
def test_each_flash_is_answered_once_and_a_resume_changes_nothing(mode, kinds, data, setup, cut):
    script = data.draw(scripts(*kinds))
    session, resumed = (person().session(mode=mode, **setup) for _ in range(2))
    replies = play(session, script[:cut])
    rebuilt(session, resumed)

    # How fast messages arrive, and which was the last repeat, are a connection's own affair.
    rest = [(message, 0.0) for message, _ in script[cut:]]
    session._repeated = None
    later, again = (play(each, [*rest, (End(), 0.0)]) for each in (session, resumed))
    assert [(r.type, getattr(r, "seq", None)) for r in again] == [
        (r.type, getattr(r, "seq", None)) for r in later
    ]
    assert course(resumed) == course(session)

    replies += later
    known = {*range(1, 13), 98, *[99] * ("marker" in setup["paradigm"]["split"])}
    accepted = [e.seq for e in session.journal if isinstance(e, Epoch | Mark) and e.code in known]
    assert Counter(s.seq for s in only(Score, replies) if not s.repeated) == dict.fromkeys(
        accepted, 1
    )
    assert all((s.score is None) != (s.reason is None) for s in only(Score, replies))
    assert all(read_reply(json.loads(write_reply(reply))) == reply for reply in replies)
    verdicts = only(Decided | Abstained, replies)
    assert [verdict.selection for verdict in verdicts] == list(range(len(verdicts)))

    recording, result = conclude_stream(session, session.journal)
    if result.decisions:
        again = session.decoder.decode(recording)
        assert again.epochs.selections.tolist() == result.epochs.selections.tolist()
    assert all(0 <= onset < recording.samples for onset in result.epochs.onsets)


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=6,
)
VALID = [
    {"type": "epoch", "seq": 1, "code": 1, "data": None, "time": 1.0, "selection": 0},
    {"type": "marker", "seq": 1, "sample": 0, "code": 1, "label": "x", "time": 0, "selection": 0},
    {"type": "samples", "sample": 0, "data": [[1.0]] * 8},
]


def mangled(*messages):
    def mangle(message):
        changes = st.dictionaries(st.sampled_from(sorted(message)), JUNK, min_size=1, max_size=2)
        return changes.map(lambda changed: json.dumps(message | changed))

    return st.sampled_from(messages).flatmap(mangle)


@pytest.mark.parametrize("mode", ["epochs", "continuous"])
@settings(seeded, max_examples=200)
@given(frame=mangled(*VALID) | st.text() | st.binary() | st.binary(min_size=40, max_size=40))
def test_any_frame_is_taken_and_can_be_stored_or_is_refused_in_words(mode, frame):
    session = person().session(mode=mode)
    try:
        replies = feed(session, read_message(frame, session.layout), End())
    except InputError as error:
        replies = str(error).encode()
        assert session.journal == []
    else:
        assert len(list(journal.unpack(journal.pack(session.journal)))) == len(session.journal)
        assert all(map(write_reply, replies))


@settings(seeded, max_examples=150)
@given(
    mangled(
        {"type": "start", "paradigm": SPELLER, "channels": ["Fz"], "sfreq": 256, "tmin": 0}
        | {"subject": "a", "stop_at": 0.9, "mode": "epochs"},
        {"type": "resume", "session": "a", "decisions": 0, "unscored": []},
    )
)
def test_any_opening_is_read_or_refused_in_words(frame):
    try:
        opening = read_opening(frame)
        request = opening.request(opening.paradigm) if opening.type == "start" else None
    except InputError:
        return
    assert request is None or request.paradigm.codes
    assert opening.model_dump_json()
