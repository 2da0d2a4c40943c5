from itertools import pairwise

import numpy as np
import pytest

from headwater.optimizers.base import Task
from headwater.optimizers.noisy_ga import NoisyGaSettings
from headwater.optimizers.spaces import Grid
from tests.support import LOOP, artifact, mean, plain_epanet, sizing, solve, submit

PRICES = {80: 20, 100: 30, 150: 50, 200: 80, 250: 110, 300: 150, 400: 230}
CATALOG = {"catalog": [{"diameter": size, "cost_per_length": price} for size, price in PRICES.items()]}
FRONT = {"type": "front", "against": "served_fraction"}
LIMITS = {"min_pressure": 10, "tank_recovery": False}
SMALL = {"budget": {"max_simulations": 700}, "validation": {"scenarios": 20}}
# With the tank shut off, the pipes alone carry the supply, and more pressure is wanted than the limit asks for.
NO_TANK = LOOP.replace("RISER J4 T 100 150 120", "RISER J4 T 100 150 120 CLOSED")
NARROW = NO_TANK.replace(" 300 ", " 150 ").replace(" 200 ", " 100 ")


def leaky(limits=None, **more):
    problem = {"diameters": CATALOG, "required_pressure": 40, "horizon_h": 8, "fixed": ["RISER"]} | more
    return sizing(constraints=LIMITS | (limits or {}), **problem) | SMALL


@pytest.mark.parametrize(
    ("network", "works", "optimizer"),
    [(NO_TANK, None, "auto"), (NO_TANK, None, "noisy_ga"), (NARROW, ["replace", "parallel"], "spsa")],
    ids=["auto", "noisy_ga", "upgrade"],
)
def test_a_front_under_leaks_rises_from_the_least_cost_and_meets_the_limits(
    client, tmp_path, network, works, optimizer
):
    result = solve(client, network, leaky(objective=FRONT, works=works) | {"optimizer": {"type": optimizer}})
    front, cheapest = result["front"], solve(client, network, leaky(works=works))
    assert front[0]["design"] == result["design"] == cheapest["design"]
    assert front[0]["metrics"]["served_fraction"] == cheapest["metrics"]["served_fraction"]
    assert all(mean(a, "cost") < mean(b, "cost") for a, b in pairwise(front))
    assert mean(front[-1], "served_fraction") > mean(front[0], "served_fraction") + 0.05
    assert result["optimizer"]["iterations"] > 0 and result["simulations"]["search"] <= 700
    for index in range(len(front)):
        pressures, _ = plain_epanet(artifact(client, result, f"front-{index}.inp"), tmp_path)
        assert min(min(pressures[node]) for node in ("J1", "J2", "J3", "J4")) >= 10


def test_a_front_keeps_to_max_cost_and_does_not_turn_on_the_validation_scenarios(client):
    spec = leaky({"max_cost": 230_000}, objective=FRONT)
    front = solve(client, NO_TANK, spec)["front"]
    again = solve(client, NO_TANK, spec | {"validation": {"scenarios": 3}})["front"]
    assert len(front) > 1 and mean(front[-1], "cost") <= 230_000
    assert [point["design"] for point in again] == [point["design"] for point in front]


@pytest.mark.parametrize("budget", [{"max_simulations": 1}, {"max_simulations": 60}, {"max_seconds": 0.001}])
def test_a_front_on_a_spent_budget_still_has_a_point_that_meets_the_limits(client, budget):
    result = solve(client, NO_TANK, leaky(objective=FRONT) | {"budget": budget})
    assert result["feasible"] and result["front"] and result["stop_reason"] in budget
    assert result["simulations"]["search"] <= budget.get("max_simulations", 20)


def test_a_least_cost_design_that_serves_the_share_is_the_answer(client):
    result = solve(client, NO_TANK, leaky({"min_served_fraction": 0.3}))
    assert result["design"] == solve(client, NO_TANK, leaky())["design"]
    assert (result["stop_reason"], result["optimizer"]["iterations"]) == ("converged", 0)


@pytest.mark.parametrize("objective", [{"type": "cost"}, FRONT])
def test_a_share_that_the_least_cost_design_misses_is_bought(client, objective):
    result = solve(client, NO_TANK, leaky({"min_served_fraction": 0.85}, objective=objective))
    cheapest = solve(client, NO_TANK, leaky())
    assert mean(cheapest, "served_fraction") < 0.85 and mean(cheapest, "served_fraction") < mean(
        result, "served_fraction"
    )
    assert mean(cheapest, "cost") < mean(result, "cost")
    assert all(each["verdict"] != "violated" for each in result["constraints"])
    assert mean(result, "cost") < mean(result["baseline"], "cost")


def test_a_front_says_when_more_money_buys_nothing(client):
    result = solve(client, NO_TANK, leaky(objective=FRONT, required_pressure=1, leaks={"count": 0}, demand_cv=0))
    assert len(result["front"]) == 1 and any("The front has one point" in each for each in result["warnings"])


@pytest.mark.parametrize("optimizer", [{"type": "np_pfm"}, {"type": "spsa", "start": 100}])
def test_a_front_refuses_an_optimizer_that_cannot_trace_it(client, optimizer):
    response = submit(client, NO_TANK, leaky(objective=FRONT) | {"optimizer": optimizer})
    assert response.status_code == 422 and "needs auto, spsa or noisy_ga" in response.json()["detail"]


def test_a_population_with_relatives_has_no_random_member():
    start, relatives = (2,) * 12, [tuple(row) for row in (2 + np.eye(12, dtype=int)).tolist()]
    task = Task(Grid((5,) * 12), max_simulations=2000, start=start, relatives=relatives)
    assert {request.point for request in NoisyGaSettings().build(task, 1).ask()} == {start, *relatives}
