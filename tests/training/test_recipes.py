"""What must hold for every recipe. The EEG is simulated, and says nothing of accuracy."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

pytest.importorskip("torch")

from torch import nn

from p300.decoder import Decoder
from p300.decoding.flash_epochs import FlashEpochs
from p300.decoding.labelled import label
from p300.decoding.setup import Setup
from p300.models.model import Model
from p300.paradigms.paradigm import parse_paradigm
from p300.paradigms.simulate import simulate
from p300.training.dataset import Example, read_manifests
from p300.training.learners.parts import Dense
from p300.training.preparation import member
from p300.training.recipes import RECIPES
from p300.training.train import fit_recipe
from tests.shared_data import DATA, needs_data

DOCS = Path(__file__).parents[2] / "docs"
SHIPPED = [name for name, recipe in RECIPES.items() if recipe.adaptation]
EFFORT = 0.005


@pytest.fixture(autouse=True, scope="module")
def _one_thread():
    with threadpool_limits(1):
        yield


@cache
def people(speller, channels=None):
    paradigm = parse_paradigm("speller-6x6" if speller else "guess-the-number")
    rounds = 4 if speller else 8
    return [
        Example(
            simulate(paradigm, text, seed, sfreq=256, repetitions=rounds, channels=channels),
            paradigm,
            text,
            text,
        )
        for seed, text in enumerate(["AH", "OV", "3Z"] if speller else "357")
    ]


def dense_sizes(learner):
    network = getattr(learner, "classifier", learner).network
    layers = [part.weight.shape for part in network.modules() if isinstance(part, Dense)]
    return [layers[0][1], *(outputs for outputs, _ in layers)]


@pytest.mark.parametrize("name", RECIPES)
def test_served_scores_equal_the_training_frameworks(name):
    *examples, unseen = people(speller=name.startswith(("speller", "cohen")))
    trained = fit_recipe(name, examples, effort=EFFORT)
    served = Model.from_bytes(trained.model.to_bytes())
    setup = Setup(served, unseen.paradigm)
    labelled = label(setup, FlashEpochs.of(setup, unseen.recording), unseen.expected)
    signal = member(served, labelled, 0).inputs
    expected = trained.learner.decision_function(signal)
    assert np.ptp(expected) > 1e-3, "scores that hardly vary would prove nothing"
    np.testing.assert_allclose(served.output(signal), expected, rtol=0, atol=1e-4)
    np.testing.assert_allclose(served.output(signal[:1]), expected[:1], rtol=0, atol=1e-4)
    assert len(Decoder(served, unseen.paradigm).decode(unseen.recording).text) == len(
        unseen.expected
    )


@needs_data
@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("mautner-sae", [209, 130, 100, 50, 20, 2]),
        ("cohen-butterworth", [651, 440, 220, 100, 50, 10, 2]),
    ],
)
def test_the_papers_montages_give_the_papers_sizes(name, sizes):
    examples = read_manifests([DATA / "bci2-iib"])[:2]
    assert dense_sizes(fit_recipe(name, examples, effort=EFFORT).learner) == sizes


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("mautner-mlp", [22, 130, 100, 50, 20, 2]), ("wavelet-sdae-small", [32, 48, 24, 12, 2])],
)
def test_input_sizes_follow_another_montage(name, sizes):
    trained = fit_recipe(name, people(False, ("C3", "Oz")), effort=EFFORT)
    assert trained.model.manifest.channels == ("C3", "Oz")
    assert dense_sizes(trained.learner) == sizes


def test_the_cnns_filters_span_the_chosen_channels():
    recipe = replace(RECIPES["vareka-cnn"], channels=("Pz", "Cz"))
    learner = fit_recipe(recipe, people(False), effort=EFFORT).learner.classifier
    assert learner.network[0].weight.shape == (6, 2, 3)
    assert dense_sizes(learner) == [6 * (1198 // 8), 100, 2]
    assert sum(isinstance(part, nn.BatchNorm1d) for part in learner.network) == 2


def rows(page):
    """The recipes whose names begin a row with a figure, in a page's tables."""
    text = (DOCS / page).read_text(encoding="utf-8")
    return set(re.findall(r"^\| `([\w-]+)` \|.*\d", text, re.MULTILINE))


def test_the_papers_table_has_exactly_the_papers_recipes():
    assert rows("maintainers/papers.md") - set(SHIPPED) == RECIPES.keys() - set(SHIPPED)


def test_every_shipped_recipe_has_its_row():
    assert not set(SHIPPED) - rows("models.md")
