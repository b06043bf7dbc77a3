from dataclasses import replace

import numpy as np
import pytest

from p300 import Decoder, load_shipped, read_path
from p300.eeg.channels import find_channels
from p300.eeg.epochs import ACROSS_BREAK, BAD_INTERVAL, OUTSIDE, cut_epochs
from p300.eeg.recording import BadInterval, Marker, Recording
from p300.errors import InputError
from p300.paradigms.flashes import find_flashes
from p300.paradigms.guess import stated_paradigm
from p300.paradigms.paradigm import parse_paradigm
from tests.shared_data import manifest, needs_data

ROUND = list(range(1, 13))


def marked(*events, timed=True):
    """Ints are codes 0.2 s apart, floats are pauses, and strings are markers without a code."""
    markers, now = [], 0.0
    for event in events:
        now += event if isinstance(event, float) else 0.2
        if not isinstance(event, float):
            code = event if isinstance(event, int) else None
            markers.append(Marker(round(now * 100), str(event), code, now if timed else None))
    return Recording(np.zeros((1, 10), np.float32), ("Cz",), 100.0, tuple(markers))


def lengths(recording, rounds=None, **spec):
    flashes = find_flashes(recording, parse_paradigm({"base": "speller-6x6", **spec}), rounds)
    return np.bincount(flashes.selections).tolist(), " ".join(flashes.warnings)


def test_a_pause_ends_a_selection_and_a_hiccup_does_not():
    assert lengths(marked(*ROUND, 0.3, *ROUND, 2.0, *ROUND * 2)) == ([24, 24], "")


def test_a_stated_pause_passes_over_the_gaps_between_rounds():
    recording = marked(*ROUND, 1.0, *ROUND, 5.0, *ROUND, 1.0, *ROUND)
    assert lengths(recording, split={"pause": 3}) == ([24, 24], "")


def test_repetitions_or_a_marker_split_instead():
    assert lengths(marked(*ROUND * 4), split={"repetitions": 2}) == ([24, 24], "")
    for end, name in ((99, "S 99"), ("next letter", "Next Letter")):
        recording = marked(end, *ROUND, end, *ROUND * 2, end)
        assert lengths(recording, split={"marker": name}) == ([12, 24], "")
    with pytest.raises(InputError, match="no marker 'S 99'"):
        lengths(marked(*ROUND), split={"marker": "S 99"})


def test_any_of_several_markers_splits():
    recording = marked(98, *ROUND, "next", *ROUND * 2, 99, *ROUND)
    split = {"marker": ["S 98", "99", "Next"]}
    assert lengths(recording, split=split) == ([12, 24, 12], "")
    assert parse_paradigm({"base": "oddball", "split": split}).split.markers == (
        "S 98",
        "99",
        "Next",
    )
    with pytest.raises(InputError, match="no marker 'S 98' or '99' or 'Next'"):
        lengths(marked(*ROUND), split=split)


@pytest.mark.parametrize("label", ["2", "R  2", "Response/R  2"])
def test_an_oddballs_code_is_found_in_other_markers_unless_a_stimulus_has_it(label):
    oddball = stated_paradigm(None, "2", "1")
    flashes = find_flashes(marked(1, 1, label, 1, "R  1", label), oddball)
    assert flashes.codes.tolist() == [1, 1, 2, 1, 2]
    assert f"{label!r} of another type" in flashes.warnings[0]
    flashes = find_flashes(marked(1, 1, 2, label, 1), oddball)
    assert (flashes.codes.tolist(), flashes.warnings) == ([1, 1, 2, 1], ())


def test_markers_without_times_are_never_split_silently():
    recording = marked(*ROUND * 4, timed=False)
    whole, warning = lengths(recording)
    assert (whole, "carry no times" in warning) == ([48], True)
    assert lengths(recording, rounds=2)[0] == [24, 24]


def test_doubtful_splits_warn():
    assert "50 rounds without a pause" in lengths(marked(*ROUND * 50))[1]
    assert "from 5 to 36 flashes" in lengths(marked(*ROUND * 3, 3.0, *ROUND[:5]))[1]


def test_a_stall_or_a_split_that_misses_the_pauses_warns():
    assert "from 24 to 48" in lengths(marked(*ROUND * 2, 0.7, *ROUND * 2, 3.0, *ROUND * 4))[1]
    recording = marked(*ROUND * 4, 3.0, *ROUND * 4)
    assert "does not fall on those pauses" in lengths(recording, split={"repetitions": 2})[1]
    assert lengths(recording, split={"repetitions": 4}) == ([48, 48], "")


def shuffled(rounds, seed=0):
    rng = np.random.default_rng(seed)
    return [int(code) for _ in range(rounds) for code in rng.permutation(ROUND)]


A, B, C = (shuffled(5, seed) for seed in range(3))


@pytest.mark.parametrize(
    ("events", "wanted", "cause"),
    [
        ([*A[:20], 1.0, *A[25:], 3.0, *B], [55, 60], "lost markers"),
        ([*A[:20], 1.0, *A[25:]], [55], "lost markers"),
        ([*A[:24], 2.4, *A[36:], 4.0, *B, 4.0, *C], [48, 60, 60], "lost markers"),
        ([*A[:20], 3.4, *A[37:], 3.0, *B, 3.0, *C, 3.0, *A], [43, 60, 60, 60], "lost markers"),
        ([*A[:12], 1.0, *A[12:24], 4.0, *B[:12], 1.0, *B[12:24]], [24, 24], "between rounds"),
        ([3, 9, 1.5, *A, 3.0, 4, 8, 1.5, *B], [60, 60], "4 markers stand apart"),
        ([3, 0.3, *A, 3.0, 4, 0.3, *B], [60, 60], "2 markers stand apart"),
        ([*A, 0.3, *B, 0.3, *C], [60, 60, 60], ""),
        ([*A, 0.5, *B[:36], 0.5, *C], [156], "too short"),
        ([*A[:30], 1.0, *B[:17], 1.0, *C[:41]], [30, 17, 41], "from 17 to 41"),
        ([*A[:12], 3.0, *B[:12], 3.0, *C[:12]], [12, 12, 12], "Every round has a pause"),
        ([*A, *B, *C, *A, *B], [300], "25 rounds without a pause"),
    ],
)
def test_whole_rounds_tell_the_end_of_a_selection_from_other_gaps(events, wanted, cause):
    found, warnings = lengths(marked(*events))
    assert found == wanted
    assert cause in warnings if cause else not warnings


def test_a_split_by_repetitions_does_not_drift_after_lost_markers():
    recording = marked(*A[:20], 1.0, *A[25:], 3.0, *B, 3.0, *C)
    assert lengths(recording, split={"repetitions": 5})[0] == [55, 60, 60]


@pytest.mark.parametrize(
    ("recode", "cause"),
    [(lambda code: code - 1, "count from 0"), (lambda c: c + 100 * (c in (3, 9)), "offset of 100")],
)
def test_codes_from_zero_and_marked_targets_are_mended(recode, cause):
    flashes = find_flashes(marked(*map(recode, A)), parse_paradigm("speller-6x6"))
    assert flashes.codes.tolist() == A
    assert [cause in warning for warning in flashes.warnings] == [True]


def test_a_flag_after_each_target_is_no_flash():
    flagged = [each for code in A for each in ([code, 103] if code == 3 else [code])]
    found, warnings = lengths(marked(*flagged))
    assert (found, "103 are not part" in warnings) == ([60], True)


@needs_data
@pytest.mark.parametrize(
    ("kind", "rounds"),
    [
        ("pauses-between-rounds", 15),
        ("cue-markers", 15),
        ("gaps-within-a-letter", 14.5),
        ("no-pause-between-letters", 10),
        ("codes-from-zero", 15),
        ("target-offset", 15),
    ],
)
def test_faulty_markers_of_real_recordings_give_their_text(kind, rounds):
    [entry] = [entry for entry in manifest("lab-cases") if entry["kind"] == kind]
    result = Decoder(load_shipped("speller-default"), entry["paradigm"]).decode(
        read_path(entry["path"])
    )
    assert result.text == entry["expected"]
    assert {decision.rounds for decision in result.decisions} == {rounds}


def test_a_split_into_thousands_of_selections_is_refused():
    with pytest.raises(InputError, match="2400 selections, and the limit is 2000"):
        lengths(marked(*ROUND * 200), split={"pause": 0.1})


def test_a_bouncing_trigger_counts_once():
    recording = marked(*ROUND * 2)
    doubled = [replace(m, sample=m.sample + lag) for m in recording.markers for lag in (0, 1)]
    found, warning = lengths(replace(recording, markers=tuple(doubled)))
    assert (found, "24 markers repeat their code" in warning) == ([24], True)


def test_a_recording_refuses_parts_that_do_not_fit():
    recording = marked(*ROUND)
    with pytest.raises(InputError, match="out of order"):
        replace(recording, markers=recording.markers[::-1])
    with pytest.raises(InputError, match=r"1 channels × samples, and has shape \(10, 1\)"):
        replace(recording, data=recording.data.T)


def test_stray_codes_warn_unless_ignored():
    recording = marked(77, *ROUND * 3)
    assert "codes 77 are not part" in lengths(recording)[1]
    assert lengths(recording, ignore=[77]) == ([36], "")


@pytest.mark.parametrize(
    ("codes", "paradigm"),
    [
        (ROUND, "guess-the-number"),
        (ROUND, "oddball"),
        (ROUND[:9], "speller-6x6"),
        (ROUND[:9], "oddball"),
        ([2, 4, 4, 4], "guess-the-number"),
        ([20, 21], "speller-6x6"),
    ],
)
def test_another_paradigms_markers_are_refused(codes, paradigm):
    with pytest.raises(InputError, match="do not fit paradigm"):
        find_flashes(marked(*codes * 10), parse_paradigm(paradigm))


def test_stimuli_named_in_words_need_codes():
    recording = marked("left", "right", "left")
    with pytest.raises(InputError, match=r"no stimulus markers.*'left', 'right'"):
        lengths(recording)
    spec = {"flashes": {1: "L", 2: "R"}, "markers": {"left": 1, "right": 2}}
    assert find_flashes(recording, parse_paradigm(spec)).codes.tolist() == [1, 2, 1]


def test_no_epoch_spans_a_break_a_bad_interval_or_an_end():
    data = np.arange(2000, dtype=np.float32).reshape(2, 1000)
    bad = (BadInterval(500, 510), BadInterval(700, 710, channel=0))
    recording = Recording(data, ("Fz", "Cz"), 100.0, (), breaks=(300,), bad=bad)
    expected = {
        9: OUTSIDE, 10: None, 280: None, 281: ACROSS_BREAK, 309: ACROSS_BREAK, 310: None,
        480: None, 481: BAD_INTERVAL, 519: BAD_INTERVAL, 520: None, 700: None, 980: None,
        981: OUTSIDE,
    }  # fmt: skip
    epochs = cut_epochs(recording, np.array(list(expected)), [1], (-0.1, 0.2))
    assert epochs.reasons == list(expected.values())
    assert epochs.data[2, 0].tolist() == list(range(1270, 1300))


def test_channels_match_in_any_spelling():
    assert find_channels(["EEG T5-REF", "po7.", "CZ", "T4"], ["Cz", "P7", "PO7", "T8"]) == [
        2,
        0,
        1,
        3,
    ]
    with pytest.raises(InputError, match=r"missing: Fz, Pz\. The EEG has Cz"):
        find_channels(["Cz"], ["Fz", "Cz", "Pz"])
    with pytest.raises(InputError, match="'T5', 'P7' all name electrode P7"):
        find_channels(["T5", "P7"], ["P7"])
