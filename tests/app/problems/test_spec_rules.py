"""A spec's rules hold for the user's own designs too, and no limit is relaxed into nonsense."""

import numpy as np
import pytest

from headwater.optimizers.base import Observations, Task
from headwater.optimizers.evolution import EvolutionSettings
from headwater.optimizers.spaces import Grid
from tests.support import FORK, LOOP, artifact, finish, mean, placement, sizing, solve, submit

AQUIFER = {"problem": {"type": "remediation", "min_reliability": 0}, "validation": {"scenarios": 2}}
SIZES = {"diameters": {"sizes": [100, 200, 300, 400]}, "leaks": None}
LOOSE = {"constraints": {"min_pressure": 0, "tank_recovery": False}}


def evaluating(spec, *designs):
    return spec | {"optimizer": {"type": "evaluate", "designs": designs}}


def wells(*places):
    return {"wells": [{"x_m": x_m, "y_m": y_m, "rate_m3_d": 5} for x_m, y_m in places]}


@pytest.mark.parametrize(
    ("network", "spec", "design", "broken"),
    [
        (FORK, placement(1), {"sensors": ["A", "B", "OUT"]}, {"sensor_count": 3}),
        (FORK, placement(1, candidates=["D"]), {"sensors": ["OUT"]}, {"unlisted_sites": 1}),
        (LOOP, sizing(**SIZES, **LOOSE), {"diameters": {"A": 250}}, {"unlisted_sizes": 1}),
        (LOOP, sizing(diameters={"min": 100, "max": 300}, **LOOSE), {"diameters": {"A": 301}}, {"unlisted_sizes": 1}),
        (LOOP, sizing(**SIZES, **LOOSE, groups=[["A", "B"]]), {"diameters": {"A": 300}}, {"split_groups": 1}),
        (None, AQUIFER, wells((13, 6), (13, 11), (13, 16)), {"well_count": 3}),
        (None, AQUIFER, wells((13, 6), (13, 6)), {"unlisted_sites": 1}),
        (None, AQUIFER, wells((55, 1)), {"unlisted_sites": 1}),
    ],
    ids=lambda value: "" if "\n" in str(value) else None,
)
def test_a_design_that_breaks_its_spec_gets_a_violated_verdict(client, network, spec, design, broken):
    result = solve(client, network, evaluating(spec, design))
    assert {c["name"]: c["value"] for c in result["constraints"] if c["verdict"] == "violated"} == broken
    assert not result["feasible"] and "breaks its spec" in result["warnings"][0]
    assert "violated" in client.get(f"/jobs/{result['job']['id']}").text


@pytest.mark.parametrize("method", ["evaluate", "select_best"])
def test_a_design_that_breaks_its_spec_cannot_win(client, method):
    designs = [{"sensors": ["A", "B", "C", "D", "OUT"]}, {"sensors": ["OUT"]}]
    result = solve(client, FORK, placement(1) | {"optimizer": {"type": method, "designs": designs}})
    assert (result["design"], result["alternatives"][0]["feasible"]) == (designs[1], False)


@pytest.mark.parametrize(
    ("optimizer", "message"),
    [
        ({"type": "noisy_ga", "penalty_weights": [1] * 9}, "optimizer.penalty_weights"),
        ({"type": "differential_evolution"}, "chance steers nothing"),
    ],
)
def test_settings_that_do_not_suit_the_problem_are_refused_at_once(client, optimizer, message):
    response = submit(client, LOOP, sizing(constraints={"min_served_fraction": 0.9}) | {"optimizer": optimizer})
    assert response.status_code == 422 and message in response.json()["detail"]


def test_differential_evolution_can_be_asked_for(client):
    result = solve(client, LOOP, sizing(**SIZES) | {"optimizer": {"type": "differential_evolution"}})
    assert result["feasible"] and result["optimizer"]["type"] == "differential_evolution"


def test_differential_evolution_ends_on_a_negative_objective():
    search = EvolutionSettings().build(Task(Grid((30, 30, 30)), is_noisy=False), 1)
    while requests := search.ask():
        assert search.details()["restarts"] < 20
        values = [sum((np.array(point) - 7) ** 2) - 100.0 for point, _ in requests]
        search.tell([Observations(np.array([value]), np.ones(1), np.empty((1, 0))) for value in values])
    assert (search.stop_reason, search.ranking(1)[0].point) == ("converged", (7, 7, 7))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("[END]", "[STATUS]\nRISER CLOSED\n[CONTROLS]\nLINK MAIN CLOSED AT TIME 3\nLINK MAIN OPEN AT TIME 3.1", "cuts"),
        ("J1 10 5", "J1 75 5", "negative at J1"),
    ],
)
def test_a_failure_today_relaxes_no_limit_below_zero_and_is_reported(client, old, new, said):
    result = solve(client, LOOP.replace(old, new), evaluating(sizing(leaks=None), {"diameters": {"A": 100}}))
    limits = [float(row.split(",")[3]) for row in artifact(client, result, "pressures.csv").decode().split()[1:]]
    assert not result["feasible"] and min(limits) >= 0 and sorted(limits)[1] == 24.6
    assert any("Today's model fails" in warning and said in warning for warning in result["warnings"])


@pytest.mark.parametrize("speed", ["[STATUS]\nP 0.7", ""])
def test_wntr_is_refused_just_where_it_disagrees_with_epanet(client, speed):
    pytest.importorskip("wntr")
    text = "[JUNCTIONS]\nA 0 0\nB 20 10\n[RESERVOIRS]\nR 0\n[PIPES]\nL A B 500 150 120\n[PUMPS]\nP R A HEAD H\n"
    text += f"[CURVES]\nH 12 45\n[OPTIONS]\nUNITS LPS\n{speed}"
    spec = evaluating(sizing(engine="wntr", leaks=None, horizon_h=2), {"diameters": {}})
    job = finish(client, submit(client, text, spec))
    if speed:
        assert job["status"] == "failed" and "does not agree with EPANET" in job["error"]
    else:
        assert mean(client.get(f"/v1/jobs/{job['id']}/result").json(), "served_fraction") == pytest.approx(1)
