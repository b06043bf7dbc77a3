"""Learns how far to trust a classifier, from its outputs on people whom it never saw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from p300.arrays import Floats
from p300.decoding import format1
from p300.decoding.attention import ATTENDS_IN_HINDSIGHT
from p300.decoding.labelled import Labelled
from p300.decoding.posterior import Posterior
from p300.errors import InputError
from p300.models.model import Model
from p300.models.template import Template

_RIDGE = 0.02  # of the mean noise variance, added in every direction
_SEPARABLE = 0.5  # share of the spread that is modelled as channels × times
_UNFORESEEN = 0.2  # share of the spread added in directions that no training person showed
_MIN_GAIN_SPREAD = 0.25  # of the mean gain, so that a few alike people leave room for others
_TEMPERATURES = np.geomspace(0.2, 1.5, 15)
_LAPSE = 0.01  # keeps one mislabelled selection from setting the temperature
_MIN_SELECTIONS = 30


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A labelled recording, as seen by a network that was trained without it."""

    labelled: Labelled
    vectors: Floats
    weights: Floats


def _responses(people: Sequence[HeldOut]) -> tuple[Floats, Floats, Floats]:
    """Each person's response and how many trials it is worth, and the mean noise."""
    responses, counts, noises = [], [], []
    for person in people:
        total, count = person.labelled.response(person.vectors, person.weights)
        others = person.vectors[~person.labelled.targets].astype(np.float64)
        if count > 0 and len(others) > 1:
            responses.append(total / count)
            counts.append(count)
            noises.append(np.atleast_2d(np.cov(others, rowvar=False)))
    if not responses:
        raise InputError("No recording kept both target and non-target epochs. Check the signal.")
    return np.array(responses), np.array(counts), np.mean(noises, axis=0)


def fit_output(people: Sequence[HeldOut], variance: float) -> Template:
    """The template of the classifier's output alone, for a classifier with this ``variance``."""
    responses, counts, noise = _responses(people)
    weights = np.minimum(counts, np.median(counts))
    mean = np.average(responses[:, 0], weights=weights)
    spread = np.average((responses[:, 0] - mean) ** 2 - noise.item() / counts, weights=weights)
    spread = max(spread, 0) + (_MIN_GAIN_SPREAD * mean) ** 2
    scale = variance / np.mean([person.vectors.var() for person in people])
    return Template(
        np.array([mean]) * scale**0.5, np.array([[spread]]) * scale, noise * scale + 1e-12
    )


def fit_template(people: Sequence[HeldOut], channels: int) -> Template:
    """The mean response, its spread between people, and the noise."""
    responses, counts, noise = _responses(people)
    ridge = np.full(len(noise), _RIDGE * np.diag(noise)[1:].mean())
    ridge[0] = _RIDGE * noise[0, 0] + 1e-12
    noise += np.diag(ridge)

    weights = np.minimum(counts, np.median(counts))
    weights /= weights.sum()
    mean = weights @ responses
    deviations = (responses - mean) * np.sqrt(weights)[:, None]
    spread = _spread(deviations, channels) - noise * (weights / counts).sum()
    gain_spread = max(spread[0, 0], (_MIN_GAIN_SPREAD * mean[0]) ** 2)
    spread = _positive(spread, noise) + np.outer(mean, mean) * _MIN_GAIN_SPREAD**2
    spread += noise * _UNFORESEEN * np.trace(spread[1:, 1:]) / np.trace(noise[1:, 1:])
    scale = np.ones(len(mean))
    scale[0] = np.sqrt(gain_spread / max(spread[0, 0], 1e-30))
    return Template(mean, spread * np.outer(scale, scale), noise)


def _spread(deviations: Floats, channels: int) -> Floats:
    """A covariance from few people, steadied by its best channels × times approximation."""
    spread: Floats = deviations.T @ deviations
    shaped = deviations[:, 1:].reshape(len(deviations), channels, -1)
    space, time = np.einsum("nct,ndt->cd", shaped, shaped), np.einsum("nct,ncu->tu", shaped, shaped)
    separable = np.zeros_like(spread)
    separable[0, 0] = spread[0, 0]
    separable[1:, 1:] = np.kron(space, time) / max(np.trace(space), 1e-30)
    return (1 - _SEPARABLE) * spread + _SEPARABLE * separable


def _positive(spread: Floats, noise: Floats) -> Floats:
    root = np.linalg.cholesky(noise)
    values, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, spread).T))
    positive: Floats = (root @ axes) * values.clip(0) @ (root @ axes).T
    return positive


def fit_temperature(model: Model, people: Sequence[HeldOut]) -> float:
    """The temperature under which the held-out people's true symbols are likeliest."""
    cases = []
    for person in people:
        labelled = person.labelled
        if labelled.features.shown.shape[1] > 1:
            setup = replace(labelled.setup, model=model)
            hindsight = format1.Hindsight(
                setup, labelled.extractor, labelled.features, labelled.spans
            )
            for index, (span, symbol) in enumerate(
                zip(labelled.spans, labelled.truth, strict=True)
            ):
                judge, epochs = hindsight.person(index), hindsight.epochs[span]
                contrast = judge.space.contrast(epochs, epochs.shown)
                cases.append((judge.belief.log_likelihood(contrast), symbol))
    if len(cases) < _MIN_SELECTIONS:
        return model.manifest.evidence.temperature

    def likelihood(temperature: float) -> float:
        total, attends = 0.0, np.log(ATTENDS_IN_HINDSIGHT / (1 - ATTENDS_IN_HINDSIGHT))
        for ratios, symbol in cases:
            uniform = np.full(len(ratios), 1 / len(ratios))
            chance = Posterior.of(temperature * ratios + attends, uniform).probabilities[symbol]
            total += float(np.log(chance + _LAPSE / len(ratios)))
        return total

    return float(max(_TEMPERATURES, key=likelihood))
