"""A model of one's own. The EEG is simulated, and says nothing of accuracy."""

import json

import numpy as np
import pytest

pytest.importorskip("torch")

import torch
from mne.decoding import Vectorizer
from pyriemann.estimation import XdawnCovariances
from pyriemann.spatialfilters import Xdawn
from pyriemann.tangentspace import TangentSpace
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from torch import nn

import p300
from p300.models.network import Network
from p300.training.recipe import ignore_progress
from tests.study.folders import recording_files, write
from tests.support.cli import fails, succeeds
from tests.support.eeg import classify
from tests.training.sets import training_set

DIGITS = "guess-the-number"
SCRIPT = """
from torch import nn
import p300

def network(channels, times):
    return nn.Sequential(nn.Conv1d(channels, 4, 5), nn.ELU(), nn.Flatten(), nn.LazyLinear(1))

recipe = p300.make_recipe("tiny", network, "gtn", summary="Four filters.", updates=40)
"""


def fitted(classifier, seed=0):
    learner = p300.make_recipe("own", classifier, updates=60, learning_rate=0.01).learner(seed, 1)
    learner.fit(training_set(), ignore_progress)
    return learner


def two_logits(channels, times):
    return nn.Sequential(nn.Flatten(), nn.Dropout(0.2), nn.Linear(channels * times, 2))


@pytest.mark.parametrize(
    "classifier",
    [
        two_logits,
        nn.Sequential(nn.BatchNorm1d(3), nn.Flatten(), nn.LazyLinear(1), nn.Flatten(0)),
        make_pipeline(StandardScaler(), PCA(10), LogisticRegression()),
        make_pipeline(Xdawn(2), Vectorizer(), LinearDiscriminantAnalysis()),
        Ridge(),
    ],
    ids=["function", "module", "vectors", "epochs", "regression"],
)
def test_the_graph_scores_as_the_classifier_does(classifier):
    learner, unseen = fitted(classifier), training_set(seed=1)
    scores = Network(learner.export().graph)(unseen.signal)
    assert scores == pytest.approx(learner.decision_function(unseen.signal), abs=1e-3)
    assert scores[unseen.targets].mean() > scores[~unseen.targets].mean() + scores.std()


def test_training_follows_its_seed_and_leaves_the_module_and_torch_s_state_alone():
    module, signal = two_logits(3, 12), training_set().signal
    weights, state = module[2].weight.clone(), torch.get_rng_state()
    same, again, other = (fitted(module, seed).decision_function(signal) for seed in (1, 1, 2))
    assert np.array_equal(same, again)
    assert not np.array_equal(same, other)
    assert torch.equal(module[2].weight, weights)
    assert torch.equal(torch.get_rng_state(), state)


class Branching(nn.Linear):
    def forward(self, signal):
        scores = super().forward(signal.flatten(1))
        return scores if signal.abs().sum() > 0 else -scores


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("classifier", "cause"),
    [
        (SVC(), "not linear"),
        (RandomForestClassifier(5), "not linear"),
        (make_pipeline(XdawnCovariances(1), TangentSpace(), LogisticRegression()), "not linear"),
        (nn.Linear(5, 1), r"fails on an input of shape \(64, 3, 12\)"),
        (nn.Linear(12, 1), r"gave the shape \(64, 3, 1\)"),
        (Branching(36, 1), "scores differently"),
        (lambda channels, times: None, "must return a torch module"),
        ("lda", "must be a torch module"),
        (LogisticRegression, "must be a torch module"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_served_is_refused_with_its_cause(classifier, cause):
    with pytest.raises(p300.InputError, match=cause):
        fitted(classifier)


def test_a_pipeline_is_trained_from_raw_and_evaluated_by_subject():
    people = [
        (p300.to_mne(p300.simulate(DIGITS, digit, n, repetitions=8, amplitude=2)), DIGITS, digit, n)
        for n, digit in enumerate("3579")
    ]
    recipe = p300.make_recipe("ridge", Ridge(100), "gtn")
    model = p300.Model.from_bytes(p300.train(recipe, people, folds=2).to_bytes())
    card = model.manifest.card
    assert (model.manifest.name, card.people, card.simulated) == ("ridge", 4, True)
    assert [figure.value for figure in card.figures if figure.name == "accuracy"] == [1]
    with pytest.raises(p300.InputError, match="Entry 1 must be"):
        p300.train(recipe, [people[0][:3]])
    with pytest.raises(p300.InputError, match="one of p300's own"):
        p300.make_recipe("gtn-lda", Ridge())


@pytest.mark.sqlite_only
def test_a_script_is_trained_imported_and_served_but_no_server_runs_it(client, settings, tmp_path):
    files = {"tiny.py": SCRIPT.encode(), "empty.py": b""}
    for n, digit in enumerate("357"):
        files |= recording_files(f"s{digit}", text=digit, seed=n)
    rows = [{"file": f"s{d}.vhdr", "subject": d, "paradigm": DIGITS, "expected": d} for d in "357"]
    lab = write(tmp_path / "lab", files | {"manifest.json": json.dumps(rows).encode()})
    succeeds("train", lab, "--recipe", lab / "tiny.py", "--out", lab / "tiny.zip")
    succeeds("models", "import", lab / "tiny.zip", "--data-dir", settings.data_dir)
    session = classify(client, model="tiny", expected="7")
    assert (session["model"]["name"], session["text"]) == ("tiny", "7")
    assert "Four filters." in client.get("/models/tiny").text

    job = {
        "kind": "train",
        "recipe": str(lab / "tiny.py"),
        "name": "x",
        "sessions": [session["id"]],
    }
    refusal = client.post("/v1/jobs", json=job)
    assert refusal.is_client_error
    assert "recipe" in refusal.text
    assert "has no recipe" in fails("evaluate", lab, "--recipe", lab / "empty.py")
