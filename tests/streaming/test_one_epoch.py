"""A stream's shortcuts for one epoch give what the general code gives for many."""

import numpy as np
import pytest

from p300.decoding.observer import Observer
from p300.eeg.epochs import cut_epochs
from p300.models.shipped import load_shipped
from tests.streaming.people import DIGITS, SPELLER, person


@pytest.mark.parametrize("name", ["gtn-default", "gtn-lda", "speller-default", "speller-lda"])
def test_one_epoch_is_treated_as_it_is_among_many(name):
    model = load_shipped(name)
    someone = person(DIGITS, "7") if name.startswith("gtn") else person(SPELLER, "CAT")
    recording, front_end = someone.recording, model.front_end(someone.recording.sfreq)
    onsets = np.array([flash.sample for flash in someone.flashes[:40]])
    epochs = cut_epochs(recording, onsets, range(len(recording.channels)), front_end.window).data
    epochs[:8] *= np.array([0, 3, 8, 15, 25, 40, 1e3, np.nan], np.float32)[:, None, None]
    epochs[8, 1, 5], epochs[9] = np.inf, epochs[9] + 20_000

    signal, reasons = front_end(epochs)
    observer, trials = Observer(model, signal[10:], np.ones(30)), np.ones(40)
    observed = observer.observe(signal, trials)
    assert 4 <= sum(map(bool, reasons)) < 9
    assert observed.weights.min() < 0.5
    for index, score in enumerate(observer.scores(observed)):
        own, [reason] = front_end(epochs[index : index + 1])
        assert reason == reasons[index]
        assert own[0] == pytest.approx(signal[index], abs=0.05)
        alone, own_score = observer.observe_one(signal[index : index + 1])
        assert own_score == pytest.approx(score, abs=1e-3)
        assert alone.weights[0] == pytest.approx(observed.weights[index], rel=1e-4)
        assert alone.vectors[0] == pytest.approx(observed.vectors[index], abs=1e-3)
