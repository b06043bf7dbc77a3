from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from p300.decoding.belief import ATTENDING, Belief, Contrast, Search
from p300.decoding.fit import Observed
from p300.decoding.fixed_cap import belief_from
from p300.decoding.posterior import posterior
from p300.decoding.sizes import Sizes, neighbours_on
from p300.decoding.tally import Tally
from p300.models.manifest import Adaptation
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


def test_log_ratios_equal_the_marginal_likelihood_of_a_mixture_of_gaussians(template):
    sums, counts = np.random.default_rng(2).standard_normal((3, SIZE)) * 3, np.array([2.0, 5, 9])
    flipped = replace(template, mean=-template.mean)
    wanted = [
        np.log(
            0.8 * np.exp(exact_ratio(template, *pair)) + 0.2 * np.exp(exact_ratio(flipped, *pair))
        )
        for pair in zip(sums, counts, strict=True)
    ]
    one = belief_from(template, template.noise)
    belief = replace(one, means=one.means * [[1], [-1]], log_weights=np.log([0.8, 0.2]))
    np.testing.assert_allclose(belief.log_ratios(belief.project(sums), counts[:, None]), wanted)


def test_the_beam_gives_the_exact_belief_when_it_holds_every_reading(template):
    rng, counts = np.random.default_rng(3), np.array([2.0, 4, 7])
    sums = rng.standard_normal((2, 3, SIZE)) * 2
    weights, means = [], []
    for reading in product([0, 1, 2, None], repeat=2):
        chosen = [
            (own[s], counts[s]) for own, s in zip(sums, reading, strict=True) if s is not None
        ]
        total, count = sum((c[0] for c in chosen), np.zeros(SIZE)), sum(c[1] for c in chosen)
        prior = (ATTENDING / 3) ** len(chosen) * (1 - ATTENDING) ** (2 - len(chosen))
        weights.append(prior * (np.exp(exact_ratio(template, total, count)) if chosen else 1))
        gain = template.spread @ np.linalg.inv(count * template.spread + template.noise)
        means.append(template.mean + gain @ (total - count * template.mean))
    search = Search(belief_from(template, template.noise), beam=16)
    for own in sums:
        search.extend(Contrast(search.prior.project(own), counts[:, None] * np.ones(SIZE)))
    belief = search.belief()
    np.testing.assert_allclose(belief.means[0], np.average(means, 0, weights) @ belief.basis)


def test_a_tally_is_the_regression_on_overlapping_epochs_however_it_is_fed():
    rng, count = np.random.default_rng(4), 30
    observed = Observed(rng.random(count), rng.standard_normal((count, SIZE)))
    sizes, overlap = rng.random((count, 5)), rng.random((3, SIZE)) / 10
    belief = Belief(np.eye(SIZE), np.zeros((1, SIZE)), np.ones(SIZE), overlap=overlap)
    weights = observed.weights
    design = (sizes - weights @ sizes / weights.sum()) * np.sqrt(weights)[:, None]
    between = np.eye(count)[..., None] + sum(
        (np.eye(count, k=lag) + np.eye(count, k=-lag))[..., None] * row
        for lag, row in enumerate(overlap, 1)
    )
    wanted = design.T @ observed.vectors, np.einsum("is,ijk,js->sk", design, between, design)
    singly = Tally(belief, 5)
    for index in range(count):
        singly.add_one(weights[index], observed.vectors[index], sizes[index])
    begun = Tally(belief, 5).add(observed[:7], sizes[:7])
    steps = begun.steps(observed[7:], sizes[7:], np.array([2, 2, 11, 23]))
    for got in (singly.contrast(), begun.contrast(), [part[-1] for part in steps]):
        np.testing.assert_allclose(got, wanted)
    early = Tally(belief, 5).add(observed[:18], sizes[:18]).contrast()
    np.testing.assert_allclose([part[2] for part in steps], early)


def test_a_target_after_a_target_and_a_neighbour_draw_smaller_responses():
    grid = parse_paradigm({"grid": ["ABC", "DEF"], "rows": [1, 2], "columns": [3, 4, 5]})
    shares = {"refractory": 0.5, "neighbour": 0.1, "classifier_trust": 1, "response_trust": 1}
    adaptation = Adaptation(window=(0, 1), delay_spread=1, any_delay=1, noise_epochs=1, **shares)
    shown = grid.shows[[4, 2, 0, 3]]  # C and F, then A's column, its row, and the next column
    sizes = Sizes(adaptation, neighbours_on(grid))(shown, np.array([0, 20, 20.4, 40]))
    np.testing.assert_allclose(sizes[:, 0], [0, 1, 1 - 0.5 / np.e, 0.1])
    assert sizes[0, 2] == 0.5, "the first flash startles whatever it shows"


def test_evidence_against_every_symbol_falls_back_to_the_prior():
    prior = np.array([0.5, 0.3, 0.2])
    probabilities, attending = posterior(np.array([-60.0, -20, -60]), prior)
    np.testing.assert_allclose(probabilities, prior, atol=1e-6)
    assert attending < 1e-6
    probabilities, attending = posterior(np.array([0.0, 5000, 0]), prior)
    assert (probabilities.tolist(), attending) == ([0, 1, 0], 1)
