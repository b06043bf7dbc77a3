import numpy as np
import pytest

from p300.errors import InputError
from p300.reading import read_files
from tests.reading.samples import COUNTS, MICROVOLTS, NAMES, average, multiplexed, said, triple


def summary(recording):
    return [(m.sample, m.code, m.trials) for m in recording.markers]


def test_a_set_lies_end_to_end_with_its_codes_and_trials():
    recording = read_files(average("p-01-7", 12, offset=2) | average("p-01-2", 9))
    assert (recording.kind, recording.breaks, recording.warnings) == ("averaged", (600,), ())
    assert summary(recording) == [(50, 2, 9), (650, 7, 12)]
    np.testing.assert_array_equal(recording.data, np.hstack([MICROVOLTS, MICROVOLTS + 1]))


def test_an_average_of_zero_trials_is_left_out_aloud():
    recording = read_files(average("p-1") | average("p-2", trials=0, data=b""))
    assert recording.stimuli == {1: 1}
    assert "zero trials were left out: 'p-2.vhdr'" in said(recording)


def test_an_average_without_its_header_is_left_out_aloud():
    files = average("p-1") | average("p-2")
    del files["p-2.vhdr"]
    assert "header (.vhdr) is missing were left out: 'p-2.eeg'" in said(read_files(files))


def test_an_unknown_number_of_trials_counts_as_one():
    recording = read_files(average("p-1", trials=None))
    assert summary(recording) == [(50, 1, 1)]
    assert "no AveragedSegments" in said(recording)


def test_channels_are_matched_by_name():
    other = average("p-2", data=multiplexed(COUNTS[[2, 0]]), channels=["PZ,,0.5", "Fz,,0.5"])
    recording = read_files(average("p-1") | other)
    assert recording.channels == (NAMES[0], NAMES[2])
    np.testing.assert_array_equal(recording.data, np.tile(MICROVOLTS[[0, 2]], 2))
    assert "left out: 'Cz'" in said(recording)


def test_where_the_code_comes_from():
    marked = ("Time 0,,51,1,0", "Stimulus,S  4,51,1,0")
    assert read_files(average("mean", marks=marked)).stimuli == {4: 1}
    renamed = read_files(average("p-5", marks=marked))
    assert renamed.stimuli == {5: 1}
    assert "its marker says 'S  4'" in said(renamed)
    worded = read_files(average("p-rare") | average("p-frequent"))
    assert [(m.label, m.code) for m in worded.markers] == [("frequent", None), ("rare", None)]
    assert read_files(average("export_3")).stimuli == {}


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (average("q-2"), "several recordings"),
        (triple("p"), "several recordings"),
        (average("p-01"), "same stimulus"),
        (average("p-2", DataFile="p-1.eeg"), "same data file"),
        (average("p-2", SamplingInterval=1000), "differ in sampling rate"),
        (average("p-2", marks=()), "Time 0"),
        (average("p-2", data=multiplexed()[:1200]), "SegmentDataPoints=600"),
        (average("p-2", channels=["O1", "Oz", "O2"]), "share no channel"),
    ],
)
def test_a_set_that_does_not_fit_together_is_refused(second, cause):
    with pytest.raises(InputError, match=cause):
        read_files(average("p-1") | second)


def test_a_set_without_any_trial_is_refused():
    with pytest.raises(InputError, match="zero trials"):
        read_files(average("p-1", trials=0) | average("p-2", trials=0))
