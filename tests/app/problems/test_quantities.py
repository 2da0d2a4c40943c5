import numpy as np
import pytest
from scipy import stats

from headwater.app.problems.quantities import Draws, Quantity, Stream


def draw(form, seed=1, stream=Stream.SEARCH, scenario=0, name="x", count=20_000):
    return Draws(seed, stream, scenario).many(name, Quantity(form), count)


@pytest.mark.parametrize(
    ("form", "law"),
    [
        ({"uniform": [2, 5]}, stats.uniform(2, 3)),
        ({"normal": [1, 2]}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ({"exponential": 3}, stats.expon(scale=3)),
    ],
)
def test_draws_follow_their_law(form, law):
    assert stats.kstest(draw(form), law.cdf).pvalue > 0.01


def test_a_lognormal_has_the_mean_and_sd_given():
    drawn = draw({"lognormal": [10, 3]})
    assert (drawn.mean(), drawn.std()) == pytest.approx((10, 3), rel=0.02)


@pytest.mark.parametrize("form", [{"integers": [2, 4]}, {"choice": [4, 2, 3]}])
def test_discrete_values_are_equally_likely_with_both_ends_included(form):
    values, counts = np.unique(draw(form), return_counts=True)
    assert values.tolist() == [2, 3, 4]
    assert stats.chisquare(counts).pvalue > 0.01


@pytest.mark.parametrize("change", [{"seed": 2}, {"stream": Stream.VALIDATION}, {"scenario": 1}, {"name": "y"}])
def test_each_seed_stream_scenario_and_quantity_has_draws_of_its_own(change):
    form = {"uniform": [0, 1]}
    assert (draw(form) == draw(form)).all()
    assert abs(np.corrcoef(draw(form), draw(form, **change))[0, 1]) < 0.03
