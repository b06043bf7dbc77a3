"""Cohen's class against what theory says of known signals."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import hilbert

from p300.errors import InputError
from p300.models.features import cohen
from p300.training.learners.cohen import choose_sub_band

N = 48
TIMES, FREQUENCIES = np.arange(N), np.arange(N // 2) / N
NOISE = np.random.default_rng(0).standard_normal(N)

every_kernel = pytest.mark.parametrize("kernel", cohen.KERNELS)


def plane(signal, kernel):
    return cohen.distribution(signal, kernel, TIMES, FREQUENCIES)


def atom(time, bin_, width=3.0):
    offsets = TIMES - time
    return np.exp(-0.5 * (offsets / width) ** 2) * np.cos(2 * np.pi * bin_ / N * offsets)


def test_there_are_seven_kernels_and_all_differ():
    planes = [cohen.energy(plane(NOISE, kernel), kernel) for kernel in cohen.KERNELS]
    assert len(planes) == 7
    assert not any(np.allclose(a, b, atol=0.5) for i, a in enumerate(planes) for b in planes[:i])


@every_kernel
@pytest.mark.parametrize("samples", [N, N - 1])
def test_the_marginals_are_the_power_in_time_and_in_frequency(kernel, samples):
    signal = NOISE[:samples]
    whole = cohen.distribution(signal, kernel, np.arange(2 * samples - 1), np.fft.fftfreq(samples))
    power = np.r_[np.abs(hilbert(signal)) ** 2, np.zeros(samples - 1)]
    np.testing.assert_allclose(whole.mean(axis=1), power, atol=1e-9)
    np.testing.assert_allclose(
        whole.sum(axis=0), np.abs(np.fft.fft(hilbert(signal))) ** 2, atol=1e-9
    )
    assert np.allclose(whole.imag, 0) == (kernel != "rihaczek")


@every_kernel
def test_a_tone_is_a_level_line(kernel):
    values = cohen.energy(plane(np.cos(2 * np.pi * 9 / N * TIMES), kernel), kernel)
    assert (values[4:-4].argmax(axis=1) == 9).all()


@every_kernel
def test_a_chirp_is_a_rising_line(kernel):
    rising = 0.1 + 0.3 * TIMES / N
    chirp, circle = np.cos(np.pi * (0.1 + rising) * TIMES), np.arange(2 * N) / (2 * N)
    values = cohen.distribution(chirp, kernel, TIMES, circle).real[8:-8]
    mean_frequency = np.angle(values @ np.exp(2j * np.pi * circle)) / (2 * np.pi)
    np.testing.assert_allclose(mean_frequency, rising[8:-8], atol=0.01)
    if kernel not in ("rihaczek", "margenau-hill", "page"):  # which ripple around the line
        np.testing.assert_allclose(values.argmax(axis=1), 2 * N * rising[8:-8], atol=2)


def test_rihaczek_margenau_hill_and_page_equal_their_closed_forms():
    analytic = hilbert(NOISE)
    terms = analytic[:, None] * np.exp(-2j * np.pi * np.outer(TIMES, FREQUENCIES))
    rihaczek = terms * terms.sum(axis=0).conj()
    np.testing.assert_allclose(plane(NOISE, "rihaczek"), rihaczek, atol=1e-9)
    np.testing.assert_allclose(plane(NOISE, "margenau-hill"), rihaczek.real, atol=1e-9)
    running_spectrum = np.abs(terms.cumsum(axis=0)) ** 2
    np.testing.assert_allclose(plane(NOISE, "page").cumsum(axis=0), running_spectrum, atol=1e-9)


def test_wigner_ville_of_a_gaussian_is_the_known_gaussian():
    width = 4.0
    exponent = ((TIMES[:, None] - 24) / width) ** 2 + (
        2 * np.pi * width * (FREQUENCIES - 0.25)
    ) ** 2
    expected = 2 * np.sqrt(np.pi) * width * np.exp(-exponent)
    np.testing.assert_allclose(plane(atom(24, 12, width), "wigner-ville"), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("kernel", "low", "high"),
    [
        ("wigner-ville", 1.9, 2.1),
        *((k, 0, 0.3) for k in ("butterworth", "choi-williams", "born-jordan")),
    ],
)
def test_smoothing_kernels_suppress_the_cross_term_between_two_atoms(kernel, low, high):
    values = np.abs(plane(atom(12, 6) + atom(36, 18), kernel))
    assert low < values[22:27, 10:15].max() / values[12, 6] < high


def test_the_smoothing_kernels_have_their_stated_shapes():
    def at(kernel, product):
        return cohen.KERNELS[kernel](np.array(product / 4), np.array(4))

    assert at("butterworth", 0.4) == pytest.approx(1 / 2)
    assert at("butterworth", 0.8) == pytest.approx(1 / 17)
    assert at("choi-williams", 1 / np.pi) == pytest.approx(np.exp(-1 / 2))
    assert at("born-jordan", 0.5) == pytest.approx(2 / np.pi)


def test_the_seven_statistics():
    cells = np.array([-1.0, 0.1, 0.2, 0.3, 2.0, 7.0])
    entropy = stats.entropy(np.abs(cells), base=2)
    expected = [cells.mean(), 7, cells.std(), 0.25, 0.5, entropy, np.mean(cells**2)]
    np.testing.assert_allclose(cohen.statistics(cells), expected)
    np.testing.assert_array_equal(cohen.statistics(np.zeros(5)), 0)


SETTINGS = {"kernel": "page", "size": [5, 8], "corners": [[3, 1], [40, 9]]}
ARRAYS = {cohen.DECIMATION: np.eye(N)[:, ::4]}


@every_kernel
def test_features_come_from_each_channels_box_of_the_whole_distribution(kernel):
    signal = np.random.default_rng(1).standard_normal((300, 2, N))
    features = cohen.transform(signal, SETTINGS | {"kernel": kernel}, ARRAYS)
    np.testing.assert_allclose(features[..., :-7], signal[..., ::4], rtol=1e-6)
    for channel, (time, bin_) in enumerate(SETTINGS["corners"]):
        box = cohen.energy(plane(signal[-1, channel], kernel), kernel)[time:, bin_:][:5, :8]
        np.testing.assert_allclose(features[-1, channel, -7:], cohen.statistics(box.ravel()), 1e-5)


@every_kernel
def test_the_sub_band_is_where_the_classes_differ_not_where_the_energy_is(kernel):
    common = 1.2 * atom(10, 5)
    time, bin_ = choose_sub_band(common + atom(34, 16), common, kernel, (5, 8))
    if kernel != "wigner-ville":  # whose cross-term, halfway between the two, is twice as high
        assert bin_ <= 16 < bin_ + 8 or time <= 34 < time + 5
    assert not (time <= 10 < time + 5 and bin_ <= 5 < bin_ + 8)
    time, bin_ = choose_sub_band(atom(34, 16), 0 * common, kernel, (5, 8))
    assert time <= 34 < time + 5
    assert bin_ <= 16 < bin_ + 8


@pytest.mark.parametrize(
    "change",
    [
        {"kernel": "spectrogram"},
        {"size": [10**6, 8]},
        {"size": [0, 8]},
        {"corners": [[3, 1]]},
        {"corners": [[3, 1], [44, 9]]},
        {"corners": [[-1, 1], [3, 9]]},
        {"surplus": 1},
    ],
)
def test_settings_from_a_file_are_bounded(change):
    with pytest.raises(InputError, match=r"settings are wrong|do not fit"):
        cohen.transform(np.zeros((1, 2, N)), SETTINGS | change, ARRAYS)


@pytest.mark.parametrize(("samples", "decimation"), [(65, (65, 3)), (N, (N, N + 1)), (N, (N,))])
def test_sizes_from_a_file_are_bounded(samples, decimation):
    with pytest.raises(InputError, match="not fit"):
        cohen.transform(
            np.zeros((1, 2, samples)), SETTINGS, {cohen.DECIMATION: np.ones(decimation)}
        )
