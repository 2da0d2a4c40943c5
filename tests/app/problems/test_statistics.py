import numpy as np
import pytest
from scipy import stats

from headwater.app.problems.statistics import Limit, Sample, estimate


def test_a_mean_has_students_interval():
    values = np.array([3.0, 5, 4, 8, 6])
    estimated = estimate(Sample(values))
    assert (estimated.ci_low, estimated.ci_high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


def test_intervals_of_a_conditional_mean_and_a_share_cover_the_truth_95_times_in_100():
    """Each scenario has a wetness w that all its spills share: they are seen with chance w, after 10 + 20 w."""
    random, covered = np.random.default_rng(1), []
    for _ in range(1000):
        wetness = random.uniform(0, 1, (60, 1))
        seen = random.random((60, 12)) < wetness
        time = estimate(Sample((seen * (10 + 20 * wetness)).mean(axis=1), seen.mean(axis=1)))
        share = estimate(Sample(seen.mean(axis=1), is_share=True))
        covered.append((time.ci_low < 10 + 20 * 2 / 3 < time.ci_high, share.ci_low < 0.5 < share.ci_high))
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.02)


def test_a_share_that_never_failed_is_not_called_certain():
    estimated = estimate(Sample(np.ones(100), is_share=True))
    assert (estimated.ci_low, estimated.ci_high) == pytest.approx(stats.binomtest(100, 100).proportion_ci())


def test_a_mean_over_nothing_is_null():
    assert estimate(Sample(np.zeros(5), np.zeros(5))).mean is None


@pytest.mark.parametrize(("bound", "verdict"), [(2, "met"), (5, "too_close"), (8, "violated")])
def test_the_verdict_follows_the_interval(bound, verdict):
    assert Limit("x", bound).verdict(estimate(Sample(np.array([3.0, 5, 4, 8, 6])))) == verdict
