"""A stream's shortcuts for one epoch give what the general code gives for many."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from p300 import Recording, load_shipped, parse_paradigm, simulate
from p300.decoding.belief import Belief
from p300.decoding.fit import Observed, Sound
from p300.decoding.setup import Setup
from p300.decoding.tally import Tally
from p300.eeg.epochs import cut_epochs

SPELLER = parse_paradigm("speller-6x6")


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", ["gtn-default", "speller-lda"])
def test_one_epoch_is_treated_as_it_is_among_many(name, version):
    paradigm = parse_paradigm("guess-the-number" if name.startswith("gtn") else "speller-6x6")
    eeg = simulate(paradigm, "7", sfreq=250)
    onsets = np.array([marker.sample for marker in eeg.markers if marker.code][:40])
    epochs = cut_epochs(eeg, onsets, range(len(eeg.channels)), (-0.2, 1.0)).data
    epochs[:8] *= np.array([0, 3, 8, 15, 25, 40, 1e3, np.nan], np.float32)[:, None, None]
    epochs[8, 1, 100], epochs[9], epochs[10, 2] = np.inf, epochs[9] + 20_000, 7
    joined = Recording(
        np.hstack(epochs), eeg.channels, 250, (), breaks=tuple(range(300, 12_000, 300))
    )

    intake = Setup(load_shipped(name, version), paradigm).intake(eeg.channels, 250, (-50, 250))
    signal, reasons = intake.cut(joined, np.arange(40) * 300 + 50)
    fit = intake.fit(Sound(signal[11:], np.ones(29), np.ones((29, 1)), np.zeros(29)))
    observed = fit.observe(signal, np.ones(40))
    assert 2 <= sum(map(bool, reasons)) < 9
    assert observed.weights.min() < 0.5
    for index, epoch in enumerate(epochs):
        own, reason = intake.take(epoch, 50)
        assert reason == reasons[index]
        np.testing.assert_allclose(own, signal[index], atol=0.1, rtol=1e-3)
        weight, vector = fit.observe_one(signal[index])
        assert weight == pytest.approx(observed.weights[index], rel=1e-4)
        assert vector == pytest.approx(observed.vectors[index], abs=1e-3)
    long = fit.observe(np.tile(signal, (60, 1, 1)), np.ones(2400))
    np.testing.assert_allclose(long.vectors[-40:], observed.vectors, atol=1e-3)


def test_a_tally_fed_flash_by_flash_equals_one_fed_at_once():
    rng, setup = np.random.default_rng(0), Setup(load_shipped("speller-lda"), SPELLER)
    observed = Observed(rng.random(40), 1.2 * rng.standard_normal((40, 4)))
    shown, seconds = SPELLER.shows[rng.integers(12, size=40)], rng.random(40).cumsum()
    prior = np.eye(4), np.zeros((1, 4)), np.ones(4)
    belief = Belief(*prior, overlap=rng.random((3, 4)) / 10, heavy_tails=True, wary=True)
    mixed, sizes = Tally(belief, 36), setup.sizes()
    for start in range(0, 40, 4):  # Three at once, then one alone.
        part, last = slice(start, start + 3), start + 3
        mixed.add(observed[part], sizes(shown[part], seconds[part]))
        own = sizes.one(shown[last], seconds[last])
        mixed.add_one(observed.weights[last], observed.vectors[last], own)
    whole = Tally(belief, 36).add(observed, setup.sizes()(shown, seconds))
    np.testing.assert_allclose(mixed.contrast(), whole.contrast())


def test_threads_that_score_single_epochs_at_once_each_get_their_own_scores():
    model = load_shipped("speller-default")
    inputs = np.random.default_rng(0).standard_normal((2000, 1, 8, 14))
    with ThreadPoolExecutor(4) as pool:
        singly = np.concatenate(list(pool.map(model.output, inputs)))
    np.testing.assert_allclose(singly, model.output(inputs[:, 0]), atol=1e-4)
