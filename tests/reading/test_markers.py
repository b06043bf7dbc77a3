import numpy as np
import pytest

from p300.eeg.epochs import ACROSS_BREAK, BAD_INTERVAL, cut_epochs
from p300.eeg.recording import BadInterval
from p300.errors import InputError, LimitError
from p300.limits import Limits
from p300.paradigms.simulate import simulate
from p300.reading import read_files
from tests.reading.samples import (
    MARKS,
    STIMULI,
    assert_is_the_sample,
    export_segments,
    said,
    stimuli,
    triple,
)


def read(*marks, **settings):
    return read_files(triple(marks=marks, **settings))


@pytest.mark.parametrize(
    "line",
    [
        "Stimulus,S7,11,1,0",
        "Stimulus,S  7,11,0,0",
        "stimulus,s 7,11",
        "Stimulus,7,11,,",
        "Stimulus, S  7, 11, 1, 0",
        "Stimulus, S007 , 11 , 1 , 0 ",
        "Stimulus,S  7,1.1e+01,1.0,0,0",
    ],
)
def test_spellings_of_one_stimulus(line):
    recording = read(line)
    assert stimuli(recording) == [(10, 7)]
    assert recording.markers[0].seconds == 0.02


def test_only_stimuli_get_a_code():
    others = ["Response,R  1", "Response,1", "Comment,S  2", "Event,254", "Stimulus,target"]
    recording = read(*MARKS, *(f"{mark},{550 + n},1,0" for n, mark in enumerate(others)))
    assert_is_the_sample(recording)
    assert [m.label for m in recording.markers[3:]] == ["R  1", "1", "S  2", "254", "target"]


@pytest.mark.parametrize("disguise", ["Trigger,7", "Comment,S  7", "S  7,"])
def test_stimuli_under_another_type_count_where_there_are_no_others(disguise):
    recording = read(f"{disguise},11,1,0", "Response,2,21,1,0", "Comment,3,31,1,0")
    assert stimuli(recording) == [(10, 7)]
    assert "No marker has the type Stimulus" in said(recording)


@pytest.mark.parametrize("text", ["eyes\\1 open", "eyes, open"])
def test_commas_in_a_comment(text):
    marker = read(f"Comment,{text},11,1,0").markers[0]
    assert (marker.sample, marker.label) == (10, "eyes, open")


def test_markers_are_sorted_and_repeats_count_once():
    recording = read(*reversed(MARKS), "Stimulus,S3,101,1,0")
    assert_is_the_sample(recording, warning="count once: 1")


def test_markers_outside_the_data_are_reported():
    recording = read(*MARKS, "Stimulus,S  1,601,1,0", "Stimulus,S  1,-4,1,0")
    assert_is_the_sample(recording, warning="left out: 2 of 5")


@pytest.mark.parametrize("marks", [(), MARKS[:1], ("Response,R  1,5,1,0",)])
def test_a_lack_of_stimuli_is_reported(marks):
    assert "no stimulus markers" in said(read(*marks))


@pytest.mark.parametrize("line", ["Stimulus,S  1", "Stimulus,S  1,soon,1,0", "Stimulus,S  1,,1,0"])
def test_an_unreadable_marker_is_refused_with_its_line(line):
    with pytest.raises(InputError, match=r"Line 5 of the marker file 'a\.vmrk'"):
        read(MARKS[0], line)


def test_a_marker_file_cut_inside_a_position_does_not_move_the_stimulus():
    files = triple()
    whole = files["a.vmrk"].rstrip()
    assert_is_the_sample(read_files(files | {"a.vmrk": whole}))
    recording = read_files(files | {"a.vmrk": whole.removesuffix(b"1,1,0")})
    assert stimuli(recording) == STIMULI[:2]
    assert "truncated" in said(recording)


@pytest.mark.parametrize(
    ("date", "pause"),
    [
        ("20240301100010500000", 10.0),
        ("20240301100000100000", 0.0),
        ("00000000000000000000", 0.0),
        ("", 0.0),
    ],
)
def test_a_pause_breaks_epochs_and_shows_on_the_clock(date, pause):
    recording = read(*MARKS, f"New Segment,,251,1,0,{date}")
    assert recording.kind == "continuous"
    assert [m.seconds for m in recording.markers] == pytest.approx([0.2, 0.6 + pause, 1 + pause])
    epochs = cut_epochs(recording, np.array([150, 151, 250]), [0], (0, 0.2))
    assert epochs.reasons == [None, ACROSS_BREAK, None]


def test_bad_intervals():
    recording = read(*MARKS, "Bad Interval,Blink,141,20,0", "Bad Interval,,341,9999,2")
    assert_is_the_sample(recording)
    assert recording.bad == (BadInterval(140, 160), BadInterval(340, 600, channel=1))
    assert cut_epochs(recording, np.array([100, 300]), [0], (0, 0.1)).reasons == [
        BAD_INTERVAL,
        None,
    ]


def test_segments_of_fixed_time_keep_all_their_stimuli():
    recording = read(*MARKS, "Time 0,,1,1,0", SegmentationType="FIXTIME", SegmentDataPoints=400)
    assert (stimuli(recording), recording.breaks) == (STIMULI, (400,))


def epochs_of(recording):
    onsets = np.array([marker.sample for marker in recording.markers])
    return cut_epochs(recording, onsets, range(8), (-0.2, 1.0))


@pytest.mark.parametrize("time_zero", [True, False])
@pytest.mark.parametrize("dates", [True, False])
def test_a_segmented_export_gives_the_epochs_of_the_continuous_recording(dates, time_zero):
    continuous = simulate("speller-6x6", "HI", repetitions=2)
    segmented = read_files(export_segments(continuous, dates=dates, time_zero=time_zero))

    assert (segmented.kind, len(segmented.warnings)) == ("segmented", 0 if dates else 1)
    assert [m.code for m in segmented.markers] == [m.code for m in continuous.markers]
    assert epochs_of(segmented).reasons == [None] * 48
    np.testing.assert_array_equal(epochs_of(segmented).data, epochs_of(continuous).data)
    seconds = [marker.seconds for marker in segmented.markers]
    gaps = np.diff([marker.seconds for marker in continuous.markers])
    shown = gaps if dates else np.minimum(gaps, 1.25)  # the length of a segment
    np.testing.assert_allclose(np.diff(seconds), shown, atol=1e-5)


SEGMENTS = {"SegmentationType": "MARKERBASED", "SegmentDataPoints": 300}


def test_a_comment_stays_in_the_segment_of_the_flash_next_to_it():
    first = ["Time 0,,51", "Stimulus,S1,51", "Stimulus,S2,101", "Comment,next,121"]
    second = ["Stimulus,S1,301", "Time 0,,351", "Stimulus,S2,352", "Comment,next,371"]
    recording = read(*first, *second, **SEGMENTS)
    assert [(m.sample, m.label) for m in recording.markers] == [
        (50, "S1"),
        (351, "S2"),
        (370, "next"),
    ]


def test_a_header_cannot_ask_for_more_segments_than_there_may_be_markers():
    with pytest.raises(LimitError):
        read_files(triple(SegmentationType="FIXTIME", SegmentDataPoints=1), Limits(markers=100))


def test_a_segment_that_was_not_cut_around_a_stimulus_is_reported():
    marks = ["Time 0,,51", "Stimulus,S1,51", "Time 0,,351", "Response,R1,351", "Stimulus,S2,320"]
    recording = read(*marks, **SEGMENTS)
    assert stimuli(recording) == [(50, 1)]
    assert "no stimulus at Time 0 were left out: 1 of 2" in said(recording)


def test_segments_whose_own_stimulus_cannot_be_told_are_refused():
    with pytest.raises(InputError, match="no Time 0 marker"):
        read(*(f"Stimulus,S1,{position}" for position in (51, 101, 351, 401)), **SEGMENTS)
