from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from headwater.app.jobs.assessment import assess
from headwater.app.jobs.runner_up import runner_up, runner_up_warnings
from headwater.app.problems.base import ProblemSpec, Traits
from headwater.app.problems.remediation.risk import HABITS
from headwater.app.problems.statistics import Sample
from tests.support import FORK, finish, mean, placement, solve, submit

PAIRS = [{"sensors": ["A", "B"]}, {"sensors": ["D", "OUT"]}, {"sensors": ["C", "OUT"]}]


@pytest.mark.parametrize("procedure", ["kim_nelson", "dudewicz_dalal"])
def test_select_best_passes_over_a_quicker_design_that_is_not_reliable(client, procedure):
    optimizer = {"type": "select_best", "designs": PAIRS, "delta": 0.5, "n0": 5, "procedure": procedure}
    result = solve(client, FORK, placement() | {"optimizer": optimizer, "budget": {"max_simulations": 100}})
    assert (result["design"], result["stop_reason"]) == (PAIRS[2], "selected")
    assert result["runner_up"]["design"] == PAIRS[1]
    assert result["simulations"]["validation"] == 8  # none of them chose the design


def test_a_result_says_how_many_scenarios_would_tell_two_close_designs_apart(client):
    rates = [{"wells": [{"x_m": 31, "y_m": 11, "rate_m3_d": rate}]} for rate in (90, 63, 30)]
    spec = {"problem": {"type": "remediation", "min_reliability": 0.9}, "validation": {"scenarios": 30}}
    close, far = (
        solve(client, None, spec | {"optimizer": {"type": "evaluate", "designs": [rates[0], r]}}) for r in rates[1:]
    )
    assert far["runner_up"]["distinguishable"] and close["runner_up"]["distinguishable"] is False
    share = mean(close["alternatives"][0], "reliability")
    textbook = (1.96 + 0.84) ** 2 * share * (1 - share) / (0.9 - share) ** 2
    assert close["runner_up"]["scenarios_needed"] == pytest.approx(textbook, rel=0.2)


def test_a_confidence_no_better_than_guessing_is_refused(client):
    response = submit(
        client, FORK, placement() | {"optimizer": {"type": "select_best", "designs": PAIRS, "confidence": 0.3}}
    )
    assert response.status_code == 422 and "no better than guessing among 3" in response.json()["detail"]


@pytest.mark.slow
def test_the_intervals_of_250_results_cover_the_truth_92_to_98_times_in_100(client):
    """In a uniform aquifer the risk is proportional to the years of exposure, which are log-normal."""

    def spec(years, seed=1, target=1e-6):
        exposure = dict.fromkeys(HABITS, 10) | {"years": years, "points": [{"x_m": 160, "y_m": 10}]}
        problem = {
            "type": "remediation",
            "conductivity": {"ln_variance": 0},
            "exposure": exposure,
            "target_risk": target,
        }
        optimizer = {"type": "evaluate", "designs": [{"wells": []}]}
        return {
            "problem": problem | {"grid": {"rows": 1}},
            "optimizer": optimizer,
            "seed": seed,
            "validation": {"scenarios": 60},
        }

    risk = mean(solve(client, None, spec(30)), "risk")
    sigma = np.sqrt(np.log1p(1 / 9))
    truths = {"risk": risk, "reliability": stats.norm.cdf((np.log(1.3) + sigma**2 / 2) / sigma)}
    submitted = [submit(client, None, spec({"lognormal": [30, 10]}, seed, 1.3 * risk)) for seed in range(250)]
    metrics = [client.get(f"/v1/jobs/{finish(client, each)['id']}/result").json()["metrics"] for each in submitted]
    for name, truth in truths.items():
        assert 0.92 <= np.mean([each[name]["ci_low"] <= truth <= each[name]["ci_high"] for each in metrics]) <= 0.98


def test_any_alternative_that_validation_shows_to_be_better_is_warned_of():
    """Not only the first, which may be worse."""
    problem = SimpleNamespace(
        spec=ProblemSpec(type="any"), traits=Traits("", is_deterministic=False), write_design=lambda name: {"id": name}
    )
    noise = np.random.default_rng(1).normal(0, 1, 30)
    measured = [{"cost": Sample(level + noise * (1 + level / 1000))} for level in (100, 101, 50)]
    answer, *others = assessed = [assess(problem, name, samples) for name, samples in zip("abc", measured, strict=True)]
    second = runner_up(problem, assessed, measured)
    assert second.design == {"id": "c"} and "did 50.0% better" in runner_up_warnings(answer, others, second)[0]
