import numpy as np
import pytest
from sklearn import metrics

from p300.errors import InputError
from p300.paradigms.paradigm import parse_paradigm
from p300.training.protocols import accumulate, average_neighbours, detection, k_fold, monte_carlo

PEOPLE = np.repeat(np.arange(8) * 3, 5)


def test_detection_equals_the_measures_on_a_balanced_set():
    targets = np.arange(600) % 6 == 0
    scores = np.random.default_rng(0).standard_normal(600) + targets - 0.4
    balanced = np.r_[np.flatnonzero(targets).repeat(5), np.flatnonzero(~targets)]
    measures = (metrics.accuracy_score, metrics.precision_score, metrics.recall_score)
    expected = [measure(targets[balanced], scores[balanced] > 0) for measure in measures]
    assert detection(scores, targets) == pytest.approx(expected)
    assert detection(-np.ones(600), targets) == (0.5, 0, 0)
    with pytest.raises(InputError, match="both targets and non-targets"):
        detection(scores[targets], targets[targets])


def test_monte_carlo_holds_out_a_changing_quarter_of_the_people():
    masks = list(monte_carlo(PEOPLE))
    assert len(masks) == 30
    assert len({mask.tobytes() for mask in masks}) > 10
    for held in masks:
        assert held.mean() == 0.25
        assert not set(PEOPLE[held]) & set(PEOPLE[~held])
    np.testing.assert_array_equal(masks, list(monte_carlo(PEOPLE)))


@pytest.mark.parametrize("folds", [3, 20])
def test_k_fold_holds_each_person_out_once(folds):
    masks = list(k_fold(PEOPLE, folds))
    np.testing.assert_array_equal(np.sum(masks, axis=0), 1)
    assert all(held.any() and not set(PEOPLE[held]) & set(PEOPLE[~held]) for held in masks)


def test_one_person_cannot_be_split():
    with pytest.raises(InputError, match="two people"):
        next(monte_carlo(np.zeros(5, dtype=int)))


def test_averages_mix_neither_people_nor_classes():
    signal = np.arange(9.0).reshape(9, 1, 1)
    targets, subjects = np.isin(range(9), (1, 3, 8)), np.array([0] * 5 + [1] * 4)
    averages, labels = average_neighbours(signal, targets, subjects, 2)
    assert averages.ravel().tolist() == [1, 2, 5.5]
    assert labels.tolist() == [False, True, False]


def test_accumulation_crosses_the_best_column_and_the_best_row():
    shows, rng = parse_paradigm("speller-6x6").shows, np.random.default_rng(0)
    rows = np.concatenate([rng.permutation(12) for _ in range(15)])
    scores = rng.random(180)
    for repetitions in range(1, 16):
        sums = np.bincount(rows[: 12 * repetitions], scores[: 12 * repetitions])
        expected = 6 * sums[6:].argmax() + sums[:6].argmax()
        assert accumulate(scores, rows, shows, repetitions) == expected


def test_a_digit_gains_nothing_by_flashing_often_or_never():
    assert accumulate(np.array([0.4, 0.4, 0.4, 0.6]), np.array([1, 1, 1, 2]), np.eye(3)) == 2
    assert accumulate(np.array([-2.0, -1.0]), np.array([1, 2]), np.eye(3)) == 2
