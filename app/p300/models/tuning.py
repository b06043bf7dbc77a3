"""The decoder's tuned constants, which a model of format 2 carries in its manifest."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Share = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0, le=10_000)]
Count = Annotated[int, Field(ge=1, le=256)]


class Tuning(BaseModel):
    """A manifest that lacks a field gets its default, so a default must never change.

    A field that ends in ``_epochs`` says how many of the person's epochs an assumption is worth.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Cap
    poor_cap: Share = 0.6  # A cap is poor below this share of the usual cap's information.
    poor_cap_spread: Share = 0.4  # On a poor cap, people's differences are scaled by this,
    poor_cap_temperature: Share = 0.7  # and the log-likelihoods of a decision by this.

    # Noise
    gain_range: Positive = 1.5  # A channel further than this from the others has another gain.
    shrinkage: Share = 0.05  # of the covariance between channels
    population_noise_epochs: Positive = 3  # for the population's covariance between channels
    flat_spectrum_epochs: Positive = 120  # for "that covariance is the same at all frequencies"
    pooled_cosines: Positive = 3  # It is pooled over about so many cosines on each side.
    ridge: Share = 0.01  # on the covariance between cosines
    output_epochs: Positive = 50  # for the model's variance of the classifier's output
    no_overlap_epochs: Positive = 50  # for "nearby epochs are uncorrelated"

    # Delay and polarity
    inverted: Share = 0.03  # the prior probability of an inverted signal
    latency_spread: Positive = 0.025  # seconds by which people differ, given a device's delay
    likeness: Positive = 15  # twice the log-likelihood ratio of a perfect match with the mean

    # Response
    follows_noise: Share = 0.7  # 0: it is as in the population in µV. 1: as there once whitened.
    patterns: Count = 12  # the most spatial patterns in which it is looked for
    directions: Count = 60  # of the differences between people
    coordinates: Count = 63  # of the response, beside the classifier's output
    unforeseen: Share = 0.1  # of the differences, added in directions that nobody showed
    at_other_delays: Share = 0.15  # of the differences, expected at unlikely delays
    gain_spread: Positive = 0.3  # the standard deviation of its size, beyond those differences
    recovery: Positive = 0.4  # seconds in which it recovers after a target
    drift: Positive = 0.3  # It differs between sittings by this share of how people differ.
    forgotten: Share = 0.05  # the prior probability that a memory no longer holds
    common_response: Positive = 1  # the power of what any flash draws, against twice the mean's
    misleading_mean: Share = 0.05  # the prior probability that the mean says nothing of targets
    beam: Count = 16  # readings that are kept
