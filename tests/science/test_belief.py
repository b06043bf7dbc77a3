from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from p300.decoding.belief import ATTENDING, Readings, belief_from, prior_belief
from p300.decoding.judge import Judge, posterior
from p300.decoding.observer import Contrast, Observed
from p300.decoding.options import DecodeOptions
from p300.decoding.setup import Setup
from p300.models.shipped import load_shipped
from p300.models.template import Template
from p300.paradigms.paradigm import parse_paradigm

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
    belief = belief_from(template, template.noise)
    got = belief.log_ratios(belief.project(contrast.sums), contrast.counts[:, None])
    np.testing.assert_allclose(got, wanted)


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


def test_a_judges_tally_equals_the_contrast_however_it_is_fed():
    rng, model, paradigm = (
        np.random.default_rng(4),
        load_shipped("speller-lda"),
        parse_paradigm("speller-6x6"),
    )
    observed, rows = (
        Observed(rng.random(30), rng.standard_normal((30, 1)) / 4),
        rng.integers(12, size=30),
    )
    belief, prior = prior_belief(model, observed), np.full(36, 1 / 36)
    judge = Judge(Setup(model, paradigm, DecodeOptions()), belief, prior)
    shown = paradigm.shows[rows]
    got, _ = judge.add(observed[:7], shown[:7]).add(observed[7:], shown[7:]).weigh()
    contrast = Contrast.of(observed, shown)
    ratios = belief.log_ratios(belief.project(contrast.sums), contrast.counts[:, None])
    np.testing.assert_allclose(
        got, posterior(model.manifest.evidence.temperature * ratios, prior)[0]
    )


def test_evidence_against_every_symbol_falls_back_to_the_prior():
    prior = np.array([0.5, 0.3, 0.2])
    probabilities, attending = posterior(np.array([-60.0, -20, -60]), prior)
    np.testing.assert_allclose(probabilities, prior, atol=1e-6)
    assert attending < 1e-6
    probabilities, attending = posterior(np.array([0.0, 5000, 0]), prior)
    assert (probabilities.tolist(), attending) == ([0, 1, 0], 1)
