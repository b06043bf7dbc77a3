from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import roc_curve

from p300.eeg.erp import Epoching, average, fitting_window
from p300.eeg.recording import BadInterval, Recording
from p300.service.report import roc
from p300.web.dashboard import formats
from p300.web.dashboard.plot import Axis, Line, Plot
from p300.web.dashboard.session_plots import trace_plot

SFREQ, WINDOW = 500.0, (-0.2, 0.8)
ONSETS = np.arange(1, 21) * 1000
MEMBERS = np.array([np.arange(20) < 8, np.arange(20) >= 8], dtype=float)


def recording(hertz=2.0):
    """A sine that starts anew, with a random height, after each stimulus. It lies on an offset."""
    data = np.full((2, 22_000), 5000.0)
    for onset, height in zip(ONSETS, np.random.default_rng(0).uniform(8, 12, 20), strict=True):
        data[:, onset : onset + 500] += height * np.sin(2 * np.pi * hertz * np.arange(500) / SFREQ)
    return Recording(data.astype(np.float32), ("Cz", "Pz"), SFREQ, ())


def erps_of(eeg):
    epoching = Epoching(eeg, ONSETS)
    return [average(epoching.epochs(row), MEMBERS, (0, 150)) for row in (0, 1)]


def test_averages_and_errors_agree_with_mne():
    eeg = recording()
    _, erp = erps_of(eeg)
    raw = mne.io.RawArray(eeg.data.astype(float), mne.create_info(2, SFREQ, "eeg"), verbose=False)
    iir = {"order": 2, "ftype": "butter"}
    raw.filter(0.2, 20, method="iir", iir_params=iir, verbose=False)
    events = np.column_stack([ONSETS, 0 * ONSETS, 0 * ONSETS + 1])[:8]
    epochs = mne.Epochs(raw, events, None, -0.2, 0.998, decim=2, preload=True, verbose="error")
    error = epochs.get_data().std(axis=0, ddof=1) / 8**0.5
    assert erp.mean[0] == pytest.approx(epochs.average().data[1], abs=0.05)
    assert erp.error[0] == pytest.approx(error[1], abs=0.01)
    assert erp.trials.tolist() == [8, 12]


def test_a_drift_does_not_tilt_the_averages():
    eeg = recording()
    drifting = replace(eeg, data=eeg.data + np.arange(22_000, dtype=np.float32) / 10)  # 50 µV/s
    means = [erps_of(each)[0].mean for each in (eeg, drifting)]
    assert means[1] == pytest.approx(means[0], abs=0.1)


def test_a_blink_or_a_gap_costs_only_its_own_channel_an_epoch():
    eeg = replace(recording(), bad=(BadInterval(ONSETS[9], ONSETS[9] + 1, channel=1),))
    eeg.data[0, ONSETS[0] + 100 : ONSETS[0] + 200] += 300
    eeg.data[0, ONSETS[1]] = np.nan
    erps = erps_of(eeg)
    assert [erp.trials.tolist() for erp in erps] == [[6, 12], [8, 11]]
    assert np.abs([erp.mean for erp in erps]).max() < 12


def test_the_window_shrinks_to_the_segments():
    segmented = replace(recording(), breaks=tuple(np.sort(np.r_[ONSETS - 50, ONSETS + 300])))
    assert fitting_window(segmented, ONSETS, WINDOW) == (-0.1, 0.6)
    assert fitting_window(recording(), ONSETS, WINDOW) == WINDOW


def test_the_roc_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    targets = rng.random(300) < 0.2
    scores = (rng.normal(size=300) + targets).round(1)
    expected = roc_curve(targets, scores, drop_intermediate=False)[:2]
    assert np.array(roc(scores, targets)) == pytest.approx(np.array(expected))
    assert roc(scores, np.zeros(300, dtype=bool)) is None


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(st.floats(-1e30, 1e30, width=64, allow_subnormal=False) | st.just(np.nan)))
def test_an_axis_holds_its_values_under_few_distinct_ticks(values):
    axis = Axis.covering("µV", values)
    shares = axis.share([value for value in values if np.isfinite(value)])
    assert np.all((shares > -1e-6) & (shares < 1 + 1e-6))
    assert 2 <= len({label for _, label in axis.ticks}) == len(axis.ticks) <= 8


def test_points_land_on_their_values_and_labels_keep_apart():
    lines = [Line(name, [0, 5, 10], [-2, np.nan, 2], label=name) for name in "ab"]
    plot = Plot("", "", Axis.spanning("ms", 0, 10), Axis.spanning("µV", -2, 6), lines)
    assert plot.path(lines[0]) == "M0 1000 1000 500"
    assert (plot.left(5), plot.top(0)) == ("50.00%", "75.00%")
    assert [top for _, top in plot.labels()] == ["50.00%", "57.00%"]
    assert plot.rows()[1] == ["5.0", "–", "–"]


def test_a_trace_shows_the_symbol_that_was_meant_however_unlikely():
    trace = np.array([[0.3, 0.25, 0.24, 0.2, 0.01], [0.1, 0.7, 0.1, 0.09, 0.01]])
    lines = trace_plot(trace, "ABCDE", "E").lines
    assert [line.name for line in lines] == ["B", "E", "A", "C"]
    assert len({line.style for line in lines}) == 4


def test_a_probability_is_never_shown_as_certain():
    shown = [formats.probability(value) for value in (0, 0.005, 0.006, 0.5, 0.994, 0.996, 1)]
    assert shown == ["<1%", "<1%", "1%", "50%", "99%", ">99%", ">99%"]
