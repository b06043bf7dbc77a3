"""The matrix that a paper's model carries, against the libraries that do each step on its own."""

import mne
import numpy as np
import pytest
import pywt
from scipy import signal as scipy_signal

pytest.importorskip("torch")

from p300.eeg.epochs import sample_span
from p300.models.frontend import build_front_end
from p300.training import temporal
from p300.training.preparation import preprocessing_arrays
from p300.training.recipes import RECIPES


def front_end(name, sfreq):
    recipe = RECIPES[name]
    arrays = preprocessing_arrays(recipe)
    matrices = arrays.get("temporal"), arrays.get("prepared")
    return build_front_end(("Cz", "Pz"), recipe.preprocessing, *matrices, sfreq)


def folded_and_mne(name, window, baseline):
    """Noise with an offset through the model's matrix, and the same as baselined MNE epochs."""
    first, last = sample_span(window, 1000)
    epochs = 30 + 10 * np.random.default_rng(0).standard_normal((4, 2, last - first))
    info = mne.create_info(2, 1000, "eeg")
    # MNE's baseline includes its last sample.
    theirs = mne.EpochsArray(
        epochs.copy(), info, tmin=window[0], baseline=(baseline, -0.001), verbose="error"
    )
    return front_end(name, 1000)(epochs.astype(np.float32))[0], theirs


@pytest.mark.parametrize(
    ("name", "window", "start", "width", "count"),
    [("mautner-sae", (-0.5, 0.7), 0.15, 0.05, 11), ("vareka-lda", (-0.2, 1.0), 0.3, 0.035, 20)],
)
def test_windowed_means_equal_mnes(name, window, start, width, count):
    ours, epochs = folded_and_mne(name, window, window[0])
    starts = start + width * np.arange(count)
    means = [
        epochs.copy().crop(s, round(s + width - 0.001, 3)).get_data().mean(axis=2) for s in starts
    ]
    np.testing.assert_allclose(ours, np.stack(means, axis=2), atol=1e-3)


def test_the_cnn_reads_the_baselined_epoch():
    ours, epochs = folded_and_mne("vareka-cnn", (-0.2, 1.0), -0.2)
    np.testing.assert_allclose(ours, epochs.get_data(), atol=1e-3)


def test_wavelet_features_equal_five_halvings_by_pywavelets():
    ours, epochs = folded_and_mne("wavelet-sdae-big", (-0.1, 0.687), -0.1)
    coefficients = epochs.crop(0.175, 0.686).get_data()
    assert coefficients.shape[2] == 512
    for _ in range(5):
        coefficients = pywt.dwt(coefficients, "db4", "periodization")[0]
    assert ours.shape[2] == 16
    np.testing.assert_allclose(ours, coefficients, atol=1e-3)


def test_the_chebyshev_filter_equals_scipys_and_ignores_an_offset():
    epochs = 10 * np.random.default_rng(0).standard_normal((4, 2, 160))
    design = scipy_signal.cheby1(4, 0.5, (0.1, 20), "bandpass", fs=256)
    expected = scipy_signal.lfilter(*design, epochs)[..., 3::4].reshape(8, 40).T
    step = scipy_signal.lfilter(*design, np.ones(160))[3::4, None]
    expected -= step @ np.linalg.lstsq(step, expected)[0]
    ours, _ = front_end("cohen-page", 256)((epochs + 500).astype(np.float32))
    np.testing.assert_allclose(ours.reshape(8, 40).T, expected, atol=5e-3)


def test_decimated_epochs_give_nearly_what_raw_ones_give():
    wave = np.sin(2 * np.pi * np.array([[2.0], [4.0]]) * np.arange(160) / 256)[None]
    decimated = temporal.chebyshev(wave, (0.1, 20), 256)[..., 3::12]
    raw, prepared = front_end("cohen-page", 256)(wave), front_end("cohen-page", 256 / 12)(decimated)
    np.testing.assert_allclose(prepared[0], raw[0], atol=0.15)


def test_vareka_rejects_beyond_100_microvolts_from_the_baseline():
    epochs = np.full((2, 2, 1200), 5000, dtype=np.float32)
    epochs[..., 600] += [[99, -99], [50, -101]]
    assert front_end("vareka-svm", 1000)(epochs)[1] == [None, "amplitude above ±100 µV on Pz"]


def test_a_window_outside_the_epoch_is_refused():
    with pytest.raises(ValueError, match="do not cover"):
        temporal.crop(np.zeros(100), (0.0, 0.1), -0.01, 1000)
