"""From the population and a person's own noise to a belief about that person's response."""

from collections.abc import Generator

import numpy as np

from p300.arrays import Floats
from p300.decoding.belief import Belief
from p300.models.cosines import Cosines
from p300.models.manifest import Adaptation
from p300.models.population import DELAYS, Population, delaying, matrix_power

_RIDGE = 0.01
_NEAR_COSINES = 3  # The noise between patterns is pooled over about so many cosines on each side.
_PLAIN_EPOCHS = 120  # what "the same at all frequencies" counts for
_GAIN_SPREAD = 0.3
_DIRECTIONS, _COORDINATES = 72, 63
_OVERLAP_EPOCHS = 50  # The overlap's estimate is shrunk as if so many more epochs had shown none.
_SHIFTS = np.array([delaying(delay) for delay in DELAYS])


def expect_response(
    adaptation: Adaptation,
    cosines: Cosines,
    population: Population,
    delays: Floats,
    white: Floats,
    lags: int,
) -> Generator[None, None, Belief]:
    """A belief with a hypothesis for each of ``DELAYS``. It yields between its steps.

    Args:
        population: With the whitened patterns in place of its electrodes.
        delays: How likely each is. People's differences are expected at the likely ones.
        white: The person's epochs (epochs, patterns, cosines), with the patterns whitened.
        lags: How many following flashes overlap an epoch.
    """
    count, patterns, size = white.shape
    usual = cosines.forward.T @ population.course @ cosines.forward
    along, across = _whitening(adaptation, usual / np.diag(usual).mean(), white)
    yield
    mean, space, time = population.mean, population.space, population.time
    forward = _SHIFTS @ (cosines.forward @ along)
    means = np.einsum("tpq,dqt->dtp", across, mean @ forward).reshape(len(DELAYS), -1)
    time = np.tensordot(delays, forward.transpose(0, 2, 1) @ time @ forward, 1)
    (in_space, space_axes), (in_time, time_axes) = np.linalg.eigh(space), np.linalg.eigh(time)
    products = np.outer(in_space, in_time).clip(0)
    rows, columns = np.divmod(np.argsort(-products, axis=None)[:_DIRECTIONS], size)
    factors = (
        (across @ space_axes[:, rows])
        * time_axes[:, None, columns]
        * products[rows, columns] ** 0.5
    )
    gains = _GAIN_SPREAD * np.sqrt(delays) * means.T
    factors = np.column_stack([factors.reshape(size * patterns, -1), gains])
    variance, axes = np.linalg.eigh(factors.T @ factors)
    real = variance > 1e-9 * variance[-1]
    variance, axes = variance[real], factors @ (axes[:, real] / np.sqrt(variance[real]))
    means = means @ axes
    kept = np.argsort(-(variance + delays @ means**2))[:_COORDINATES]
    basis = across.transpose(0, 2, 1) @ axes[:, kept].reshape(size, patterns, -1)
    basis = (along @ basis.transpose(1, 0, 2)).reshape(patterns * size, -1)
    yield
    projected = white.reshape(count, -1) @ basis.astype(np.float32)
    products = [
        np.einsum("nk,nk->k", projected[lag:], projected[: max(count - lag, 0)])
        for lag in range(lags + 1)
    ]
    overlap = np.array(products)[1:] / (products[0] * (1 + _OVERLAP_EPOCHS / count) + 1e-30)
    return Belief(basis, means[:, kept], variance[kept], overlap=overlap)


def _whitening(adaptation: Adaptation, usual: Floats, white: Floats) -> tuple[Floats, Floats]:
    """Whiten along time, and then the patterns anew for each cosine, as alpha has its own.

    Returns:
        Shapes (cosines, cosines) and (cosines, patterns, patterns).
    """
    count, patterns, size = white.shape
    flat = white.reshape(-1, size)
    own = (flat.T @ flat).astype(np.float64) / len(flat)
    level = max(float(np.diag(own).mean()), 1e-12)
    share = adaptation.noise_epochs / (adaptation.noise_epochs + count)
    along = matrix_power((1 - share) * own + level * (share * usual + _RIDGE * np.eye(size)), -0.5)
    by_cosine = (along.astype(np.float32) @ flat.T).reshape(size, count, patterns)
    scatter = (by_cosine.transpose(0, 2, 1) @ by_cosine).reshape(size, -1)
    near = np.exp(-(((np.arange(size)[:, None] - np.arange(size)) / _NEAR_COSINES) ** 2) / 2)
    pooled = (near / near.sum(axis=1, keepdims=True) @ scatter).reshape(size, patterns, patterns)
    between = (pooled + _PLAIN_EPOCHS * np.eye(patterns)) / (count + _PLAIN_EPOCHS)
    return along, np.linalg.inv(np.linalg.cholesky(between))
