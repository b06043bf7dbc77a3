"""Where one selection ends and the next begins, without any transport."""

from dataclasses import replace

import pytest

from p300.decoding.calibration import calibrate
from p300.decoding.result import UNUSED
from p300.errors import InputError
from p300.streaming.messages import Decide, End, Epoch, Query
from p300.streaming.outcome import conclude_stream
from p300.streaming.replies import Decided, Failed, Score
from tests.streaming.people import DIGITS, ROUNDS, SPELLER, course, feed, only, person, rebuilt

BY_MARKER = {"base": SPELLER, "split": {"marker": "S 99"}}
BY_ROUNDS = {"base": SPELLER, "split": {"repetitions": ROUNDS}}


def typed(replies):
    return "".join(decision.symbol for decision in only(Decided, replies))


def by_decide(session, number, letter):
    return feed(session, *(flash.epoch() for flash in letter), Decide())


def by_number(session, number, letter):
    return feed(session, *(flash.epoch(selection=10 + number) for flash in letter))


def by_time(session, number, letter):
    return feed(session, *(flash.epoch(time=flash.time) for flash in letter))


def by_arrival(session, number, letter):
    first = feed(session, letter[0].epoch(), waited=3.0)
    return first + feed(session, *(flash.epoch() for flash in letter[1:]), waited=0.175)


def by_marker(session, number, letter):
    return feed(session, *(flash.epoch() for flash in letter), Epoch(-1 - number, 99, None))


def by_nothing(session, number, letter):
    return feed(session, *(flash.epoch() for flash in letter))


def spelled(session, show):
    letters = enumerate(person().letters)
    replies = [reply for number, letter in letters for reply in show(session, number, letter)]
    return replies + feed(session, End())


@pytest.mark.parametrize(
    ("show", "paradigm", "options"),
    [
        (by_decide, SPELLER, {}),
        (by_number, SPELLER, {}),
        (by_time, SPELLER, {}),
        (by_arrival, SPELLER, {}),
        (by_marker, BY_MARKER, {}),
        (by_nothing, BY_ROUNDS, {}),
        (by_nothing, SPELLER, {"max_rounds": ROUNDS}),
        (by_decide, SPELLER, {"max_rounds": ROUNDS}),
    ],
)
def test_late_epochs_count_for_no_letter(show, paradigm, options):
    someone = person()
    markers = someone.recording.markers
    if show is not by_time:  # The decoder heeds the flashes' times, so the file must lack them too.
        markers = [replace(m, seconds=None, selection=n // 72) for n, m in enumerate(markers)]
    file = replace(someone.recording, markers=tuple(markers))
    upload = someone.decoder(stop_at=0.9, min_rounds=2).decode(file)
    session = someone.session(paradigm, stop_at=0.9, min_rounds=2, **options)
    replies = spelled(session, show)
    recording, result = conclude_stream(session, session.journal)

    scores = [score for score in only(Score, replies) if score.seq >= 0]
    assert [score.seq for score in scores] == list(range(len(someone.flashes)))
    assert [score.reason != UNUSED for score in scores] == upload.epochs.used.tolist()
    assert 0 < upload.epochs.total < len(someone.flashes) - 12
    assert typed(replies) == result.text == "CAT"
    assert not only(Failed, replies)
    assert result.epochs.selections.tolist() == upload.epochs.selections.tolist()

    again = someone.decoder().decode(recording)
    assert (again.text, again.warnings) == (result.text, result.warnings)
    assert again.epochs.used.tolist() == upload.epochs.used.tolist()
    fresh = someone.session(paradigm, stop_at=0.9, min_rounds=2, **options)
    assert course(rebuilt(session, fresh)) == course(session)


@pytest.mark.parametrize(
    ("show", "paradigm", "options"),
    [
        (by_number, SPELLER, {}),
        (by_time, SPELLER, {}),
        (by_marker, BY_MARKER, {}),
        (by_nothing, BY_ROUNDS, {}),
        (by_nothing, SPELLER, {"repetitions": ROUNDS}),
        (by_decide, SPELLER, {"repetitions": ROUNDS}),
    ],
)
def test_without_early_stopping_each_letter_gets_all_its_flashes(show, paradigm, options):
    replies = spelled(person().session(paradigm, **options), show)
    assert typed(replies) == "CAT"
    assert [decision.rounds for decision in only(Decided, replies)] == [ROUNDS] * 3
    assert not only(Failed, replies)


def test_repetitions_shorten_the_selections_of_a_paradigm_split_by_rounds():
    replies = spelled(person().session(BY_ROUNDS, repetitions=4), by_nothing)
    assert [(d.symbol, d.rounds) for d in only(Decided, replies)] == [("C", 4), ("A", 4), ("T", 4)]


def test_repetitions_leave_a_whole_recording_one_selection():
    someone = person(DIGITS, "7")
    flashes = (flash.epoch() for flash in someone.flashes)
    replies = feed(someone.session(repetitions=3), *flashes, Decide(), End())
    assert [(d.symbol, d.rounds) for d in only(Decided, replies)] == [("7", 3)]


def test_an_end_without_deciding_types_nothing_more():
    someone = person()
    session = someone.session()
    by_decide(session, 0, someone.letters[0])
    by_nothing(session, 1, someone.letters[1])
    assert [reply.type for reply in feed(session, End(decide=False))] == ["abstention"]
    assert session.text == conclude_stream(session, session.journal)[1].text == "C"


def test_slow_arrivals_never_cut_a_selection_short():
    assert len(typed(spelled(person().session(), by_arrival))) == 1


def test_slow_flashes_are_no_pause():
    someone = person(DIGITS, "7")
    session = someone.session(stop_at=0.9)
    replies = feed(session, *(flash.epoch() for flash in someone.flashes), End(), waited=1.5)
    assert typed(replies) == "7"
    assert only(Score, replies)[-1].reason == UNUSED


def test_only_a_decide_with_nothing_to_end_is_an_error():
    someone = person()
    session = someone.session(repetitions=ROUNDS)
    assert typed(by_decide(session, 0, someone.letters[0])) == "C"
    [error] = feed(session, Decide())
    assert "nothing to decide" in error.detail


def test_a_decide_that_is_sent_again_with_its_epochs_counts_once():
    someone = person()
    session, (first, second, _) = someone.session(), someone.letters
    by_decide(session, 0, first)
    by_nothing(session, 1, second[:20])
    assert typed(by_decide(session, 0, first)) == ""
    [decision] = only(Decided, by_decide(session, 1, second))
    assert (decision.symbol, decision.rounds) == ("A", ROUNDS)


def test_a_flash_without_eeg_keeps_the_rounds_in_step():
    someone = person()
    session = someone.session(repetitions=ROUNDS)
    epochs = [Epoch(f.seq, f.code, f.data if f.seq % 10 else None) for f in someone.flashes]
    assert typed(feed(session, *epochs, End())) == "CAT"
    recording, result = conclude_stream(session, session.journal)
    assert result.epochs.rejected == someone.decoder().decode(recording).epochs.rejected == 22


def test_selection_numbers_may_not_fall():
    someone = person()
    session = someone.session()
    feed(session, someone.flashes[0].epoch(selection=2))
    with pytest.raises(InputError, match="Selection 1 is over"):
        feed(session, someone.flashes[1].epoch(selection=1))


def test_asking_for_the_posterior_changes_no_decision():
    someone = person(amplitude=0.5)
    plain, curious = someone.session(repetitions=ROUNDS), someone.session(repetitions=ROUNDS)
    for flash in someone.flashes:
        feed(plain, flash.epoch())
        feed(curious, flash.epoch(), *[Query()] * (flash.seq % 7 == 0))
    for one, other in zip(plain.decisions, curious.decisions, strict=True):
        assert one.probabilities == pytest.approx(other.probabilities, abs=1e-4)


def test_a_rebuilt_stream_keeps_its_stops_even_if_the_rule_would_now_differ():
    someone = person()
    session, stricter = someone.session(stop_at=0.6), someone.session(stop_at=0.9999)
    spelled(session, by_decide)
    assert course(rebuilt(session, stricter)) == course(session)


def test_a_stream_with_early_stops_calibrates_a_model():
    someone = person()
    session = someone.session(stop_at=0.9, min_rounds=3)
    spelled(session, by_decide)
    recording, _ = conclude_stream(session, session.journal)
    decoder = someone.decoder()
    personal = calibrate(decoder.model, [(recording, decoder.paradigm, "CAT")], "anna")
    assert type(decoder)(personal, SPELLER).decode(someone.recording).text == "CAT"
