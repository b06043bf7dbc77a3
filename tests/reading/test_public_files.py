"""Public files in other formats, and real recordings with the faults that labs report."""

import numpy as np
import pytest

from p300 import Decoder, load_shipped, parse_paradigm, read_path
from p300.reading import read_files
from tests.reading.samples import multiplexed, triple
from tests.shared_data import DATA, manifest, needs_data

pytestmark = needs_data
FORMATS = DATA / "formats"
KINDS = ("trigger-", "markers-on-adjacent-samples", "unknown-unit")


@pytest.mark.parametrize(
    ("name", "sfreq", "shape", "markers"),
    [
        ("bci2000-speller.dat", 256, (8, 56_840), 720),
        ("clock-resets.xdf", 100, (8, 27_815), 175),
        ("minimal.xdf", 10, (3, 9), 9),
        ("openvibe.gdf", 512, (1, 65_280), 99),
        ("muse.csv", 256, (5, 30_732), 197),
        ("openbci-gui.txt", 250, (8, 2000), 0),
        ("unicorn-recorder.csv", 250, (8, 2000), 0),
        ("trigger-and-annotations.edf", 512, (138, 3072), 18),
        ("dig-dtrig.edf", 128, (24, 1228), 12),
    ],
)
def test_public_files(name, sfreq, shape, markers):
    recording = read_path(FORMATS / name, sfreq=250 if "unicorn" in name else None)
    assert (recording.sfreq, recording.data.shape, len(recording.markers)) == (
        sfreq,
        shape,
        markers,
    )


def test_a_bci2000_file_needs_no_paradigm():
    recording = read_path(FORMATS / "bci2000-speller.dat")
    assert recording.data[recording.channels.index("Fz"), 0] == pytest.approx(7.581)
    decoder = Decoder(load_shipped("speller-default"), parse_paradigm(recording.paradigm))
    assert decoder.decode(recording).text == "T3OF"


def test_the_muse_file_is_the_source_of_a_brainvision_one():
    table, converted = read_path(FORMATS / "muse.csv"), read_path(DATA / "muse/m1-1.vhdr")
    assert table.stimuli == {1: 165, 2: 32}
    assert [m.sample for m in table.markers] == [m.sample for m in converted.markers]
    np.testing.assert_allclose(table.data[:4], converted.data, atol=0.3)


def test_public_bids_events():
    name = "sub-001_task-P300_run-1"
    data = multiplexed(np.zeros((3, 200_000)))
    files = triple(f"{name}_eeg", data=data, SamplingInterval=3906.25)
    markers = read_files(files | {f"{name}_events.tsv": FORMATS / f"{name}_events.tsv"}).markers
    assert markers[0].sample == 1139
    assert sum(marker.label == "standard" for marker in markers) == 522
    assert sum(marker.label.startswith("oddball") for marker in markers) == 113


@pytest.mark.parametrize(
    "case",
    [c for c in manifest("lab-cases") if c["kind"].startswith(KINDS)],
    ids=lambda c: c["kind"],
)
def test_lab_cases_give_every_flash_once(case):
    recording = read_path(case["path"])
    assert [recording.stimuli[code] for code in range(1, 13)] == [75] * 12
    decoder = Decoder(load_shipped("speller-default"), parse_paradigm(case["paradigm"]))
    assert decoder.decode(recording).text == case["expected"]
