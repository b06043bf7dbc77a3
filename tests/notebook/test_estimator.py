"""``P300Classifier`` in scikit-learn and in MOABB."""

import pickle
import socket
import zlib
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy.stats import rankdata
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import validate_data

import p300
from p300 import P300Classifier
from tests.shared_data import DATA, needs_data

MIDLINE = ("Fz", "Cz", "Pz")
SLOW = "gtn-default"  # The model for slow flashes, as a simulated oddball has them.


class OnTables(P300Classifier):
    """Scikit-learn's checks skip an estimator of 3-D input, so this makes an epoch of each row.

    Its first columns are the sizes of a bump on each channel. The noise is seeded by the row.
    """

    def _epochs(self, X, reset):
        table = validate_data(self, X, reset=reset, dtype=np.float64)
        bump = np.exp(-0.5 * ((np.arange(-13, 64) / 64 - 0.4) / 0.1) ** 2)
        seeds = (zlib.crc32(row.astype("f4").tobytes()) for row in table)
        noise = np.array([np.random.default_rng(s).normal(0, 5, (3, 77)) for s in seeds])
        sizes = np.resize(np.arcsinh(table).T, (3, len(table))).T
        epochs = noise + 10 * sizes[..., None] * bump
        return P300Classifier(self.model, MIDLINE, 64, -0.2)._epochs(epochs, reset=False)

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = True, False
        return tags


@parametrize_with_checks([OnTables("gtn-lda")])
def test_scikit_learn_s_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def epochs():
    raw = p300.to_mne(p300.simulate("oddball", amplitude=1.5, channels=MIDLINE))
    events, names = mne.events_from_annotations(raw)
    return mne.Epochs(raw, events, names, -0.2, 1.0, preload=True)


@pytest.fixture(scope="module")
def y(epochs):
    return (epochs.events[:, 2] == epochs.event_id["S  2"]).astype(int)


def for_arrays(epochs, **changes):
    given = {"channels": epochs.ch_names, "sfreq": epochs.info["sfreq"], "tmin": epochs.tmin}
    return P300Classifier(SLOW, **given | changes)


def test_without_fit_it_gives_the_decoder_s_scores_whatever_the_order(epochs, y):
    decoded = p300.Decoder(p300.load_shipped(SLOW), "oddball").decode(epochs)
    scores = P300Classifier(SLOW).decision_function(epochs)
    assert np.corrcoef(scores, decoded.epochs.scores)[0, 1] > 0.99
    assert roc_auc_score(y, scores) > 0.75
    order = np.argsort(rankdata(scores))
    assert P300Classifier(SLOW).decision_function(epochs[order]) == pytest.approx(
        scores[order], abs=0.02
    )
    assert set(P300Classifier(SLOW).predict(epochs)) == {0, 1}


def test_arrays_and_epochs_cross_validate_alike_also_in_a_pipeline(epochs, y):
    to_microvolts = FunctionTransformer(lambda volts: volts * 1e6)
    pipeline, folds = make_pipeline(to_microvolts, for_arrays(epochs)), StratifiedKFold(2)
    of_arrays = cross_val_score(pipeline, epochs.get_data(), y, cv=folds, scoring="roc_auc")
    of_epochs = cross_val_score(P300Classifier(SLOW), epochs, y, cv=folds, scoring="roc_auc")
    assert of_arrays == pytest.approx(of_epochs, abs=1e-3)
    assert of_arrays.mean() > 0.8


def test_it_clones_and_pickles_with_a_model_and_its_calibration(epochs, y, tmp_path):
    fitted = clone(P300Classifier(p300.load_shipped("gtn-lda"))).fit(epochs, y)
    scores = fitted.decision_function(epochs)
    assert np.array_equal(pickle.loads(pickle.dumps(fitted)).decision_function(epochs), scores)
    (tmp_path / "me.zip").write_bytes(fitted.model_.to_bytes())
    ratios = P300Classifier(tmp_path / "me.zip").decision_function(epochs)
    assert ratios + np.log(y.mean() / (1 - y.mean())) == pytest.approx(scores)
    assert not np.allclose(ratios, P300Classifier("gtn-lda").decision_function(epochs), atol=0.1)


@pytest.mark.parametrize("model", [SLOW, "gtn-lda:1"])
def test_after_fit_an_epoch_s_score_depends_on_no_other(epochs, y, model):
    X = epochs.get_data(units="uV")
    fitted = for_arrays(epochs).set_params(model=model).fit(X[:50], y[:50])
    together = fitted.decision_function(X[50:])
    assert roc_auc_score(y[50:], together) > 0.75
    assert [fitted.decision_function(epochs[n])[0] for n in (50, 51)] == pytest.approx(
        together[:2], abs=1e-4
    )
    assert fitted.predict_proba(0 * X[:1])[0, 1] == pytest.approx(y[:50].mean())
    for other in (epochs.copy().reorder_channels(["Pz", "Cz", "Fz"]), epochs.copy().crop(tmax=0.8)):
        with pytest.raises(p300.InputError, match="and fit had Fz, Cz, Pz at 250 Hz"):
            fitted.predict(other)


def test_fit_learns_a_response_that_the_pretrained_model_gets_backwards(epochs, y):
    balanced = np.sort(np.r_[np.flatnonzero(y), np.flatnonzero(y == 0)[: y.sum() - 1]])
    X, classifier = -epochs.get_data(units="uV"), for_arrays(epochs)
    assert roc_auc_score(y, classifier.decision_function(X)) < 0.3
    others = np.setdiff1d(np.arange(len(y)), balanced)
    assert classifier.fit(X[balanced], y[balanced]).predict(X[others]).mean() < 0.3
    assert cross_val_score(classifier, X, y, cv=2, scoring="roc_auc").mean() > 0.75


def test_the_rare_class_is_the_target_whatever_it_is_called(epochs, y):
    plain = P300Classifier(SLOW).fit(epochs, y)
    named = P300Classifier(SLOW).fit(epochs, np.where(y, "oddball", "standard"))
    assert named.target_ == "oddball"
    assert named.predict_proba(epochs) == pytest.approx(plain.predict_proba(epochs)[:, ::-1])


def test_what_it_cannot_read_is_refused_with_the_cause(epochs):
    microvolts = epochs.get_data(units="uV")
    for classifier, X, cause in [
        (P300Classifier(SLOW), microvolts, "needs channels, sfreq and tmin"),
        (P300Classifier(SLOW), p300.simulate("oddball"), "of type Recording"),
        (P300Classifier(SLOW), [epochs[0], epochs[1].pick(["Pz"])], "differ in their channels"),
        (P300Classifier(3), epochs, "must be a name"),
        (P300Classifier(channels=["Pz"]), epochs, "not what channels, sfreq and tmin say"),
        (P300Classifier(tmin=0), epochs, "not what channels, sfreq and tmin say"),
        (for_arrays(epochs, channels="Fz,Cz,Pz"), microvolts, "must be a list of names"),
        (for_arrays(epochs), epochs.get_data(), "in volts"),
        (for_arrays(epochs), microvolts[:, 0], r"shape \(epochs, channels, samples\)"),
        (for_arrays(epochs), microvolts[:, :2], "2 channels, and channels names 3"),
        (for_arrays(epochs, tmin=-200), microvolts, "tmin in seconds"),
    ]:
        with pytest.raises(p300.InputError, match=cause):
            classifier.predict(X)


@needs_data
def test_it_keeps_up_with_lda_in_five_folds(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from five_fold import areas, read

    ours, lda = areas(read(DATA, "bnci2015-003")[2])
    assert ours >= lda > 0.8


@needs_data
@pytest.mark.filterwarnings("ignore")
def test_a_moabb_evaluation_runs_offline_and_keeps_up_with_lda(monkeypatch, tmp_path):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("It used the network."))
    for name in ("MNE_DATA", "MOABB_RESULTS", "_MNE_FAKE_HOME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    from benchmarks import moabb_evaluation as benchmark

    compared = {name: benchmark.pipelines()[name] for name in ("p300", "shrinkage LDA")}
    dataset = benchmark.LocalSpeller(DATA / "bnci2015-003", people=1)
    scores = benchmark.evaluate(benchmark.CrossSessionEvaluation, dataset, compared)
    assert scores["p300"] > scores["shrinkage LDA"] - 0.01 > 0.6
