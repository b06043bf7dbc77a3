from dataclasses import replace

import numpy as np
import pytest

from p300 import InputError, Marker, Recording
from p300.eeg.cleaning import Cleaning
from p300.eeg.erp import Epoching
from p300.eeg.recording import BadInterval
from p300.eeg.response import measure_response, nearest
from p300.study.entry import Analysis
from p300.study.groups import pool
from p300.study.packing import pack, unpack

ONSETS = np.arange(5, 125, 3)  # seconds
TARGETS = np.arange(len(ONSETS)) % 4 == 0


def bumps(sfreq=250, height=10.0, channels=("Cz", "Pz")):
    """A bump 400 ms after each target, on a large offset, with a faint hum."""
    seconds = np.arange(130 * sfreq) / sfreq
    signal = 5000 + 0.1 * np.sin(2 * np.pi * 10 * seconds)
    for onset in ONSETS[TARGETS]:
        signal += height * np.exp(-0.5 * ((seconds - onset - 0.4) / 0.04) ** 2)
    return Recording(np.tile(signal, (len(channels), 1)).astype(np.float32), channels, sfreq, ())


def measured(recording, flashes=slice(None)):
    rows = {name: row for row, name in enumerate(recording.channels)}
    onsets = ONSETS[flashes] * round(recording.sfreq)
    return measure_response(
        Epoching(recording, onsets), rows, TARGETS[flashes], 0 * onsets, Cleaning()
    )


@pytest.mark.parametrize("sfreq", [40, 160, 250, 1000])
def test_a_known_bump_is_found_at_any_rate(sfreq):
    peak = measured(bumps(sfreq)).peak()
    assert (peak.channel, peak.latency_ms, peak.at_edge) == ("Pz", 400, False)
    assert peak.peak == pytest.approx(10, abs=0.3)
    assert measured(bumps(sfreq)).peak((450, 600)).at_edge


def test_a_fault_costs_only_its_own_channel_and_epochs():
    recording = bumps(channels=("Fz", "Cz", "Pz", "Oz", "P3"))
    recording.data[0] = 7
    recording.data[1, 8 * 250 + 50] = np.nan
    recording.data[1, 11 * 250 + 50 : 11 * 250 + 80] += 400
    recording.data[3] += np.random.default_rng(0).normal(0, 500, recording.samples)
    response = measured(replace(recording, bad=(BadInterval(5 * 250, 6 * 250, channel=4),)))
    assert response.left_out == {"Fz": "flat", "Oz": "too many epochs above 150 µV"}
    assert response.channels == ("Cz", "Pz", "P3")
    assert response.trials.tolist() == [[10, 10, 9], [28, 30, 30]]
    assert np.isfinite(response.mean).all()


def test_a_signal_in_the_wrong_unit_is_refused_with_the_cause():
    with pytest.raises(InputError, match=r"\(flat\).*unit"):
        measured(replace(bumps(), data=bumps().data * 1e-6))


def test_the_filter_does_not_cross_a_break():
    recording = bumps()
    recording.data[:, 64 * 250 :] += 30_000
    response = measured(replace(recording, breaks=(64 * 250,)))
    assert response.trials.sum(axis=0).tolist() == [40, 40]
    assert response.peak().peak == pytest.approx(10, abs=0.3)


def test_averages_count_as_their_trials():
    data = np.zeros((1, 900), np.float32)
    data[0, 100:300], data[0, 400:600], data[0, 700:900] = 8, 1, 4
    markers = tuple(Marker(50 + 300 * n, "", n, trials=t) for n, t in enumerate((5, 20, 10)))
    recording = Recording(data, ("Pz",), 250, markers, "averaged", breaks=(300, 600))
    onsets, targets = np.array([50, 350, 650]), np.array([True, False, False])
    response = measure_response(
        Epoching(recording, onsets), {"Pz": 0}, targets, 0 * onsets, Cleaning()
    )
    assert (response.trials.ravel().tolist(), response.p) == ([5, 30], None)
    assert response.peak((400, 600)).amplitude == pytest.approx(8 - (20 * 1 + 10 * 4) / 30, 1e-3)


def test_a_person_s_runs_pool_by_trials_across_caps_and_rates():
    slow = measured(bumps(160, 10, ("Cz", "Pz")))
    fast = measured(bumps(1000, 22, ("Pz", "Oz")), slice(20))
    both = pool([slow, fast])
    heights = {name: both.peak(at=[name]).peak for name in both.channels}
    assert heights == pytest.approx({"Cz": 10, "Pz": (10 * 10 + 5 * 22) / 15, "Oz": 22}, rel=0.03)
    assert np.diff(both.times) == pytest.approx(0.004)


def test_the_nearest_electrode_stands_in():
    assert nearest(["Fz", "POz", "Cz"], "pz") == "POz"
    assert nearest(["AF7", "TP9", "AF8"], "Pz") == "TP9"
    assert nearest(["E1", "E62"], "E62") == "E62"
    assert nearest(["1", "2"], "Pz") == "1"


def test_stored_averages_come_back_whole():
    for response in (measured(bumps()), replace(measured(bumps()), statistics=())):
        back = unpack(pack(Analysis(response, None, (1, 2))))
        np.testing.assert_equal(vars(back.response), vars(response))
        assert back.right_by_rounds == (1, 2)
    assert unpack(pack(Analysis(None, "Flat.", ()))).no_response == "Flat."
