from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from p300 import parse_paradigm, read_path, simulate
from p300.eeg import response as module
from p300.eeg.permutation import p_value, permuted_statistics
from p300.eeg.response import measure_response
from p300.paradigms.flashes import find_flashes
from p300.service.response import _blocks
from tests.shared_data import DATA, needs_data

SHUFFLES = 200


def as_tested(monkeypatch, recording, paradigm):
    """The flashes, and the features that the test is given. No label plays a part in those."""
    flashes, seen = find_flashes(recording, paradigm), []
    monkeypatch.setattr(module, "permuted_statistics", lambda features, *_: seen.append(features))
    channels = {name: row for row, name in enumerate(recording.channels[:3])}
    measure_response(recording, channels, flashes.onsets, flashes.codes == 2, flashes.selections)
    return flashes, seen[0]


@pytest.mark.parametrize(
    ("file", "name", "in_rounds"),
    [
        pytest.param("gtn-continuous/g112.vhdr", "guess-the-number", False, marks=needs_data),
        pytest.param("bci2000-oddball/eeg2_1.vhdr", "oddball", False, marks=needs_data),
        pytest.param("bnci2015-003/s8-test.vhdr", "speller-6x6", True, marks=needs_data),
        (None, "speller-6x6", True),
    ],
)
def test_with_shuffled_codes_it_fires_at_its_stated_rate(monkeypatch, file, name, in_rounds):
    """On EEG full of blinks, and on epochs that overlap."""
    paradigm, rng = parse_paradigm(name), np.random.default_rng(0)
    recording = read_path(DATA / file) if file else simulate(name, "AB", repetitions=5)
    flashes, features = as_tested(monkeypatch, recording, paradigm)
    codes, selections, features = flashes.codes[:240], flashes.selections[:240], features[:240]
    found = []
    for seed in range(SHUFFLES):
        dealt = rng.permuted(codes.reshape(-1, 12 if in_rounds else len(codes)), axis=1).ravel()
        blocks = _blocks(dealt, selections, len(paradigm.codes))
        assert (len(set(blocks)) > 2) == in_rounds
        found.append(
            p_value([permuted_statistics(features, np.isin(dealt, (2, 10)), blocks, seed)])
        )
    for rate in (0.05, 0.25, 0.5):
        low, high = binom.interval(0.999, SHUFFLES, rate)
        assert low <= np.sum(np.array(found) <= rate) <= high


def p_of(recording):
    flashes = find_flashes(recording, parse_paradigm("oddball"))
    channels = {name: row for row, name in enumerate(recording.channels)}
    targets = flashes.codes == 2
    return measure_response(recording, channels, flashes.onsets, targets, flashes.selections).p


def test_it_finds_a_response_of_either_sign_and_none_in_a_person_who_does_not_attend():
    attending = simulate("oddball", amplitude=2)
    assert p_of(attending) == p_of(replace(attending, data=-attending.data)) == 0.001
    assert p_of(simulate("oddball", amplitude=0)) > 0.05


def test_weak_runs_add_up():
    rng, targets, blocks = np.random.default_rng(0), np.arange(60) % 5 == 0, np.zeros(60, int)
    runs = [
        permuted_statistics(rng.normal(size=(60, 20)) + 0.2 * targets[:, None], targets, blocks, n)
        for n in range(20)
    ]
    assert np.median([p_value([run]) for run in runs]) > 0.05
    assert p_value(runs) < 0.01


def test_nine_averages_are_not_tested():
    features = np.random.default_rng(0).normal(size=(9, 48))
    assert permuted_statistics(features, np.arange(9) == 3, np.zeros(9, int), 0) is None
