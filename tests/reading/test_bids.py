import pytest
from hypothesis import given

from p300.limits import DEFAULT_LIMITS
from p300.reading import read_files, read_path
from p300.reading.grouping import group_recordings
from p300.reading.source import Source
from p300.reading.upload import read_again
from tests.reading.formats import bci2000, bvrf
from tests.reading.samples import (
    COUNTS,
    NAMES,
    STIMULI,
    assert_is_the_sample,
    average,
    said,
    seeded,
    stimuli,
    triple,
)
from tests.reading.test_tables import muse, saved, savings

STEM = "sub-01_task-odd_run-1"
EEG = triple(f"{STEM}_eeg")


def with_table(kind, rows, **saving):
    return EEG | {f"{STEM}_{kind}.tsv": saved(rows, **{"separator": "\t"} | saving)}


@pytest.mark.parametrize(
    ("kind", "value", "label", "code"),
    [
        ("stimulus", "oddball", "oddball", None),
        ("target", "7", "target", 7),
        ("n/a", "7.0", "7.0", 7),
        ("Stimulus/S  2", "1", "Stimulus/S  2", 2),
        ("rare", "n/a", "rare", None),
        ("Response/R  1", "1001", "Response/R  1", None),
    ],
)
def test_events_overrule_the_markers(kind, value, label, code):
    rows = [["onset", "duration", "trial_type", "value"], [0.1, "n/a", kind, value]]
    (marker,) = read_files(with_table("events", rows)).markers
    assert (marker.sample, marker.label, marker.code) == (50, label, code)


@seeded
@given(savings)
def test_events_read_the_same_however_they_were_saved(saving):
    rows = [["onset", "duration", "trial_type"], [0.5, 0.1, "BAD_blink"], ["n/a", 0, "9"]]
    files = with_table("events", [*rows, [0.002, 0, "1"], [1.15, 0, "2"]], **saving)
    recording = read_files(files)
    assert (stimuli(recording), "no onset" in said(recording)) == ([(1, 1), (575, 2)], True)
    assert [(bad.start, bad.stop) for bad in recording.bad] == [(250, 300)]
    assert read_again(files, DEFAULT_LIMITS, recording.reading).markers == recording.markers


def test_an_empty_table_of_events_overrules_nothing():
    recording = read_files(with_table("events", [["onset", "duration"]]))
    assert (stimuli(recording), "lists no events" in said(recording)) == (STIMULI, True)


def test_channels_give_names_and_bad_channels():
    rows = [["name", "type", "status"], ["Fp1", "EOG", "good"], ["Cz", "EEG", "bad"]]
    recording = read_files(with_table("channels", [*rows, ["POz", "EEG", "n/a"]]))
    assert (recording.channels, recording.bad_channels) == (("Fp1", "Cz", "POz"), ("Fp1", "Cz"))


def test_channels_in_another_order_are_matched_by_name():
    rows = [["name", "status"], ["Pz", "bad"], ["Cz", "good"], ["Fz", "good"]]
    recording = read_files(with_table("channels", rows))
    assert (recording.channels, recording.bad_channels) == (("Fz", "Cz", "Pz"), ("Pz",))


DATA_SET = {f"sub-01/eeg/{name}": content for name, content in EEG.items()} | {
    "dataset_description.json": b"{}",
    "task-odd_channels.tsv": b"name\tstatus\nFz\tbad\nCz\tgood\nPz\tgood\n",
    "task-odd_events.tsv": b"onset\tvalue\n0.1\t1\n",
    f"sub-01/eeg/{STEM}_events.tsv": b"onset\tvalue\n0.1\t2\n",
    "sub-01/eeg/sub-01_task-odd_run-2_events.tsv": b"onset\tvalue\n0.1\t3\n",
    "derivatives/clean.edf": b"",
}


def test_the_nearest_table_of_a_data_set_applies(tmp_path):
    for name, content in DATA_SET.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    recording = read_path(tmp_path / f"sub-01/eeg/{STEM}_eeg.vmrk")
    assert (recording.stimuli, recording.bad_channels) == ({2: 1}, ("Fz",))


def test_brainvisions_ascii_data_is_no_recording_of_its_own():
    files = triple(DataFile="a.txt", DataFormat="ASCII", BinaryFormat=None, SkipLines=1)
    files["a.txt"] = saved([NAMES, *COUNTS.T.tolist()], separator="\t")
    del files["a.eeg"]
    assert_is_the_sample(read_files(files))
    assert len(group_recordings([Source.of(*file) for file in files.items()])) == 1


def test_a_folder_is_sorted_into_recordings():
    files = DATA_SET | bvrf() | average("x-1") | average("x-2")
    files |= {"b.dat": bci2000(), "m.csv": saved(muse()), "alone.eeg": b"", "z.zip": b""}
    files |= {"study.csv": b"file,C1,C2\n", "notes.txt": b"", ".git/c.edf": b"", "._b.edf": b""}
    groups = group_recordings([Source.of(*file) for file in files.items()])
    assert {group.name: len(group.sources) for group in groups} == {
        "a.bvrh": 3,
        "alone.eeg": 1,
        "b.dat": 1,
        "m.csv": 1,
        f"sub-01/eeg/{STEM}_eeg.vhdr": 5,
        "x-1.vhdr": 6,
        "z.zip": 1,
    }
