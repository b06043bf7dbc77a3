"""Each kind of pre-training must do its own job, not merely run."""

import numpy as np
import pytest

pytest.importorskip("torch")

import torch

from p300.training.learners.descent import Schedule, run
from p300.training.learners.parts import corrupt
from p300.training.learners.pretraining import Hidden, Layer
from p300.training.learners.scaling import as_tensor
from p300.training.learners.stack import Stack
from p300.training.recipe import ignore_progress
from tests.training.sets import training_set

_RNG = np.random.default_rng(0)
_MIXING = _RNG.standard_normal((4, 24))
SEEN, UNSEEN = as_tensor(_RNG.standard_normal((2, 1000, 4)) @ _MIXING)
"""24 features that have four causes."""


def pretrained(layer, inputs=SEEN, updates=200, binary=False):
    hidden = Hidden(inputs.shape[1], layer, np.random.default_rng(1))
    return hidden, hidden.pretrain(inputs, range(updates), binary=binary)


@pytest.mark.parametrize("sparsity", [0.1, 0.2])
def test_a_sparse_layer_reaches_its_sparsity_and_still_reconstructs(sparsity):
    layer, errors = pretrained(Layer(12, "sparse", sparsity=sparsity), updates=400)
    np.testing.assert_allclose(run(layer, UNSEEN).mean(dim=0), sparsity, atol=0.04)
    assert errors[-1] < errors[0] / 3


def test_without_the_penalty_a_layer_is_not_sparse():
    layer, _ = pretrained(Layer(12, "sparse", sparsity_weight=0))
    assert run(layer, UNSEEN).mean() > 0.4


def test_l2_shrinks_the_weights():
    free, held = (pretrained(Layer(12, "sparse", l2=l2))[0].dense.weight for l2 in (0, 0.004))
    assert held.norm() < 0.85 * free.norm()


def test_a_denoising_layer_restores_what_was_masked():
    def error(corruption):
        """How well the best linear decoder of clean codes restores masked, unseen inputs."""
        layer, _ = pretrained(Layer(8, "denoising", "leaky", corruption))
        masked = [corrupt(part, 0.5, np.random.default_rng(2)) for part in (SEEN, UNSEEN)]
        seen, unseen = (np.c_[run(layer, part), np.ones(len(part))] for part in masked)
        decoder = np.linalg.lstsq(seen, SEEN.numpy())[0]
        return np.square(unseen @ decoder - UNSEEN.numpy()).mean() / UNSEEN.square().mean().item()

    masking_costs = 0.5
    assert error(0.5) < masking_costs / 2
    assert error(0.5) < 0.9 * error(0.0)


@pytest.mark.parametrize(
    ("activation", "binary"), [("sigmoid", False), ("relu", False), ("sigmoid", True)]
)
def test_contrastive_divergence_lowers_the_reconstruction_error(activation, binary):
    inputs = (SEEN > 0).float() if binary else SEEN
    _, errors = pretrained(Layer(32, "rbm", activation), inputs, binary=binary)
    assert np.mean(errors[-10:]) < np.mean(errors[:10]) / 2


def test_a_stack_pretrains_every_layer_and_never_on_labels():
    def weights(data, pretraining):
        layers = [Layer(8, "sparse"), Layer(8, "denoising"), Layer(8, "rbm")]
        stack = Stack(0, 1, layers, Schedule(updates=1, rate=0), pretraining=pretraining)
        stack.fit(data, ignore_progress)
        return [part.dense.weight for part in stack.network.modules() if isinstance(part, Hidden)]

    data, relabelled = training_set(), training_set()
    relabelled.targets[:] = np.roll(data.targets, 1)
    assert all(map(torch.equal, weights(data, 20), weights(relabelled, 20)))
    assert not any(map(torch.equal, weights(data, 20), weights(data, 1)))
