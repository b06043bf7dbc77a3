"""A stream's single epochs are treated as a recording's many are."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from p300 import Recording, load_shipped, parse_paradigm, simulate
from p300.decoding.features import Features
from p300.decoding.formats import extractor_for, hindsight_for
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

    setup = Setup(load_shipped(name, version), paradigm)
    extractor = extractor_for(setup, eeg.channels, 250, (-50, 250))
    values, reasons = extractor.from_recording(joined, np.arange(40) * 300 + 50)
    features = Features(values, np.ones(40), np.eye(2)[np.arange(40) % 2], np.zeros(40))
    clean = [index for index, reason in enumerate(reasons) if not reason]
    assert 31 < len(clean) <= 38
    for index, epoch in enumerate(epochs):
        own, [reason] = extractor(extractor.crop(epoch, 50)[None])
        assert reason == reasons[index]
        np.testing.assert_allclose(own[0], values[index], atol=0.1, rtol=1e-3)

    setup = replace(setup, paradigm=parse_paradigm({"flashes": {1: "A", 2: "B"}}))
    person = hindsight_for(setup, extractor, features[11:], [slice(0, 29)]).person(0)
    observed = person.observe(features[clean])
    assert observed.weights.min() < 0.5
    singly = [person.observe(features[[index]]) for index in clean]
    long = person.observe(features[clean * 60])[-len(clean) :]
    for other in (observed.join(singly), long):
        np.testing.assert_allclose(other.weights, observed.weights, rtol=1e-4)
        np.testing.assert_allclose(other.coordinates, observed.coordinates, atol=1e-3)


def test_threads_that_score_single_epochs_at_once_each_get_their_own_scores():
    model = load_shipped("speller-default")
    inputs = np.random.default_rng(0).standard_normal((2000, 1, 8, 14))
    with ThreadPoolExecutor(4) as pool:
        singly = np.concatenate(list(pool.map(model.output, inputs)))
    np.testing.assert_allclose(singly, model.output(inputs[:, 0]), atol=1e-4)
