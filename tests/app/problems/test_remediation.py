import numpy as np
import pytest

from headwater.app.problems.remediation.risk import HABITS, OffSite, by_route
from headwater.app.problems.remediation.spec import Exposure
from headwater.simulators.groundwater.aquifer import Aquifer
from headwater.simulators.groundwater.pumping import Site
from tests.support import LOOP, answer, mean, solve, submit


def well(x_m, y_m, rate):
    return {"x_m": x_m, "y_m": y_m, "rate_m3_d": rate}


def evaluating(*designs, scenarios=60, **problem):
    optimizer = {"type": "evaluate", "designs": [{"wells": wells} for wells in designs]}
    return {
        "problem": {"type": "remediation"} | problem,
        "optimizer": optimizer,
        "validation": {"scenarios": scenarios},
    }


def test_epas_defaults_give_the_known_risks():
    habits = dict(zip(HABITS, np.array([2, 350, 30, 70, 12, 0.5, 10, 15, 0.5]), strict=True))
    risks = by_route(Exposure(), habits)
    assert (risks["ingestion"], risks["household"]) == pytest.approx((6.46e-4, 1.20e-3), rel=0.01)
    assert risks["showering"] == pytest.approx(risks["household"] / 7.5)  # 1 L a day against 7.5


def test_a_steady_outflow_over_a_wide_site_reaches_the_exposure_point_undiluted():
    site = Site(Aquifer(60, 2000, 4, 4, 10, 0.25, 1, 30, 0.0025, 1, 0.2), np.zeros((4, 4)), 1000, 40_000, 0.1)
    escaped_g = np.full((41, 4), 3 * 0.025 * 500 * 10 * 1000)  # 3 mg/L in each row's flow, for each period of 1000 d
    exposure = Exposure(points=[{"x_m": 160, "y_m": 1000}])
    assert OffSite(exposure, site, 0.025).peak_mg_l(escaped_g) == pytest.approx(3, rel=1e-3)


@pytest.mark.slow
def test_the_default_site_is_a_trade_off_and_the_search_finds_its_knee(client):
    spec = {
        "problem": {"type": "remediation"},
        "budget": {"max_simulations": 3000},
        "validation": {"scenarios": 400, "alternatives": 1},
    }
    found = solve(client, None, spec)
    (chosen,) = found["design"]["wells"]
    weaker, strongest = ([chosen | {"rate_m3_d": rate}] for rate in (0.75 * chosen["rate_m3_d"], 200))
    others = solve(client, None, evaluating([], weaker, strongest))
    assert found["feasible"] and found["simulations"]["search"] <= 3000
    assert others["design"]["wells"] == strongest and mean(others, "cost") > 1.2 * mean(found, "cost")
    assert [
        mean(each, "reliability") < limit for each, limit in zip(others["alternatives"], (0.9, 0.01), strict=True)
    ] == [True] * 2
    assert found["details"]["mass_balance_error_pct"] < 0.1 and "screening model" in found["warnings"][0]
    assert {"population", "noise_variance", "sample_size_upper_bound", "stages"} <= found["optimizer"].keys()


def test_cost_is_at_present_worth(client):
    result = solve(
        client, None, evaluating([well(30, 10, 60), well(20, 10, 40)], scenarios=2, wells={"pumping_days": 730})
    )
    two_years, five_years = 1 / 1.05 + 1 / 1.05**2, 4.329477
    running = (25_000 + 0.6 * 36_500) * two_years
    assert mean(result, "cost") == pytest.approx(30_000 + 40_000 + 3000 * 100**0.6 + running + 10_000 * five_years)


def test_new_exposure_cost_and_head_settings_rerun_nothing(client):
    design = [well(31, 11, 90.5)]
    first = solve(client, None, evaluating(design))
    changes = {
        "exposure": {"points": [{"x_m": 90, "y_m": 10}], "years": 70},
        "costs": {"per_well": 0},
        "wells": {"min_head_m": 29.9},
    }
    second = solve(client, None, evaluating(design, **changes))
    assert second["simulations"]["run"] == 0 and mean(second, "risk") > 2 * mean(first, "risk")
    assert mean(first, "cost") - mean(second, "cost") == pytest.approx(15_000)
    assert (mean(first, "reliability"), mean(second, "reliability")) == (1, 0)


def test_a_given_uniform_field_is_the_random_field_without_variance(client):
    fields = ({"ln_variance": 0}, {"fields_m_d": [np.full((16, 32), 8.4).tolist()]})
    one, other = (
        solve(client, None, evaluating([well(31, 11, 50)], scenarios=5, conductivity=field)) for field in fields
    )
    assert mean(one, "risk") == pytest.approx(mean(other, "risk"), rel=1e-5)


@pytest.mark.parametrize(
    ("optimizer", "simulations"), [("noisy_ga", 1), ("noisy_ga", 30), ("noisy_ga", 300), ("np_pfm", 30)]
)
def test_a_small_budget_is_kept_and_a_seed_reproduces(client, optimizer, simulations):
    spec = {"problem": {"type": "remediation"}, "optimizer": {"type": optimizer}, "validation": {"scenarios": 5}}
    first, second = (solve(client, None, spec | {"budget": {"max_simulations": simulations}}) for _ in range(2))
    assert answer(first) == answer(second) and first["simulations"]["search"] <= simulations


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (evaluating([well(61, 10, 50)]), "optimizer.designs[0].wells[0]: (61, 10) is outside the grid"),
        (evaluating([well(30, 10, 250)]), "250 is outside the 0 to 200"),
        (evaluating([], wells={"candidates": [{"x_m": 5, "y_m": -1}]}), "problem.wells.candidates[0]"),
        (evaluating([], conductivity={"geometric_mean_m_d": -1}), "problem.conductivity.geometric_mean_m_d"),
        (evaluating([], conductivity={"fields_m_d": [[[1, -2]]]}), "problem.conductivity.fields_m_d[0][0][1]"),
        (evaluating([], conductivity={"fields_m_d": [np.ones((16, 8)).tolist()]}), "wrong shape, 16 rows of 8"),
        (evaluating([], plume={"cells_mg_l": [[1, 2], [3]]}), "2 rows of 1 or 2"),
        (evaluating([], grid={"columns": 1000, "rows": 1000}), "more than the 20,000 allowed"),
        (evaluating([], exposure={"points": [{"x_m": 30, "y_m": 10}]}), "beyond the site's end"),
        ({"problem": {"type": "remediation"}, "optimizer": {"type": "spsa"}}, "spsa needs continuous variables"),
    ],
)
def test_bad_input_is_refused_with_its_cause(client, spec, message):
    response = submit(client, None, spec)
    assert response.status_code == 422 and message in response.json()["detail"]


def test_it_takes_no_network(client):
    assert "takes no network" in submit(client, LOOP, evaluating([])).json()["detail"]
