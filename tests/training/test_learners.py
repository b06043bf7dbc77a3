from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

pytest.importorskip("torch")

import torch
from threadpoolctl import threadpool_limits

from p300.models.features import compute_features
from p300.models.network import Network
from p300.training.learners.balanced import Balanced
from p300.training.learners.cnn import VarekaCNN
from p300.training.learners.cohen import CohenFeatures
from p300.training.learners.descent import Schedule, held_out
from p300.training.learners.linear import BayesianLDA, Logistic, ShrinkageLDA
from p300.training.learners.pretraining import Layer
from p300.training.learners.scaling import Scaler
from p300.training.learners.stack import Stack
from p300.training.learners.svm import RbfSVM
from p300.training.learners.xdawn import XdawnTangent
from p300.training.protocols import detection
from p300.training.recipe import ignore_progress
from tests.training.sets import training_set

QUICK = Schedule(updates=60, rate=0.01)


def stack(*layers, schedule=QUICK, **settings):
    return lambda seed: Stack(seed, 1, layers, schedule, "standard", pretraining=30, **settings)


NETWORKS = {
    "mlp": stack(Layer(16, activation="relu", corruption=0.1), dropout=0.2),
    "sae": stack(Layer(16, "sparse"), Layer(8, "sparse"), softmax=20),
    "sdae": stack(Layer(16, "denoising", "leaky", 0.2)),
    "dbn": stack(Layer(16, "rbm"), Layer(8, "rbm")),
    "mixed": stack(
        Layer(16, "denoising", "relu"),
        Layer(16, "rbm", "relu"),
        schedule=replace(QUICK, optimiser="nesterov", rate=0.05),
    ),
    "cnn": lambda seed: VarekaCNN(seed, 1, QUICK, pool=2),
}
LEARNERS = NETWORKS | {
    "lda": lambda seed: ShrinkageLDA("standard"),
    "blda": lambda seed: BayesianLDA("length"),
    "logistic": lambda seed: Logistic(),
    "svm": lambda seed: RbfSVM(seed, most_epochs=300),
    "xdawn": lambda seed: XdawnTangent(),
    "cohen": lambda seed: CohenFeatures(ShrinkageLDA("standard"), "page", (3, 3), 2),
}
TRAIN, TEST = training_set(), training_set(seed=1)


class CancelledError(Exception):
    pass


@pytest.fixture(autouse=True, scope="module")
def _one_thread():
    with threadpool_limits(1):
        yield


def fitted(learner, data=TRAIN, progress=ignore_progress):
    learner.fit(data, progress)
    return learner


@pytest.mark.parametrize("name", LEARNERS)
def test_a_learner_finds_rare_targets_and_its_graph_agrees(name):
    fractions = []
    learner = fitted(LEARNERS[name](0), progress=lambda done, _: fractions.append(done))
    scores = learner.decision_function(TEST.signal)
    found = detection(scores, TEST.targets)
    assert min(found.accuracy, found.recall) > 0.75
    exported = learner.export()
    inputs = compute_features(exported.features, exported.arrays, TEST.signal)
    np.testing.assert_allclose(Network(exported.graph)(inputs), scores, rtol=0, atol=1e-4)
    assert fractions == sorted(fractions)
    assert 0 <= fractions[0] < fractions[-1] <= 1


@pytest.mark.parametrize("name", [*NETWORKS, "svm"])
def test_the_seed_alone_fixes_the_result(name):
    def scores(seed):
        return fitted(LEARNERS[name](seed)).decision_function(TEST.signal)

    state = torch.get_rng_state()
    first = scores(0)
    assert torch.equal(torch.get_rng_state(), state)
    torch.rand(1)
    np.testing.assert_array_equal(scores(0), first)
    assert not np.allclose(scores(1), first)


@pytest.mark.parametrize("name", LEARNERS)
def test_progress_can_cancel(name):
    def cancel(fraction, message):
        if fraction > 0.2:
            raise CancelledError

    with pytest.raises(CancelledError):
        fitted(LEARNERS[name](0), progress=cancel)


def reports(learner, data=TRAIN):
    messages = []
    fitted(learner, data, lambda _, message: messages.append(message))
    return len(messages)


def test_effort_scales_pretraining_and_training():
    full = Stack(0, 1, [Layer(4, "sparse")], Schedule(updates=80), pretraining=80)
    assert reports(full) == 2 * reports(replace(full, effort=0.5)) == 8


@pytest.mark.parametrize("watch", ["loss", "accuracy"])
def test_early_stopping_ends_before_noise_is_memorised(watch):
    noise = training_set(strength=0)
    schedule = Schedule(updates=200, rate=0.01, watch=watch)
    endless = Stack(0, 1, [Layer(64, activation="relu")], schedule)
    stopped = replace(endless, schedule=replace(schedule, patience=2))
    assert reports(stopped, noise) < reports(endless, noise) / 2
    accuracies = [
        detection(n.decision_function(noise.signal), noise.targets) for n in (stopped, endless)
    ]
    assert accuracies[0].accuracy < 0.8 < 0.95 < accuracies[1].accuracy


def test_early_stopping_holds_out_whole_people_or_else_selections():
    rng = np.random.default_rng(0)
    for data, groups in ((TRAIN, "subjects"), (training_set(people=1), "selections")):
        held, groups = held_out(data, rng), getattr(data, groups)
        assert held.mean() == pytest.approx(0.25, abs=0.02)
        assert not set(groups[held]) & set(groups[~held])
    assert not held_out(training_set(epochs=3), rng).any()


def test_the_svm_stays_small_and_exact_on_many_epochs():
    data = training_set(epochs=4000, channels=16, times=14, strength=0)
    learner = fitted(RbfSVM(), data)
    graph, signal = learner.export().graph, data.signal[:200]
    assert 1e6 < len(graph) < 1.5e6
    np.testing.assert_allclose(Network(graph)(signal), learner.decision_function(signal), atol=1e-4)


def test_scaling_uses_the_training_signal_and_survives_constants():
    signal = 50 + 3 * TRAIN.signal
    signal[:, 0, 0] = 0.1
    scaler = Scaler("standard", signal)
    vectors = scaler.transform(signal)
    np.testing.assert_allclose(vectors.mean(axis=0), 0, atol=1e-4)
    np.testing.assert_allclose(vectors.std(axis=0), [0] + [1] * 35, atol=1e-4)
    np.testing.assert_array_equal(scaler.transform(signal[:1]), vectors[:1])
    signal[0] = 0
    lengths = np.linalg.norm(Scaler("length", signal).transform(signal[:3]), axis=1)
    np.testing.assert_allclose(lengths, [0, 1, 1], atol=1e-6)


def test_balancing_keeps_every_target_and_as_many_others_of_each_person():
    classifier = Mock()
    fitted(Balanced(lambda *_: classifier, 0, 1))
    kept = classifier.fit.call_args.args[0]
    np.testing.assert_array_equal(kept.signal[kept.targets], TRAIN.signal[TRAIN.targets])
    counts = [np.bincount(kept.subjects[own]) for own in (kept.targets, ~kept.targets)]
    np.testing.assert_array_equal(*counts)


def test_xdawn_takes_an_average_reference():
    data = replace(TRAIN, signal=TRAIN.signal * np.float32([[0], [1], [2]]))
    data = replace(data, signal=data.signal - data.signal.mean(axis=1, keepdims=True))
    scores = fitted(XdawnTangent(), data).decision_function(data.signal)
    assert detection(scores, data.targets).accuracy > 0.6
