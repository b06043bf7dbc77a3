"""A stream's shortcuts for one epoch give what the general code gives for many."""

import numpy as np
import pytest

from p300 import Recording, load_shipped, parse_paradigm, simulate
from p300.decoding.fit import Sound
from p300.decoding.setup import Setup
from p300.eeg.epochs import cut_epochs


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
        np.testing.assert_allclose(own[0], signal[index], atol=0.1, rtol=1e-3)
        alone = fit.observe_one(signal[index : index + 1])
        assert alone.weights[0] == pytest.approx(observed.weights[index], rel=1e-4)
        assert alone.vectors[0] == pytest.approx(observed.vectors[index], abs=1e-3)
