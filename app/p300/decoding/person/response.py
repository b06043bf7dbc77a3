"""What to expect of a person's response before any selection: the population, in their noise."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from p300.arrays import Floats
from p300.decoding.evidence import ResponseSpace, usual_gap
from p300.decoding.features import Features
from p300.decoding.person.belief import Belief
from p300.decoding.person.noise import Noise
from p300.models.cosines import Cosines
from p300.models.covariance import Covariance
from p300.models.model import Model
from p300.models.population import DELAYS, Population, delaying

_MOST_LAGS = 14


def whitened_population(model: Model, noise: Noise) -> tuple[Floats, Population]:
    """Axes for the whitened patterns, the most telling first; and the population on those first."""
    tuning, montage = model.adaptation.tuning, noise.montage
    population = montage.cap.population
    lead = noise.covariance.power(-0.5, 1e-3) @ noise.transport @ montage.lead
    mean, space = lead @ population.mean, lead @ population.space @ lead.T
    axes = np.eye(len(space))
    space += tuning.unforeseen * np.trace(space) / max(len(space), 8) * axes
    if len(space) > tuning.patterns:
        axes = np.linalg.eigh(space + mean @ mean.T)[1].T[::-1]
    first = axes[: tuning.patterns]
    spread = model.adaptation.spread * (tuning.poor_cap_spread if montage.missing_electrodes else 1)
    return axes, replace(population, mean=first @ mean, space=spread * first @ space @ first.T)


def main_directions(
    model: Model,
    cosines: Cosines,
    population: Population,
    delays: Floats,
    white: Floats,
    complete: bool,
) -> tuple[Floats, Floats, Floats]:
    """The directions of the whitened EEG in which a response is likeliest to show.

    Args:
        population: From ``whitened_population``.
        delays: The probability of each of ``DELAYS``.
        white: The person's epochs in the same patterns: (epochs, patterns, cosines).
        complete: Add all other directions, in which nothing is expected.

    Returns:
        The basis (patterns × cosines, directions), the mean response in it at each delay
        (delays, directions), and the variance between people (directions,).
    """
    tuning, (_, patterns, size) = model.adaptation.tuning, white.shape
    forward, time, course = _in_cosines(model, cosines)
    along, across = _whitening(model, course, white)
    delays = delays / delays.sum()
    delays = (1 - tuning.at_other_delays) * delays + tuning.at_other_delays / len(DELAYS)
    means = across @ (population.mean @ forward @ along).transpose(2, 1, 0)
    means = means.reshape(size * patterns, len(DELAYS))

    # The spread is a Kronecker product, so its main directions are products of two short vectors.
    in_space = Covariance(population.space)
    in_time = Covariance(along @ np.tensordot(delays, time, 1) @ along)
    products = np.outer(in_space.values, in_time.values)
    rows, columns = np.divmod(np.argsort(-products, axis=None)[: tuning.directions], size)
    factors = across @ (in_space.axes[:, rows] * np.sqrt(products[rows, columns]))
    factors = (factors * in_time.axes[:, None, columns]).reshape(size * patterns, -1)
    factors = np.column_stack([factors, tuning.gain_spread * np.sqrt(delays) * means])
    variance, axes = np.linalg.eigh(factors.T @ factors)
    real = variance > 1e-9 * variance[-1]
    variance, axes = variance[real], factors @ (axes[:, real] / np.sqrt(variance[real]))
    means = means.T @ axes
    kept = np.argsort(-(variance + delays @ means**2))[: tuning.coordinates]
    axes, means, variance = axes[:, kept], means[:, kept], variance[kept]
    if complete:
        axes = np.column_stack([axes, np.linalg.qr(axes, "complete").Q[:, len(kept) :]])
        added = 0, len(axes) - len(kept)
        means, variance = np.pad(means, ((0, 0), added)), np.pad(variance, added)

    basis = across.transpose(0, 2, 1) @ axes.reshape(size, patterns, -1)
    basis = (along @ basis.transpose(1, 0, 2)).reshape(patterns * size, -1)
    return basis.astype(np.float32), means, variance


def with_classifier(
    model: Model,
    directions: tuple[Floats, Floats, Floats],
    hypotheses: Floats,
    features: Features,
    vectors: Floats,
) -> tuple[ResponseSpace, Belief]:
    """Put the classifier's output before the ``main_directions``, and add the inverted response.

    Args:
        hypotheses: The prior probability of each delay, first upright and then inverted.
        vectors: What ``Filters`` made of the person's ``features``.
    """
    template, adaptation, (basis, means, variance) = model.template, model.adaptation, directions
    assumed, outputs = adaptation.tuning.output_epochs, vectors[:, 0]
    scatter = float(outputs.var()) * len(outputs) + assumed * template.noise[0, 0]
    noise = scatter / (len(outputs) + assumed)
    means = np.vstack([means, -means])
    belief = Belief(
        means=np.column_stack([np.full(len(means), template.mean[0] / noise**0.5), means]),
        variance=np.append(template.spread[0] / noise, variance),
        log_weights=np.log(hypotheses + 1e-300),
    )

    whole = np.zeros(np.add(basis.shape, 1), np.float32)
    whole[0, 0], whole[1:, 1:] = noise**-0.5, basis
    trust = np.full(len(belief.variance), adaptation.response_trust, np.float32)
    trust[0] = adaptation.classifier_trust
    single = bool(features.trials.max() == 1)  # In an average, much power may be the response.
    overlap = _overlap(model, vectors[:, 1:] @ basis, usual_gap(features.seconds), single)
    return ResponseSpace(whole, overlap, trust, heavy_tails=single, rescale_noise=single), belief


@lru_cache(maxsize=16)
def _in_cosines(model: Model, cosines: Cosines) -> tuple[Floats, Floats, Floats]:
    """For each delay, the front end and the spread in time; and the background's covariance."""
    population = model.population
    forward = np.array([delaying(delay) @ cosines.forward for delay in DELAYS])
    course = cosines.forward.T @ population.course @ cosines.forward
    time = forward.transpose(0, 2, 1) @ population.time @ forward
    return forward, time, course / np.diag(course).mean()


def _whitening(model: Model, usual: Floats, white: Floats) -> tuple[Floats, Floats]:
    """Whiten along time, and then across the patterns anew for each cosine, as alpha has its own.

    Returns:
        Shapes (cosines, cosines) and (cosines, patterns, patterns).
    """
    tuning, (count, patterns, size) = model.adaptation.tuning, white.shape
    flat = white.reshape(-1, size)
    own = (flat.T @ flat).astype(np.float64) / len(flat)
    level = max(float(np.trace(own)) / size, 1e-12)
    share = model.adaptation.noise_epochs / (model.adaptation.noise_epochs + count)
    blended = (1 - share) * own + level * (share * usual + tuning.ridge * np.eye(size))
    along = Covariance(blended).power(-0.5)

    by_cosine = (along.astype(np.float32) @ flat.T).reshape(size, count, patterns)
    scatter = (by_cosine.transpose(0, 2, 1) @ by_cosine).reshape(size, -1)
    apart = (np.arange(size)[:, None] - np.arange(size)) / tuning.pooled_cosines
    near = np.exp(-(apart**2) / 2)
    pooled = (near / near.sum(axis=1, keepdims=True) @ scatter).reshape(size, patterns, patterns)
    assumed = tuning.flat_spectrum_epochs
    between = (pooled + assumed * np.eye(patterns)) / (count + assumed)
    return along, np.linalg.inv(np.linalg.cholesky(between))


def _overlap(model: Model, coordinates: Floats, gap: float, single: bool) -> Floats:
    """Each coordinate's autocorrelation, as far as epochs overlap. The classifier's stays 0."""
    (start, stop), (count, size) = model.adaptation.window, coordinates.shape
    lags = int(min(0.9 * (stop - start) / max(gap, 1e-3), _MOST_LAGS)) if single else 0
    power = (coordinates**2).sum(axis=0) * (1 + model.adaptation.tuning.no_overlap_epochs / count)
    overlap = np.zeros((lags, 1 + size), np.float32)
    for lag in range(1, min(lags + 1, count)):
        overlap[lag - 1, 1:] = (coordinates[lag:] * coordinates[:-lag]).sum(axis=0)
    overlap[:, 1:] /= power + 1e-30
    return overlap
