from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from p300.decoding.belief import ATTENDING, Readings, belief_from
from p300.decoding.judge import posterior
from p300.decoding.observer import Contrast
from p300.models.template import Template

SIZE = 4


@pytest.fixture
def template():
    rng = np.random.default_rng(1)
    spread, noise = (m @ m.T / 8 for m in rng.standard_normal((2, SIZE, 8)))
    return Template(rng.standard_normal(SIZE) * 0.5, spread * 0.2, noise)


def exact_ratio(template, total, count):
    target = multivariate_normal(
        count * template.mean, count * template.noise + count**2 * template.spread
    )
    return target.logpdf(total) - multivariate_normal(cov=count * template.noise).logpdf(total)


def test_log_ratios_equal_the_gaussian_marginal_likelihood(template):
    contrast = Contrast(
        np.random.default_rng(2).standard_normal((3, SIZE)) * 3, np.array([2.0, 5, 9])
    )
    wanted = [
        exact_ratio(template, *pair) for pair in zip(contrast.sums, contrast.counts, strict=True)
    ]
    np.testing.assert_allclose(belief_from(template, template.noise).log_ratios(contrast), wanted)


def test_the_beam_gives_the_exact_belief_when_it_holds_every_reading(template):
    rng = np.random.default_rng(3)
    contrasts = [Contrast(rng.standard_normal((3, SIZE)) * 2, np.full(3, 4.0)) for _ in range(2)]
    weights, means = [], []
    for reading in product([0, 1, 2, None], repeat=2):
        chosen = [c.sums[s] for c, s in zip(contrasts, reading, strict=True) if s is not None]
        total, count = sum(chosen, np.zeros(SIZE)), 4.0 * len(chosen)
        prior = (ATTENDING / 3) ** len(chosen) * (1 - ATTENDING) ** (2 - len(chosen))
        weights.append(prior * (np.exp(exact_ratio(template, total, count)) if chosen else 1))
        gain = template.spread @ np.linalg.inv(count * template.spread + template.noise)
        means.append(template.mean + gain @ (total - count * template.mean))
    belief = Readings(belief_from(template, template.noise), contrasts).belief()
    np.testing.assert_allclose(belief.mean, np.average(means, 0, weights) @ belief.basis)


def test_evidence_against_every_symbol_falls_back_to_the_prior():
    prior = np.array([0.5, 0.3, 0.2])
    probabilities, attending = posterior(np.array([-60.0, -20, -60]), prior)
    np.testing.assert_allclose(probabilities, prior, atol=1e-6)
    assert attending < 1e-6
    probabilities, attending = posterior(np.array([0.0, 5000, 0]), prior)
    assert (probabilities.tolist(), attending) == ([0, 1, 0], 1)
