import numpy as np
import pytest
from scipy import stats

from p300 import intervals
from p300.decoding.metrics import auc


def test_independent_selections_have_wilson_s_interval():
    for people in ([(7, 10)], [(1, 1)] * 7 + [(0, 1)] * 3):
        assert intervals.share(people) == pytest.approx((0.7, 0.3968, 0.8922), abs=1e-4)
    assert intervals.share([(0, 1)]) == pytest.approx((0, 0, 0.7935), abs=1e-4)


def test_a_mean_has_student_s_interval():
    values = [3.1, 4.7, 2.2, 9.0]
    wanted = stats.ttest_1samp(values, 0).confidence_interval()
    assert intervals.mean(values) == pytest.approx((4.75, *wanted))
    assert intervals.mean([2.0]) == (2.0, None, None)


def covers(estimates, truth):
    return np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])


def test_a_group_s_accuracy_allows_for_people_who_differ():
    rng = np.random.default_rng(0)
    groups = rng.binomial(30, rng.beta(2, 1, (500, 20))).tolist()
    assert 0.91 < covers([intervals.share([(n, 30) for n in g]) for g in groups], 2 / 3) < 0.98
    assert covers([intervals.share([(sum(g), 600)]) for g in groups], 2 / 3) < 0.6


@pytest.mark.parametrize(("people", "each", "a"), [(3, 10, 2), (5, 20, 4), (10, 5, 4)])
def test_it_allows_for_them_in_a_small_group_near_the_ceiling_too(people, each, a):
    rng = np.random.default_rng(0)
    groups = rng.binomial(each, rng.beta(a, 1, (500, people))).tolist()
    shares = [intervals.share([(n, each) for n in group]) for group in groups]
    assert 0.93 <= covers(shares, a / (a + 1)) <= 0.98


def test_an_auc_s_interval_covers_the_true_one():
    rng, targets = np.random.default_rng(0), np.arange(150) < 25
    areas = [[auc(rng.normal(size=150) + targets, targets) for _ in "ab"] for _ in range(500)]
    estimates = [intervals.auc([(area, 25, 125) for area in runs]) for runs in areas]
    assert 0.93 < covers(estimates, stats.norm.cdf(0.5**0.5)) < 0.99


def test_a_pooled_mean_counts_people_and_not_their_recordings():
    rng, counts = np.random.default_rng(0), np.array([2, 2, 3, 3, 4, 4])
    sums = counts * rng.normal(size=(1000, 6))
    means = [intervals.pooled_mean(list(zip(own, counts, strict=True))) for own in sums]
    assert [mean.value for mean in means] == pytest.approx(sums.sum(axis=1) / 18)
    assert 0.93 <= covers(means, 0) <= 0.98
