import numpy as np
import pytest
from sklearn import metrics as sklearn_metrics

from p300.decoding.metrics import (
    bits_per_selection,
    epoch_metrics,
    expectation_warnings,
    measure,
    misfit_warnings,
)
from p300.decoding.result import Decision, EpochScores
from p300.paradigms.paradigm import parse_paradigm

PAIR = parse_paradigm({"flashes": {1: "A", 2: "B"}})


def scored(codes, selections, scores):
    count = len(codes)
    arrays = map(np.array, (range(count), codes, selections, scores))
    return EpochScores(*arrays, (None,) * count, np.ones(count, bool))


def decided(*by_round, **fields):
    return Decision(by_round[-1], 0.9, {}, 4, 2.0, seconds=6.0, by_round=by_round, **fields)


def test_epoch_metrics_equal_scikit_learn():
    rng = np.random.default_rng(0)
    targets = rng.random(500) < 0.2
    scores = (rng.standard_normal(500) + targets).round(1)
    got = epoch_metrics(scores, targets)
    assert got["auc"] == pytest.approx(sklearn_metrics.roc_auc_score(targets, scores))
    for name in ("accuracy", "precision", "recall", "f1"):
        wanted = getattr(sklearn_metrics, f"{name}_score")(targets, scores > 0)
        assert got[name] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("accuracy", "symbols", "bits"), [(1, 32, 5), (0.5, 2, 0), (0.1, 4, 0), (0.9, 2, 0.531)]
)
def test_bits_per_selection(accuracy, symbols, bits):
    assert bits_per_selection(accuracy, symbols) == pytest.approx(bits, abs=1e-3)


def test_selections_are_measured_round_by_round():
    epochs = scored([1, 2, 1, 2], [0, 0, 1, 1], [2.0, -1, np.nan, -3])
    got = measure(PAIR, [decided("A", "A"), decided("A", "B")], epochs, "AB")
    assert (got["correct"], got["bits_per_minute"]) == (2, 10)
    assert [step["accuracy"] for step in got["by_repetition"]] == [0.5, 1]
    assert got["confusion"] == {"tp": 1, "fp": 0, "fn": 1, "tn": 1}


def test_an_abstention_takes_only_time_if_the_true_text_is_as_long_as_what_was_typed():
    decisions = [decided("A", abstained=True), decided("B")]
    got = measure(PAIR, decisions, scored([1, 2, 1, 2], [0, 0, 1, 1], [5.0, 5, -1, 1]), "B")
    assert (got["selections"], got["correct"], got["accuracy"]) == (1, 1, 1)
    assert expectation_warnings(PAIR, decisions, "B") == []
    assert got["bits_per_minute"] == 5  # One bit, in the time of two selections.
    assert "has 3 symbols and the session has 2" in expectation_warnings(PAIR, decisions, "ABA")[0]


def test_an_abstention_misses_its_letter_of_a_text_with_one_for_each_selection():
    decisions = [decided("A", abstained=True), decided("B")]
    got = measure(PAIR, decisions, scored([1, 2, 1, 2], [0, 0, 1, 1], [5.0, -5, -1, 1]), "AB")
    assert (got["selections"], got["correct"], got["abstentions"], got["auc"]) == (2, 1, 1, 1)
    assert expectation_warnings(PAIR, decisions, "AB") == []


@pytest.mark.parametrize(("typed", "warns"), [("J3O5", True), ("T3OF", False), ("T3OX", False)])
def test_a_transposed_grid_is_named(typed, warns):
    decisions, grid = [decided(symbol) for symbol in typed], parse_paradigm("speller-6x6")
    found = misfit_warnings(grid, decisions, scored([], [], []), "T3OF")
    assert ["transposed" in warning for warning in found] == [True] * warns


@pytest.mark.parametrize(("rare", "warns"), [(4, True), (2, False)])
def test_swapped_oddball_codes_are_named(rare, warns):
    rng = np.random.default_rng(0)
    codes = np.where(rng.random(200) < 0.2, rare, 6 - rare)
    epochs = scored(codes, [0] * 200, rng.standard_normal(200) + (codes == rare))
    found = misfit_warnings(parse_paradigm("oddball"), [], epochs, None)
    assert ["swapped" in warning for warning in found] == [True] * warns


def test_only_an_oddball_is_measured_without_a_true_text():
    assert measure(PAIR, [decided("A")], scored([1, 2], [0, 0], [1.0, -1]), None) == {}
    oddball = measure(parse_paradigm("oddball"), [], scored([2, 4], [0, 0], [1.0, -1]), None)
    assert oddball["auc"] == 1
