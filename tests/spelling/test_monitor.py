import numpy as np
import pytest

from p300.spelling.amplifier import Cap
from p300.spelling.monitor import Monitor

CAP = Cap(("EEG Fz-A1", "Cz", "T3", "Oz", "Pz"), 500.0)


def test_electrodes_are_placed_as_seen_from_above():
    places = {e["name"]: (e["x"], e["y"]) for e in Monitor(CAP).describe()["electrodes"]}
    for name, place in {"Cz": (0, 0), "Fz": (0, 0.4), "T7": (-0.8, 0), "Oz": (0, -0.8)}.items():
        assert places[name] == pytest.approx(place, abs=0.01)


def test_faults_are_named_and_traces_lose_their_offset():
    data = np.random.default_rng(0).normal(0, 10, (5, 2500)) * [[1], [0], [40], [1], [1]] + 30_000
    data[4] = np.nan
    monitor, traces = Monitor(CAP), []
    assert monitor.quality() is None
    for block in np.hsplit(data, np.arange(37, 2500, 37)):
        monitor.add(block)
        traces += monitor.trace()[0]
    assert monitor.quality() == ["good", "flat", "noisy", "good", "flat"]
    assert len(traces) == pytest.approx(5 * monitor.describe()["trace_rate"], abs=1)
    assert np.abs(traces).max() < 30
