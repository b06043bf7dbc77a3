from dataclasses import replace

import numpy as np
import pytest

from p300.eeg.channels import find_channels
from p300.eeg.epochs import ACROSS_BREAK, BAD_INTERVAL, OUTSIDE, cut_epochs
from p300.eeg.recording import BadInterval, Marker, Recording
from p300.errors import InputError
from p300.paradigms.flashes import find_flashes
from p300.paradigms.paradigm import parse_paradigm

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
