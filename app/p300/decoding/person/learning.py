"""From a person's selections to a ``Person``."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

import numpy as np

from p300.arrays import Floats, log_sum
from p300.decoding.evidence import Contrast, Observations, ResponseSpace
from p300.decoding.features import CosineExtractor, Features
from p300.decoding.person.belief import Belief, Readings
from p300.decoding.person.filters import Filters
from p300.decoding.person.noise import Noise
from p300.decoding.person.person import Person
from p300.decoding.person.response import main_directions, with_classifier
from p300.decoding.person.timing import Timing
from p300.decoding.setup import Setup
from p300.models.population import DELAYS

_FEW_SELECTIONS = 3  # So few may leave the polarity in doubt.
_LESS_CLEAR = 6  # the most selections, less clear than one, that help to judge it


@dataclass(frozen=True, eq=False)
class Attempt:
    """Some selections, as they look under one assumption about the delay and the polarity.

    Attributes:
        filters: They hold that assumption.
        epochs: All epochs, observed.
        contrasts: For each selection.
        order: The clearest selection first, since a search that begins with guesses learns noise.
        steps: The person before each selection of that order, and after the last.
        maybe_inverted: The probability that the other polarity is right, where that was tried.
    """

    filters: Filters
    epochs: Observations
    contrasts: list[Contrast]
    order: list[int]
    steps: list[Person]
    maybe_inverted: float = 0.0

    @property
    def timing(self) -> Timing:
        """What the selections show of it."""
        person = self.steps[-1]
        likeness = person.setup.model.adaptation.tuning.likeness
        return Timing.shown_by(person.readings, person.space.trust, likeness)

    def without(self, selection: int) -> Person:
        """The person as the clearer selections show them. A θ fitted to this one would overfit.

        Less clear selections are added only if the clearer ones leave any doubt about it.
        """
        place, own = self.order.index(selection), self.contrasts[selection]
        person = self.steps[place]
        odds = np.append(person.belief.log_likelihood(own), np.log(max(len(own.sums), 1)))
        if np.exp(odds[:-1].max(initial=-np.inf) - log_sum(odds)) <= 0.9999:
            for index in self.order[place + 1 : place + 1 + _LESS_CLEAR]:
                person = person.after(self.contrasts[index])
        return person


def learn(
    setup: Setup, extractor: CosineExtractor, features: Features, selections: Sequence[slice]
) -> tuple[Attempt, Attempt]:
    """Fit the noise to all ``features``, find the timing, and read the ``selections`` together.

    Returns:
        The first attempt, which assumes the prior timing, and so filters without stimulus codes.
        Then the best, which assumes the timing that the selections show.
    """
    # With mirrored symbols, any wave fits some delay for either of them, so none is searched for.
    is_mirrored = setup.paradigm.is_mirrored
    prior = Timing.prior(setup.model.adaptation, known=setup.delay is not None or is_mirrored)
    noise = Noise(setup.model, extractor, features)
    attempt = partial(_attempt, setup, noise, features, selections)
    first = attempt(prior, prior)
    if is_mirrored or not selections:
        return first, first
    found = first.timing
    is_as_assumed = setup.delay is not None or (
        abs(found.samples - prior.samples) < 2 and first.steps[-1].readings.certainty > 0.999
    )
    best = attempt(found, prior) if found.inverted or not is_as_assumed else first
    if len(selections) > _FEW_SELECTIONS or best.steps[-1].readings.certainty >= 0.9:
        return first, best

    # Few selections show too little of the response to tell its polarity, so ask the classifier.
    upside_down = Timing(prior.probabilities * np.repeat([0, 1], len(DELAYS)))
    inverted = attempt(upside_down, upside_down)
    logs = np.array([log_sum(each.steps[-1].readings.evidence) for each in (best, inverted)])
    share = float(np.exp(logs[1] - log_sum(logs)))
    return first, inverted if share > 0.5 else replace(best, maybe_inverted=share)


def _attempt(
    setup: Setup,
    noise: Noise,
    features: Features,
    selections: Sequence[slice],
    assumed: Timing,
    prior: Timing,
) -> Attempt:
    """Filter the epochs for the ``assumed`` timing, and read the selections."""
    model, tuning = setup.model, setup.model.adaptation.tuning
    filters = Filters(model, noise, assumed)
    vectors, weights = filters(features)
    white = vectors[:, 1:].reshape(len(vectors), len(filters.population.space), -1)
    is_oddball = not setup.paradigm.symbols
    directions = main_directions(
        model, noise.cosines, filters.population, assumed.delays, white, complete=is_oddball
    )
    space, belief = with_classifier(model, directions, prior.probabilities, features, vectors)
    readings = _with_hints(setup, filters, space, belief, len(features))
    caution = tuning.poor_cap_temperature if noise.montage.missing_electrodes else 1
    person = Person(setup, filters, space, readings, model.manifest.evidence.temperature * caution)

    epochs = space.observe(features, vectors, weights)
    contrasts = [person.contrast(epochs[selection]) for selection in selections]
    clarity = [belief.log_likelihood(contrast).max(initial=-np.inf) for contrast in contrasts]
    order = sorted(range(len(contrasts)), key=lambda index: -clarity[index])
    steps = list(accumulate((contrasts[index] for index in order), Person.after, initial=person))
    return Attempt(filters, epochs, contrasts, order, steps)


def _with_hints(
    setup: Setup, filters: Filters, space: ResponseSpace, belief: Belief, epochs: int
) -> Readings:
    """What is known before any selection, from the memory and from the mean of all ``epochs``."""
    tuning, noise = setup.model.adaptation.tuning, filters.noise
    readings = Readings.of_nothing(belief, tuning.beam)

    def hint(response: Floats, variance: Floats | float) -> Contrast:
        counts = space.trust / variance
        counts[0] = 0  # It says nothing of the classifier's output.
        return Contrast((response * counts)[None], counts[None])

    memory = setup.memory and setup.memory.at(noise.montage.cap.electrodes, setup.delay)
    if memory and memory.trials > 0:
        response = filters.coordinates(memory.response @ noise.cosines.forward, space)
        if not setup.paradigm.symbols:  # No selection will follow to correct the population's.
            return replace(readings, prior=belief.calibrated(response, memory.trials))
        variance = 1 / memory.trials + tuning.drift * belief.variance
        readings = readings.with_hint(hint(response, variance), tuning.forgotten)
    if setup.paradigm.is_mirrored:
        # Half of the flashes are targets, so twice their mean is θ plus what any flash draws.
        response = filters.coordinates(2 * noise.mean, space)
        variance = tuning.common_response * (response**2).mean() + 4 / epochs
        readings = readings.with_hint(hint(response, variance), tuning.misleading_mean)
    return readings
