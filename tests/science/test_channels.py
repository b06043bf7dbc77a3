import mne
import numpy as np
import pytest

from p300.eeg.channels import electrode, electrodes, position, reference, renamed
from p300.eeg.positions import POSITIONS
from p300.errors import InputError


@pytest.mark.parametrize(
    "label",
    [
        "Fz",
        "FZ",
        "fz.",
        "Fz..",
        "EEG Fz-CPz",
        "EEG_Fz",
        "EEG.Fz",
        "EEGFz",
        "1-Fz",
        "Ch3 Fz",
        "Fz-A1A2",
        "EEG FZ-REF",
        "EEG Fz-LE",
        "Fz (µV)",
        "RAW_Fz",
        "Fz:M1",
        " Fz ",
    ],
)
def test_devices_labels_name_their_electrode(label):
    assert electrode(label) == "Fz"


@pytest.mark.parametrize(
    "label", ["EEG 1", "7", "", "EOG Fp1", "CQ_AF3", "Delta_TP9", "Fz_impedance", "Status", "E12"]
)
def test_other_labels_name_none(label):
    assert electrode(label) is None


def test_old_names_and_references():
    assert (electrode("EEG T5-Cz"), reference("EEG T5-Cz"), reference("T5-REF")) == (
        "P7",
        "Cz",
        None,
    )


def test_positions_are_those_of_mne():
    theirs = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    shared = theirs.keys() & POSITIONS.keys()
    assert len(shared) > 320
    for name in shared:
        assert position(name) @ theirs[name] / np.linalg.norm(theirs[name]) > np.cos(0.02), name


def test_channels_are_renamed_by_label_or_by_number():
    assert renamed(["EEG 1", "b", "c"], {"EEG 1": "Fz", "3": "Pz"}) == ("Fz", "b", "Pz")
    assert renamed(["Fz", "Pz"], {"Fz": "Pz", "Pz": "Fz"}) == ("Pz", "Fz")
    with pytest.raises(InputError, match="rename names channel 'x', which the EEG lacks"):
        renamed(["a"], {"x": "Fz"})


def test_a_rename_that_could_shift_the_electrodes_is_refused():
    with pytest.raises(InputError, match="names channel '3', which the EEG lacks"):
        renamed(["0", "1", "2"], {"1": "Fz", "2": "Cz", "3": "Pz"})
    with pytest.raises(InputError, match="names channel 'b' twice"):
        renamed(["a", "b"], {"b": "Fz", "2": "Cz"})


def test_one_odd_label_makes_no_bank():
    assert electrodes(["F3", "F11", "A1"]) == ["F3", None, "A1"]
