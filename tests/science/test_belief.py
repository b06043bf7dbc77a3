from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from p300 import load_shipped
from p300.decoding.attention import ATTENDS_IN_HINDSIGHT as ATTENDING
from p300.decoding.evidence import Contrast, Observations, ResponseSpace, design_matrix
from p300.decoding.features import Features
from p300.decoding.format1 import whitened_template
from p300.decoding.person.belief import Readings
from p300.decoding.posterior import Posterior
from p300.decoding.setup import Setup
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
    space, one = whitened_template(template, template.noise)
    belief = replace(one, means=one.means * [[1], [-1]], log_weights=np.log([0.8, 0.2]))
    contrast = Contrast(sums @ space.basis, counts[:, None])
    np.testing.assert_allclose(belief.log_likelihood(contrast), wanted)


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
    space, prior = whitened_template(template, template.noise)
    readings = Readings.of_nothing(prior, beam=16)
    for own in sums:
        readings = readings.extend(Contrast(own @ space.basis, counts[:, None] * np.ones(SIZE)))
    wanted = np.average(means, 0, weights) @ space.basis
    np.testing.assert_allclose(readings.belief().means[0], wanted)


def test_a_contrast_is_the_regression_on_overlapping_epochs_for_any_part_of_them():
    rng, count = np.random.default_rng(4), 30
    weights, coordinates = rng.random(count), rng.standard_normal((count, SIZE))
    epochs = Observations(coordinates, weights, *np.zeros((4, count)))
    sizes, overlap = rng.random((count, 5)), rng.random((3, SIZE)) / 10
    space = ResponseSpace(np.eye(SIZE), overlap)
    design = (sizes - weights @ sizes / weights.sum()) * np.sqrt(weights)[:, None]
    between = np.eye(count)[..., None] + sum(
        (np.eye(count, k=lag) + np.eye(count, k=-lag))[..., None] * row
        for lag, row in enumerate(overlap, 1)
    )
    wanted = design.T @ coordinates, np.einsum("is,ijk,js->sk", design, between, design)
    np.testing.assert_allclose(space.contrast(epochs, sizes), wanted)

    space, parts = replace(space, rescale_noise=True), [slice(0, 18), slice(11, 30)]
    masks = np.array([np.isin(np.arange(count), np.r_[part]) for part in parts])
    together = space.contrast(epochs, sizes, masks)
    for index, part in enumerate(parts):
        alone = space.contrast(epochs[part], sizes[part])
        np.testing.assert_allclose([each[index] for each in together], alone)


def test_a_target_after_a_target_and_a_neighbour_draw_smaller_responses():
    grid = parse_paradigm({"grid": ["ABC", "DEF"], "rows": [1, 2], "columns": [3, 4, 5]})
    model = load_shipped("speller-lda")
    changes = {"refractory": 0.5, "neighbour": 0.1}
    setup = Setup(model.replace(adaptation=model.adaptation.model_copy(update=changes)), grid)
    shown = grid.shows[[4, 2, 0, 3]]  # C and F, then A's column, its row, and the next column
    selection = Features(np.zeros(4), np.ones(4), shown, np.array([0, 20, 20.4, 40]))
    sizes = design_matrix(setup, selection)
    np.testing.assert_allclose(sizes[:, 0], [0, 1, 1 - 0.5 / np.e, 0.1])
    assert sizes[0, 2] == 0.5, "the first flash startles whatever it shows"


def test_evidence_against_every_symbol_falls_back_to_the_prior():
    prior = np.array([0.5, 0.3, 0.2])
    unclear = Posterior.of(np.array([-60.0, -20, -60]), prior)
    np.testing.assert_allclose(unclear.probabilities, prior, atol=1e-6)
    assert unclear.attended.sum() < 1e-6
    assert Posterior.of(np.array([0.0, 5000, 0]), prior).attended.tolist() == [0, 1, 0]


def test_a_symbol_that_the_prior_rules_out_stays_out_whatever_the_evidence():
    posterior = Posterior.of(np.array([3.0, 5000, 0]), np.array([0.5, 0, 0.5]))
    np.testing.assert_allclose(posterior.probabilities, np.r_[np.e**3 + 1, 0, 2] / (np.e**3 + 3))
