"""The hypotheses on when a person's response comes, and which way up."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from p300.arrays import Floats
from p300.decoding.belief import Search, log_sum
from p300.models.manifest import Adaptation
from p300.models.population import DELAYS, RATE

FLIPPED = "Check whether the export turned it upside down, or the reference is another one."
_INVERTED = 0.03
_LIKENESS = 15.0  # twice the log-likelihood ratio that a perfect likeness gives
_OWN_LATENCY = 0.025  # seconds by which people differ once a device's delay is known
_NOTEWORTHY_MS = 125


@dataclass(frozen=True, eq=False)
class Timing:
    """A probability for each of ``DELAYS``, first upright and then inverted."""

    probabilities: Floats

    @classmethod
    def prior(cls, adaptation: Adaptation, *, known: bool) -> Self:
        spread = min(_OWN_LATENCY, adaptation.delay_spread) if known else adaptation.delay_spread
        usual = np.exp(-((DELAYS / RATE / spread) ** 2) / 2)
        anywhere = 1e-9 if known else adaptation.any_delay
        delays = (1 - anywhere) * usual / usual.sum() + anywhere / len(DELAYS)
        return cls(np.outer([1 - _INVERTED, _INVERTED], delays).ravel())

    @classmethod
    def shown_by(cls, search: Search) -> Self:
        """By how like the population's mean the response is, at each delay and either way up.

        The classifier has no say, as it has assumed a timing. Nor do the prior's own variances:
        they judge by the finest details, in which people differ most from those seen in training.
        """
        prior, (totals, log_priors) = search.prior, search.each()
        scale = np.r_[0, 1 / np.asarray(prior.trust)[1:]]
        sums, counts = totals.sums * scale, totals.counts * scale
        broad = np.full_like(
            prior.variance, (prior.means[:, 1:] ** 2).sum(axis=1).max() / _LIKENESS
        )
        given = replace(prior, variance=broad).joint(sums, counts).astype(np.float64)
        weights = prior.log_ratios(sums, counts) + log_priors - log_sum(given)
        logs = log_sum(given.T + weights)
        return cls(np.exp(logs - log_sum(logs)))

    @classmethod
    def exactly(cls, samples: int) -> Self:
        return cls(np.r_[samples == DELAYS, np.zeros(len(DELAYS))])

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

    def only_inverted(self) -> Self:
        """The same with the upright hypotheses ruled out. The others keep their probability."""
        return type(self)(self.probabilities * np.repeat([0, 1], len(DELAYS)))

    @property
    def delay_ms(self) -> float:
        return self.samples * 1000 / RATE

    def warnings(self, *, known: bool) -> list[str]:
        warnings = []
        if self.inverted:
            warnings.append(
                f"The signal seems to have inverted polarity, and was decoded so. {FLIPPED}"
            )
        if abs(self.delay_ms) >= _NOTEWORTHY_MS and not known:
            way = "later" if self.samples > 0 else "earlier"
            warnings.append(
                f"The response comes {abs(self.delay_ms):g} ms {way} than usual, and was decoded "
                "with that delay. If the markers always have this delay, give it as delay_ms."
            )
        return warnings
