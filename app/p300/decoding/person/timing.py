"""The hypotheses on when a person's response comes, and which way up."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from p300.arrays import Floats, log_sum
from p300.decoding.evidence import Contrast
from p300.decoding.person.belief import Readings
from p300.models.manifest import Adaptation
from p300.models.population import DELAYS, RATE


@dataclass(frozen=True, eq=False)
class Timing:
    """A probability for each of ``DELAYS``, first upright and then inverted."""

    probabilities: Floats

    @classmethod
    def prior(cls, adaptation: Adaptation, *, known: bool) -> Self:
        """``known``: the user gave the device's delay, so only the person's own latency is open."""
        tuning, spread = adaptation.tuning, adaptation.delay_spread
        spread = min(tuning.latency_spread, spread) if known else spread
        usual = np.exp(-((DELAYS / RATE / spread) ** 2) / 2)
        anywhere = 1e-9 if known else adaptation.any_delay
        delays = (1 - anywhere) * usual / usual.sum() + anywhere / len(DELAYS)
        return cls(np.outer([1 - tuning.inverted, tuning.inverted], delays).ravel())

    @classmethod
    def shown_by(cls, readings: Readings, trust: Floats, likeness: float) -> Self:
        """By how like the population's mean the response is, at each delay and either way up.

        The classifier has no say, as it has assumed a timing. Nor do the prior's own variances:
        they judge by the finest details, in which people differ most from those seen in training.
        """
        prior, scale = readings.prior, np.append(0, 1 / trust[1:])
        contrasts = Contrast(*(part * scale for part in readings.contrasts))
        broad = np.full_like(prior.variance, (prior.means[:, 1:] ** 2).sum(axis=1).max() / likeness)
        given = replace(prior, variance=broad).log_joint(contrasts)
        weights = prior.log_likelihood(contrasts) + readings.log_priors - log_sum(given)
        logs = log_sum(given.T + weights)
        return cls(np.exp(logs - log_sum(logs)))

    @property
    def delays(self) -> Floats:
        delays: Floats = self.probabilities.reshape(2, -1).sum(axis=0)
        return delays

    @property
    def inverted(self) -> bool:
        upright, inverted = self.probabilities.reshape(2, -1).sum(axis=1)
        return bool(inverted > upright)

    @property
    def samples(self) -> int:
        """The likeliest delay under the likelier polarity, at the population's rate."""
        return int(DELAYS[self.probabilities.reshape(2, -1)[int(self.inverted)].argmax()])

    @property
    def delay_ms(self) -> float:
        return self.samples * 1000 / RATE
