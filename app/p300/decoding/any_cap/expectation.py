"""From the population and a person's own noise to a belief about that person's response."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from p300.arrays import Floats
from p300.decoding.any_cap.cap import Montage
from p300.decoding.any_cap.timing import Timing
from p300.decoding.belief import Belief
from p300.decoding.fit import Sound
from p300.decoding.sizes import USUAL_GAP
from p300.models.cosines import Cosines
from p300.models.covariance import Covariance
from p300.models.manifest import Adaptation
from p300.models.model import Model
from p300.models.population import DELAYS, Population, delaying

_PATTERNS = 12  # the most in which a response is looked for
_UNFORESEEN = 0.1  # share of the spread added in directions that no training person showed
_POOR = 0.4  # of the spread, so that on a poor cap the decoder keeps closer to the population
_RIDGE = 0.01
_NEAR_COSINES = 3  # The noise between patterns is pooled over about so many cosines on each side.
_PLAIN_EPOCHS = 120  # what "the same at all frequencies" counts for
_OUTPUT_EPOCHS = 50  # what the model's variance of the classifier's output counts for
_OVERLAP_EPOCHS = 50  # The overlap's estimate is shrunk as if so many more epochs had shown none.
_ANY_DELAY = 0.15  # share of the differences between people that is expected at unlikely delays
_GAIN_SPREAD = 0.3
_DIRECTIONS, _COORDINATES = 60, 63
_MOST_LAGS = 14


def as_whitened(
    adaptation: Adaptation, montage: Montage, to_white: Floats
) -> tuple[Floats, Population]:
    """Axes for the whitened patterns, the most telling first; and the population on those first."""
    population, lead = montage.cap.population, to_white @ montage.lead
    mean, space = lead @ population.mean, lead @ population.space @ lead.T
    axes = np.eye(len(space))
    space += _UNFORESEEN * np.trace(space) / max(len(space), 8) * axes
    if len(space) > _PATTERNS:
        axes = np.linalg.eigh(space + mean @ mean.T)[1].T[::-1]
    first, spread = axes[:_PATTERNS], adaptation.spread * (_POOR if montage.would_help else 1)
    return axes, replace(population, mean=first @ mean, space=spread * first @ space @ first.T)


@lru_cache(maxsize=16)
def usual_response(model: Model, cosines: Cosines, montage: Montage, *, timed: bool) -> Belief:
    """``expect_response`` under the population's noise. All new streams on one cap share it."""
    adaptation = model.manifest.adaptation
    assert adaptation
    _, population = as_whitened(adaptation, montage, montage.noise.power(-0.5, 1e-3))
    no_epochs = np.zeros((0, len(population.space), cosines.forward.shape[1]), np.float32)
    timing = Timing.prior(adaptation, known=timed)
    *_, belief = expect_response(model, cosines, population, timing, no_epochs)
    assert belief
    return belief


def expect_response(
    model: Model, cosines: Cosines, population: Population, timing: Timing, white: Floats
) -> Iterator[Belief | None]:
    """A belief with a hypothesis for each of ``DELAYS``, which the last of its steps gives.

    Args:
        population: From ``as_whitened``.
        timing: People's differences are expected at its likely delays.
        white: The person's epochs in those patterns: (epochs, patterns, cosines).
    """
    _, patterns, size = white.shape
    forward, time, course = _as_cosines(model, cosines)
    along, across = _whitening(model, course, white)
    delays = (1 - _ANY_DELAY) * timing.delays / timing.delays.sum() + _ANY_DELAY / len(DELAYS)
    means = across @ (population.mean @ forward @ along).transpose(2, 1, 0)
    means = means.reshape(size * patterns, len(DELAYS))
    in_space = Covariance(population.space)
    in_time = Covariance(along @ np.tensordot(delays, time, 1) @ along)
    yield None

    # The spread is a Kronecker product, so its main directions are products of two short vectors.
    products = np.outer(in_space.values, in_time.values)
    rows, columns = np.divmod(np.argsort(-products, axis=None)[:_DIRECTIONS], size)
    factors = across @ (in_space.axes[:, rows] * np.sqrt(products[rows, columns]))
    factors = (factors * in_time.axes[:, None, columns]).reshape(size * patterns, -1)
    factors = np.column_stack([factors, _GAIN_SPREAD * np.sqrt(delays) * means])
    variance, axes = np.linalg.eigh(factors.T @ factors)
    real = variance > 1e-9 * variance[-1]
    variance, axes = variance[real], factors @ (axes[:, real] / np.sqrt(variance[real]))
    means = means.T @ axes
    kept = np.argsort(-(variance + delays @ means**2))[:_COORDINATES]
    yield None

    basis = across.transpose(0, 2, 1) @ axes[:, kept].reshape(size, patterns, -1)
    basis = (along @ basis.transpose(1, 0, 2)).reshape(patterns * size, -1).astype(np.float32)
    yield Belief(basis, means[:, kept], variance[kept])


def with_epochs(model: Model, own: Belief, prior: Timing, sound: Sound, vectors: Floats) -> Belief:
    """Add the inverted hypotheses, the epochs' overlap, and the classifier as first coordinate."""
    template, adaptation, outputs = model.template, model.manifest.adaptation, vectors[:, 0]
    assert adaptation
    single = bool(sound.trials.max() == 1)  # In an average, much power may be the response.
    overlap = _overlap(own.project(vectors[:, 1:]), _lags(adaptation, sound) if single else 0)
    scatter = float(outputs.var()) * len(outputs) + _OUTPUT_EPOCHS * template.noise[0, 0]
    noise = scatter / (len(outputs) + _OUTPUT_EPOCHS)
    basis = np.zeros(np.add(own.basis.shape, 1), np.float32)
    basis[0, 0], basis[1:, 1:] = noise**-0.5, own.basis
    means = np.vstack([own.means, -own.means])
    trust = np.full(1 + len(own.variance), adaptation.response_trust)
    trust[0] = adaptation.classifier_trust
    return Belief(
        basis=basis,
        means=np.column_stack([np.full(len(means), template.mean[0] / noise**0.5), means]),
        variance=np.concatenate([template.spread[0] / noise, own.variance]),
        log_weights=np.log(prior.probabilities + 1e-300),
        overlap=np.column_stack([np.zeros(len(overlap)), overlap]),
        trust=trust,
        heavy_tails=single,
        wary=single,
    )


@lru_cache(maxsize=16)
def _as_cosines(model: Model, cosines: Cosines) -> tuple[Floats, Floats, Floats]:
    """For each delay, the front end and the spread in time; and the background's covariance."""
    population = model.population
    forward = np.array([delaying(delay) @ cosines.forward for delay in DELAYS])
    course = cosines.forward.T @ population.course @ cosines.forward
    time = forward.transpose(0, 2, 1) @ population.time @ forward
    return forward, time, course / np.diag(course).mean()


def _whitening(model: Model, usual: Floats, white: Floats) -> tuple[Floats, Floats]:
    """Whiten along time, and then the patterns anew for each cosine, as alpha has its own.

    Returns:
        Shapes (cosines, cosines) and (cosines, patterns, patterns).
    """
    assert model.manifest.adaptation
    (count, patterns, size), assumed = white.shape, model.manifest.adaptation.noise_epochs
    flat = white.reshape(-1, size)
    own = (flat.T @ flat).astype(np.float64) / max(len(flat), 1)
    level = max(float(np.trace(own)) / size, 1e-12) if count else 1.0
    share = assumed / (assumed + count)
    along = Covariance((1 - share) * own + level * (share * usual + _RIDGE * np.eye(size))).power(
        -0.5
    )
    by_cosine = (along.astype(np.float32) @ flat.T).reshape(size, count, patterns)
    scatter = (by_cosine.transpose(0, 2, 1) @ by_cosine).reshape(size, -1)
    near = np.exp(-(((np.arange(size)[:, None] - np.arange(size)) / _NEAR_COSINES) ** 2) / 2)
    pooled = (near / near.sum(axis=1, keepdims=True) @ scatter).reshape(size, patterns, patterns)
    between = (pooled + _PLAIN_EPOCHS * np.eye(patterns)) / (count + _PLAIN_EPOCHS)
    return along, np.linalg.inv(np.linalg.cholesky(between))


def _lags(adaptation: Adaptation, sound: Sound) -> int:
    """How many of the following flashes come within an epoch's length."""
    (start, stop), gaps = adaptation.window, np.abs(np.diff(sound.seconds))
    gaps = np.sort(gaps[np.isfinite(gaps)])
    gap = float(gaps[len(gaps) // 2]) if len(gaps) else USUAL_GAP
    return int(min(0.9 * (stop - start) / max(gap, 1e-3), _MOST_LAGS))


def _overlap(vectors: Floats, lags: int) -> Floats:
    count = len(vectors)
    sums = [
        np.einsum("nk,nk->k", vectors[lag:], vectors[: max(count - lag, 0)])
        for lag in range(lags + 1)
    ]
    overlap: Floats = np.array(sums)[1:] / (sums[0] * (1 + _OVERLAP_EPOCHS / count) + 1e-30)
    return overlap
