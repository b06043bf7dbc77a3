"""A stream and its recording give the same, whatever is wrong with their markers."""

from dataclasses import replace

import numpy as np
import pytest

from p300.eeg.recording import Marker
from p300.errors import InputError
from p300.paradigms.flashes import find_flashes
from p300.paradigms.paradigm import parse_paradigm
from p300.streaming.messages import Decide, End, Epoch, Mark, Samples
from p300.streaming.outcome import conclude_stream
from p300.streaming.replies import Decided, Warned
from tests.streaming.people import ROUNDS, SPELLER, feed, only, person

SIZE = 12 * ROUNDS


def retimed(markers, delays):
    """Only the clock changes, so each marker keeps its EEG."""
    pairs = zip(markers, np.cumsum(delays), strict=True)
    return [replace(marker, seconds=marker.seconds + delay) for marker, delay in pairs]


def round_pauses(markers, rng):
    return retimed(markers, (np.arange(len(markers)) % 12 == 0) * rng.uniform(0.7, 1.5))


def short_pauses(markers, rng):
    pause = markers[SIZE].seconds - markers[SIZE - 1].seconds
    return retimed(markers, (np.arange(len(markers)) % SIZE == 0) * (rng.uniform(0.4, 0.7) - pause))


def cues(markers, rng):
    shown = [
        Marker(first.sample - 300, "cue", int(code), first.seconds - 1.2)
        for first in markers[::SIZE]
        for code in (rng.integers(1, 7), rng.integers(7, 13))
    ]
    return sorted([*markers, *shown], key=lambda marker: marker.sample)


def lost_second(markers, rng):
    start = markers[rng.integers(len(markers))].seconds
    return [marker for marker in markers if not start <= marker.seconds < start + 1]


def from_zero(markers, rng):
    return [replace(marker, code=marker.code - 1) for marker in markers]


def target_offset(markers, rng):
    return [replace(m, code=m.code + 100 * (m.code in (3, 7))) for m in markers]


def missing_code(markers, rng):
    return [marker for marker in markers if marker.code != 11]


def stray_code(markers, rng):
    index = rng.integers(len(markers))
    return [*markers[:index], replace(markers[index], code=77), *markers[index:]]


def bouncing(markers, rng):
    def echo(marker):
        return replace(marker, sample=marker.sample + 1, seconds=marker.seconds + 0.004)

    return [each for m in markers for each in ([m, echo(m)] if rng.random() < 0.3 else [m])]


TIMING = [None, round_pauses, short_pauses, cues]
CODES = [None, from_zero, target_offset, missing_code]


def streamed(someone, markers, mode, **options):
    session, data = someone.session(mode=mode, **options), someone.recording.data
    if mode == "epochs":
        messages = [
            Epoch(seq, m.code, data[:, m.sample - 51 : m.sample + 256], m.seconds)
            for seq, m in enumerate(markers)
        ]
    else:
        blocks = [(n + 64, Samples(n, data[:, n : n + 64])) for n in range(0, data.shape[1], 64)]
        marks = [
            (m.sample, Mark(n, m.sample, m.code, time=m.seconds)) for n, m in enumerate(markers)
        ]
        messages = [message for _, message in sorted(blocks + marks, key=lambda pair: pair[0])]
    replies = feed(session, *messages, End())
    return session, replies, *conclude_stream(session, session.journal)


@pytest.mark.parametrize("seed", range(32))
def test_the_same_selections_warnings_and_text(seed):
    rng, someone = np.random.default_rng(seed), person()
    markers = list(someone.recording.markers)
    faults = [TIMING[seed % 4], CODES[seed // 4 % 4]]
    faults += [fault for fault in (lost_second, stray_code, bouncing) if rng.random() < 0.35]
    for fault in filter(None, faults):
        markers = sorted(fault(markers, rng), key=lambda marker: marker.sample)
    # Where no pause shows, a stream must take a limit on rounds for the selections' length.
    options = {"repetitions": 4} if rng.random() < 0.5 and short_pauses not in faults else {}
    options |= {"stop_at": 0.99} if seed % 3 == 0 else {}
    upload = someone.decoder(**options).decode(replace(someone.recording, markers=tuple(markers)))
    mode = ("epochs", "continuous")[seed // 16]
    session, _, stored, summary = streamed(someone, markers, mode, **options)

    for result in (summary, session.decoder.decode(stored)):
        assert result.epochs.selections.tolist() == upload.epochs.selections.tolist()
        assert result.epochs.codes.tolist() == upload.epochs.codes.tolist()
        assert set(result.warnings) == set(upload.warnings)
        assert result.text == upload.text
    if sum(map(bool, faults)) <= 1:
        assert upload.text == "CAT"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (from_zero, "count from 0"),
        (target_offset, "offset of 100"),
        (missing_code, "11 of paradigm"),
        (bouncing, "bouncing trigger"),
        (round_pauses, "between rounds"),
        (cues, "cues"),
    ],
)
def test_a_stream_warns_of_a_fault_by_its_first_letter_and_types_on(fault, cause):
    someone = person()
    markers = fault(list(someone.recording.markers), np.random.default_rng(0))
    _, replies, *_ = streamed(someone, markers, "epochs")
    letters = only(Decided, replies)
    assert any(cause in w.detail for w in only(Warned, replies[: replies.index(letters[1])]))
    assert len(letters) == 3
    assert letters[-1].text.endswith("AT" if fault is from_zero else "CAT")


@pytest.mark.parametrize("options", [{"repetitions": 2}, {"max_rounds": 4, "stop_at": 0.999999}])
@pytest.mark.parametrize("timed", [True, False])
def test_more_rounds_than_the_stream_may_use_give_a_warning_and_the_right_summary(options, timed):
    someone = person()
    session, replies = someone.session(**options), []
    for letter in someone.letters:
        epochs = (flash.epoch(time=flash.time if timed else None) for flash in letter)
        replies += feed(session, *epochs, *[Decide()] * (not timed))
    replies += feed(session, End())
    assert [w.detail[:27] for w in only(Warned, replies)] == ["The client flashed 6 rounds"]
    assert 3 < len(session.decisions) <= 5  # Only the first letter is typed more than once.
    assert conclude_stream(session, session.journal)[1].text == "CAT"


def test_a_stream_with_as_many_foreign_codes_as_flashes_keeps_its_text():
    someone = person()
    flashes = someone.recording.markers
    offs = [
        replace(m, sample=m.sample + 20, seconds=m.seconds + 0.08, code=m.code + 50)
        for m in flashes
    ]
    markers = sorted([*flashes, *offs], key=lambda marker: marker.sample)
    session, _, stored, summary = streamed(someone, markers, "continuous")
    assert session.text == summary.text == "CAT"
    assert "216 markers were ignored" in summary.warnings[0]
    with pytest.raises(InputError, match="do not fit paradigm"):
        find_flashes(stored, parse_paradigm("oddball"))


@pytest.mark.parametrize("pause", [1.0, 3.0])
def test_a_client_that_stops_flashing_in_mid_round_keeps_its_selections(pause):
    someone, now = person(), 0.0
    session = someone.session(stop_at=0.99, min_rounds=2)
    for letter in someone.letters:
        left = len(letter)
        for flash in letter:
            now += 0.175
            left = 5 if only(Decided, feed(session, flash.epoch(time=now))) else left - 1
            if not left:
                break
        now += pause
    feed(session, End())
    assert session.text == conclude_stream(session, session.journal)[1].text == "CAT"


def test_a_single_letter_with_rounds_left_over_is_one_selection():
    someone = person(SPELLER, "C")
    session, replies, _, summary = streamed(
        someone, someone.recording.markers, "continuous", repetitions=4
    )
    assert (len(session.decisions), len(only(Warned, replies)), summary.text) == (2, 1, "C")


def test_exactly_as_many_rounds_need_no_pause():
    someone = person()
    session = someone.session(SPELLER, repetitions=ROUNDS)
    replies = feed(session, *(flash.epoch(time=flash.seq / 6) for flash in someone.flashes), End())
    result = conclude_stream(session, session.journal)[1]
    assert (session.text, result.text, only(Warned, replies)) == ("CAT", "CAT", [])
    assert result.warnings == someone.decoder().decode(someone.recording).warnings
