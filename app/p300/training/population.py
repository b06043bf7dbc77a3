"""Learns what to expect of a new person, from people of any cap, reference and delay."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats
from p300.decoding.labelled import Labelled
from p300.decoding.person.filters import Filters
from p300.decoding.person.timing import Timing
from p300.eeg.channels import electrode
from p300.errors import InputError
from p300.models.cosines import Cosines
from p300.models.covariance import Covariance
from p300.models.model import Model
from p300.models.population import (
    DELAYS,
    TIMES,
    Population,
    background_covariance,
    delaying,
    scalp_covariance,
)
from p300.training.dataset import Example

_PASSES = 3
_MOST_ELECTRODES = 32
_MOST_EPOCHS = 1000
_SURENESS = 15.0  # turns a waveform's correlation with the mean into a log-likelihood of its delay
_UNFORESEEN_TIMES = 0.1  # share of the spread in time that follows no training person
_ASSUMED_PEOPLE = 2  # who differ from the mean by half of it, so that a few alike leave room


@dataclass(frozen=True, eq=False)
class _Seen:
    """One recording, at the population's electrodes.

    Attributes:
        response: Shape (electrodes, ``TIMES``), without its delay.
        chance: The same from shuffled labels, which shows how much of it is noise.
    """

    response: Floats
    chance: Floats
    noise: Floats
    course: Floats
    delay: int


def choose_electrodes(channels: Sequence[str], examples: Sequence[Example]) -> tuple[str, ...]:
    """The classifier's electrodes, and others that most of the people wore."""
    caps = {example.subject: example.recording.channels for example in examples}
    worn = Counter(
        name for cap in caps.values() for name in dict.fromkeys(map(electrode, cap)) if name
    )
    usual = [name for name, count in worn.most_common(_MOST_ELECTRODES) if 2 * count > len(caps)]
    return tuple(dict.fromkeys([*(str(electrode(name)) for name in channels), *usual]))


def blank_population(electrodes: tuple[str, ...]) -> Population:
    """What is known before any training: only that near electrodes are alike."""
    noise = scalp_covariance(electrodes)
    return Population(
        electrodes,
        np.zeros((len(electrodes), len(TIMES))),
        noise,
        np.eye(len(TIMES)),
        noise,
        background_covariance(),
    )


def fit_population(
    model: Model, members: Sequence[tuple[Labelled, int]]
) -> tuple[Model, list[int]]:
    """Give the model its population. Each pass places people's caps and delays by the one before.

    Returns:
        That model, and each recording's delay in samples at the population's rate.
    """
    smooth = _smoothness(model.manifest.preprocessing.window[1])
    for _ in range(_PASSES):
        seen = [_see(model, labelled, smooth) for labelled, _ in members]
        people = defaultdict(list)
        for own, (_, subject) in zip(seen, members, strict=True):
            if own:
                people[subject].append(own)
        if not people:
            raise InputError(
                "No recording kept both target and non-target epochs. Check the signal."
            )
        model = model.replace(_summary(model.population, list(people.values()), smooth).to_arrays())
    return model, [own.delay if own else 0 for own in seen]


def _see(model: Model, labelled: Labelled, smooth: Floats) -> _Seen | None:
    filters, rng = labelled.filters(model), np.random.default_rng(0)
    memory = filters.mean_response(labelled.parts, None)
    others = [(features, _with_other_targets(sizes, rng)) for features, sizes in labelled.parts]
    shuffled = filters.mean_response(others, None)
    if memory is None or shuffled is None:
        return None
    background, cosines, population = filters.noise, filters.noise.cosines, model.population
    montage = background.montage
    to_population = np.linalg.solve(background.transport, background.patterns)
    response, chance = (to_population @ m.response @ cosines.forward for m in (memory, shuffled))
    expected = montage.lead @ montage.cap.population.mean
    delay = 0  # One average would be moved to wherever its noise looks like a response.
    if labelled.features.trials.max() == 1:
        delay = _delay(model, cosines, montage.noise.power(-0.5, 0.05), response, expected)

    forward = delaying(delay) @ cosines.forward
    seen = forward.T @ smooth @ forward
    to_times = np.linalg.solve(
        seen + 1e-3 * np.diag(seen).mean() * np.eye(len(seen)), forward.T @ smooth
    )
    lift = montage.interpolation(population.electrodes)
    noise = (
        population.noise
        + lift @ (background.covariance.matrix / background.level - montage.noise.matrix) @ lift.T
    )
    own = population.mean + lift @ (response - expected @ forward) @ to_times
    return _Seen(own, lift @ chance @ to_times, noise, _course(filters, labelled), delay)


def _course(filters: Filters, labelled: Labelled) -> Floats:
    """The covariance in time of the non-targets, and the usual one where they do not reach."""
    others = labelled.features[np.flatnonzero(~labelled.targets)[:_MOST_EPOCHS]]
    cosines = filters.noise.cosines
    _, white, _ = filters.apply(others)
    white = white.reshape(-1, len(cosines.noise))
    own = white.T @ white * (np.trace(cosines.noise) / max(np.vdot(white, white), 1e-30))
    course: Floats = (
        background_covariance() + cosines.inverse.T @ (own - cosines.noise) @ cosines.inverse
    )
    return course


def _with_other_targets(sizes: Floats, rng: np.random.Generator) -> Floats:
    """As many targets, drawn from the non-targets."""
    others = rng.permutation(np.flatnonzero(sizes < 0.3))[: int((sizes >= 0.3).sum())]
    return np.isin(np.arange(len(sizes)), others) * 1.0


def _delay(
    model: Model, cosines: Cosines, whitening: Floats, response: Floats, expected: Floats
) -> int:
    along = Covariance(cosines.noise).power(-0.5, 0.02)
    own = (whitening @ response @ along).ravel()
    means = np.array(
        [(whitening @ expected @ delaying(d) @ cosines.forward @ along).ravel() for d in DELAYS]
    )
    alike = means @ own / (np.linalg.norm(means, axis=1).max() * np.linalg.norm(own) + 1e-30)
    prior = Timing.prior(model.adaptation, known=False).delays
    return int(DELAYS[np.argmax(_SURENESS * alike + np.log(prior))])


def _summary(before: Population, people: Sequence[Sequence[_Seen]], smooth: Floats) -> Population:
    responses, chances, noises, courses = (
        np.array([np.mean([getattr(seen, part) for seen in own], axis=0) for own in people])
        for part in ("response", "chance", "noise", "course")
    )
    noise = Covariance(noises.mean(axis=0)).power(1, 1e-3)
    noise /= Covariance(noise).level(0.05)
    # One person with absurd amplitudes must not set the mean.
    sizes = np.linalg.norm(responses, axis=(1, 2))
    responses *= np.minimum(1, 2.5 * np.median(sizes) / sizes)[:, None, None]
    mean, whitening = responses.mean(axis=0), Covariance(noise).power(-0.5, 0.05)
    deviations = np.concatenate([responses - mean, [mean / 2] * _ASSUMED_PEOPLE])
    chances *= (1 - 1 / len(people)) ** 0.5

    def spread(subscripts: str, mixing: Floats) -> Floats:
        seen, by_chance = (
            np.einsum(subscripts, *[mixing @ part] * 2) for part in (deviations, chances)
        )
        real: Floats = Covariance(seen - by_chance).power(1) + 0.05 * seen
        return real / (len(deviations) - 1)

    course = (courses.sum(axis=0) + background_covariance()) / (len(courses) + 1)
    time = spread("pct,pcu->tu", whitening)
    time = (1 - _UNFORESEEN_TIMES) * time / np.trace(time) + _UNFORESEEN_TIMES * smooth / np.trace(
        smooth
    )
    return Population(
        before.electrodes, mean, spread("pct,pdt->cd", np.eye(len(noise))), time, noise, course
    )


def _smoothness(end: float) -> Floats:
    """A covariance for any response: smooth, nothing before the flash, and fading after ``end``."""
    envelope = np.interp(TIMES, [0, 0.15, 0.7 * end, 1.1 * end, 1.4 * end], [0.02, 1, 1, 0.4, 0.02])
    apart = (TIMES[:, None] - TIMES) ** 2
    smooth: Floats = (
        np.outer(envelope, envelope) * (np.exp(-apart / 0.0018) + np.exp(-apart / 0.02)) / 2
    )
    return smooth
