from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from p300 import parse_paradigm, read_path, simulate
from p300.eeg import permutation
from p300.eeg.cleaning import Cleaning
from p300.eeg.erp import Epoching
from p300.eeg.permutation import lowest_p, p_value, permuted_statistics
from p300.eeg.response import measure_response
from p300.paradigms.flashes import find_flashes
from tests.shared_data import DATA, needs_data

DRAWS, FLASHES = 200, 240


def response_of(recording, onsets, targets):
    channels = {name: row for row, name in enumerate(recording.channels[:3])}
    return measure_response(Epoching(recording, onsets), channels, targets, 0 * onsets, Cleaning())


def spaced(rng, gap):
    return np.isin(np.arange(FLASHES), np.cumsum(gap + rng.geometric(1 / (5 - gap), FLASHES)))


def in_rounds(rng, _):
    return rng.permuted(np.tile(np.arange(12) < 2, (FLASHES // 12, 1)), axis=1).ravel()


@pytest.mark.parametrize(
    ("file", "design", "gap"),
    [
        pytest.param("gtn-continuous/g112.vhdr", spaced, 0, marks=needs_data),
        pytest.param("gtn-continuous/g112.vhdr", spaced, 3, marks=needs_data),
        pytest.param("muse/m1-1.vhdr", spaced, 2, marks=needs_data),
        pytest.param("bnci2015-003/s8-test.vhdr", in_rounds, 0, marks=needs_data),
        (None, spaced, 3),
    ],
)
def test_without_a_response_it_fires_at_its_stated_rate(monkeypatch, file, design, gap):
    """On EEG full of blinks, on epochs that overlap, and with targets that are kept apart."""
    recording, rng = (
        read_path(DATA / file) if file else simulate("oddball", amplitude=0),
        np.random.default_rng(0),
    )
    onsets, seen = ((2 + 0.25 * np.arange(FLASHES)) * recording.sfreq).astype(int), []
    monkeypatch.setattr("p300.eeg.response.permuted_statistics", lambda x, *_: seen.append(x))
    monkeypatch.setattr(permutation, "PERMUTATIONS", 111)
    response_of(recording, onsets, design(rng, gap))  # No label plays a part in the features.
    found = [
        p_value([permuted_statistics(seen[0], design(rng, gap), 0 * onsets, seed)])
        for seed in range(DRAWS)
    ]
    for rate in (0.05, 0.25, 0.5):
        low, high = binom.interval(0.999, DRAWS, rate)
        assert low <= np.sum(np.array(found) <= rate) <= high


def test_strictly_regular_targets_cannot_be_told_from_a_rhythm():
    targets = np.arange(100) % 5 == 0
    features = np.random.default_rng(0).normal(size=(100, 10)) + 3 * targets[:, None]
    statistics = [permuted_statistics(features, targets, np.zeros(100, int), 0)]
    assert p_value(statistics) == lowest_p(statistics) == pytest.approx(0.2, abs=0.05)


def p_of(recording):
    flashes = find_flashes(recording, parse_paradigm("oddball"))
    return response_of(recording, flashes.onsets, flashes.codes == 2).p


def test_it_finds_a_response_of_either_sign_and_none_in_a_person_who_does_not_attend():
    attending = simulate("oddball", amplitude=2)
    assert p_of(attending) == p_of(replace(attending, data=-attending.data)) == 0.001
    assert p_of(simulate("oddball", amplitude=0)) > 0.05


def test_weak_runs_add_up():
    rng, blocks = np.random.default_rng(0), np.zeros(60, int)
    targets = rng.permutation(60) < 12
    runs = [
        permuted_statistics(rng.normal(size=(60, 20)) + 0.2 * targets[:, None], targets, blocks, n)
        for n in range(20)
    ]
    assert np.median([p_value([run]) for run in runs]) > 0.05
    assert p_value(runs) < 0.01


def test_nine_averages_are_not_tested():
    features = np.random.default_rng(0).normal(size=(9, 48))
    assert permuted_statistics(features, np.arange(9) == 3, np.zeros(9, int), 0) is None
