import mne
import numpy as np
import pytest

from p300.errors import InputError
from p300.reading import read_files, read_path
from p300.reading.summary import channel_stds
from tests.reading.samples import stimuli
from tests.shared_data import DATA, manifest, needs_data

pytestmark = needs_data

PUBLIC = DATA / "brainvision-public"


def outcome(files):
    try:
        recording = read_files(files)
    except InputError:
        return "refuse", None
    return "warn" if recording.warnings else "silent", recording


@pytest.mark.parametrize("case", manifest("brainvision-cases"), ids=lambda case: case["file"])
def test_each_case_has_its_listed_outcome(case):
    result, recording = outcome({file.name: file for file in case["path"].iterdir()})
    if "read" not in case["outcome"]:
        assert result in case["outcome"].split("-or-")
        return
    assert result != "refuse"
    assert (recording.sfreq, recording.samples) == (case["sfreq"], case["samples"])
    assert channel_stds(recording) == pytest.approx(case["std_uv"], abs=0.006)
    assert recording.stimuli == {int(code): count for code, count in case["stimuli"].items()}


def is_multiplexed_or_binary(path):
    text = path.read_text("latin-1")
    return "DataFormat=BINARY" in text or "DataOrientation=MULTIPLEXED" in text


COMPARABLE = [path for path in sorted(PUBLIC.glob("*/*.vhdr")) if is_multiplexed_or_binary(path)]
COMPARABLE += [
    entry["path"]
    for folder in ("gtn-continuous", "bnci2015-003", "bci2-iib", "bci2000-speller")
    for entry in manifest(folder)[:1]
]


@pytest.mark.parametrize("path", COMPARABLE, ids=lambda path: path.stem)
def test_values_and_stimuli_agree_with_mne(path):
    if path.stem == "asalab_export_bv_2":  # MNE refuses its two channels of one name
        ours, path = read_path(path), path.with_stem("asalab_export_bv")
    else:
        ours = read_path(path)
    theirs = mne.io.read_raw_brainvision(path, verbose="error")
    voltages = [n for n in range(len(ours.channels)) if n not in {b.channel for b in ours.bad}]
    assert ours.sfreq == pytest.approx(theirs.info["sfreq"])
    assert ours.data.shape == (len(theirs.ch_names), theirs.n_times)
    np.testing.assert_allclose(ours.data[voltages], theirs.get_data()[voltages] * 1e6, rtol=1e-6)
    assert stimuli(ours) == [
        (round(note["onset"] * ours.sfreq), int(note["description"][9:].lstrip("Ss ")))
        for note in theirs.annotations
        if note["description"].startswith("Stimulus/")
    ]


@pytest.mark.parametrize(
    ("vectorized", "twin"),
    [
        ("eeguana/bv_export_bv_txt_txt_vector", "eeguana/bv_export_bv_txt_bin_multi"),
        ("eeguana/bv_segexport_ascii", "eeguana/bv_segexport_bin"),
        ("neo/File_brainvision_ascii_vectorized_2", "neo/File_brainvision_ascii_multiplexed_1"),
    ],
)
def test_vectorized_ascii_which_mne_cannot_read_agrees_with_its_twin(vectorized, twin):
    ours, expected = (read_path(PUBLIC / f"{stem}.vhdr") for stem in (vectorized, twin))
    np.testing.assert_allclose(ours.data, expected.data, atol=0.006)
    assert stimuli(ours) == stimuli(expected)


def test_a_real_segmented_export_has_the_epochs_and_times_of_its_continuous_recording():
    cut = read_path(PUBLIC / "eeguana/bv_segexport_bin.vhdr")
    whole = read_path(PUBLIC / "eeguana/bv_export_bv_txt_bin_multi.vhdr")
    expected = np.hstack([whole.data[:, m.sample : m.sample + 256] for m in whole.markers])
    np.testing.assert_array_equal(cut.data, expected)
    gaps = [np.diff([marker.seconds for marker in r.markers]) for r in (cut, whole)]
    np.testing.assert_allclose(*gaps, atol=1e-5)


def test_every_set_of_averages_reads_without_a_warning():
    for entry in manifest("gtn-averages"):
        recording = read_path(entry["path"])
        assert recording.warnings == (), entry["file"]
        expected = [(100 + 1100 * n, n + 1) for n in range(9)]
        assert (stimuli(recording), recording.channels[:3]) == (expected, ("Fz", "Cz", "Pz"))


def test_real_epochs_agree_with_mne():
    path = manifest("akimpech")[0]["path"]
    ours, theirs = read_path(path), mne.read_epochs(path, verbose="error")
    np.testing.assert_allclose(ours.data, np.hstack(theirs.get_data()) * 1e6, rtol=1e-6)
    assert [marker.code for marker in ours.markers] == theirs.events[:, 2].tolist()
