import numpy as np
import pytest

from p300 import read_path
from p300.eeg.electrode_check import electrode_states
from tests.shared_data import DATA, needs_data

SFREQ = 250
TIMES = np.arange(3 * SFREQ) / SFREQ
EEG = np.random.default_rng(0).normal(0, 20, (8, len(TIMES)))


def states(data):
    return electrode_states(np.stack(np.hsplit(data, data.shape[1] // SFREQ)), SFREQ)


@pytest.mark.parametrize(
    ("signal", "state"),
    [
        (EEG[0] + 60_000 + 900 * TIMES, "good"),
        (EEG[0] + 2000 * np.sin(2 * np.pi * 50.1 * TIMES), "hum"),
        (EEG[0] + 300 * np.sin(2 * np.pi * 59.9 * TIMES), "hum"),
        (EEG[0] * 20 + 300 * np.sin(2 * np.pi * 50 * TIMES), "noisy"),
        (0 * TIMES, "flat"),
        (0 * TIMES + 30_000, "flat"),
        (0 * TIMES - 187_500.02, "saturated"),  # a Cyton
        (0 * TIMES + 999.5, "saturated"),  # a Muse
        (np.clip(3000 * np.sin(2 * np.pi * 50 * TIMES), -1000, 1000), "saturated"),
    ],
)
def test_hum_noise_rails_and_silence_are_named_apart(signal, state):
    assert states(np.vstack([signal, EEG[1:]])) == [state, *["good"] * 7]


def test_dead_electrodes_do_not_make_the_others_seem_noisy():
    assert states(np.vstack([EEG[:2] * 2, EEG[2:] * 0])) == ["good"] * 2 + ["flat"] * 6


@needs_data
def test_openbcis_own_sample_hums_and_is_not_noisy():
    assert states(read_path(DATA / "formats/openbci-gui.txt").data) == ["hum"] * 8
