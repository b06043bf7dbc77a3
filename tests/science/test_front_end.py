import numpy as np
import pytest
from mne.baseline import rescale
from scipy import signal as scipy_signal

from p300.eeg.epochs import sample_span
from p300.errors import InputError
from p300.models.frontend import NOT_FINITE, build_front_end
from p300.models.manifest import Normalisation, Preprocessing
from p300.models.normaliser import Normaliser
from p300.models.shipped import load_shipped


def plain(sfreq, **settings):
    preprocessing = Preprocessing(**{"window": (-0.2, 1.0), "rate": 200, **settings})
    return build_front_end(("Fz", "Cz"), preprocessing, None, None, sfreq)


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape, np.float32) * 10


@pytest.mark.parametrize(("sfreq", "up", "down"), [(1000, 1, 5), (250, 4, 5), (100, 2, 1)])
def test_resampling_equals_scipy(sfreq, up, down):
    epochs = noise(3, 2, round(1.2 * sfreq))
    wanted = scipy_signal.resample_poly(epochs, up, down, axis=2, padtype="edge")
    np.testing.assert_allclose(plain(sfreq)(epochs)[0], wanted, atol=0.03)


def test_the_baseline_equals_mne():
    epochs, times = noise(3, 2, 240) + 300, np.arange(-40, 200) / 200
    wanted = rescale(epochs.astype(float), times, (-0.2, -0.004), verbose="error")
    np.testing.assert_allclose(plain(200, baseline=(-0.2, 0))(epochs)[0], wanted, atol=1e-3)


@pytest.mark.parametrize("name", ["gtn-default", "speller-default"])
@pytest.mark.parametrize("sfreq", [100, 128, 160, 240, 499.7, 2048, 5000])
def test_every_rate_and_any_offset_give_the_same_signal(name, sfreq):
    def signal_at(rate, offset):
        front_end = load_shipped(name).front_end(rate)
        times = np.arange(*sample_span(front_end.window, rate)) / rate
        wave = 10 * np.exp(-(((times - 0.35) / 0.08) ** 2)) + offset
        return front_end(np.tile(wave, (1, len(front_end.channels), 1)).astype(np.float32))[0]

    np.testing.assert_allclose(signal_at(sfreq, 20_000), signal_at(1000, 0), atol=0.1)


@pytest.mark.parametrize("sfreq", [99.0, 1e6])
def test_other_rates_are_refused(sfreq):
    with pytest.raises(InputError, match="sampling rate"):
        plain(sfreq)


def test_each_rejection_has_its_reason():
    epochs = noise(6, 2, 240) + 5000
    epochs[1, 1, 100] += 200
    epochs[2, 0] = 7
    epochs[3, 0, 5], epochs[4, 1, 9] = np.nan, np.inf
    signal, reasons = plain(200, baseline=(-0.2, 0), reject_uv=100)(epochs)
    loud, flat = "amplitude above ±100 µV on Cz", "flat signal on Fz"
    assert reasons == [None, loud, flat, NOT_FINITE, NOT_FINITE, None]
    assert np.isfinite(signal).all()


def normalised(signal):
    trials = np.ones(len(signal))
    return Normaliser.fit(Normalisation(shrinkage=0.001), signal, trials).normalise(signal, trials)


def test_normalising_removes_the_persons_scale_mean_and_mixing():
    signal = np.array([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 0.5]], np.float32) @ noise(500, 3, 20)
    white, _ = normalised(signal)
    np.testing.assert_allclose(normalised(signal * 37 + noise(3, 20))[0], white, atol=1e-3)
    flat = white.transpose(1, 0, 2).reshape(3, -1)
    np.testing.assert_allclose(np.cov(flat), np.eye(3), atol=0.15)


def test_an_artefact_counts_for_little_and_spoils_no_other_epoch():
    signal = noise(200, 3, 20)
    clean, _ = normalised(signal)
    signal[0] *= 40
    white, weights = normalised(signal)
    assert weights[0] < 0.001 < 0.5 < weights[1:].min()
    np.testing.assert_allclose(white[1:], clean[1:], atol=0.1)
