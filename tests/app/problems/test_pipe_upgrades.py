"""Upgrades and criteria on small models, against enumeration in plain EPANET."""

import csv
import io
import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks.plain_period import plain_period
from headwater.app.questions import pipe_sizing
from headwater.simulators.epanet.design_file import with_pipework
from headwater.simulators.epanet.pipework import present_pipework
from headwater.simulators.models import read_model
from tests.support import LOOP, artifact, example, mean, sizing, solve, submit

# R -> A -> J1 -> B -> J2, in one steady state.
LINE = "[JUNCTIONS]\nJ1 0 10\nJ2 0 {demand}\n[RESERVOIRS]\nR 60\n[PIPES]\n{pipes}\n[OPTIONS]\nUNITS LPS\n"
ROWS = {"A": "R J1 1000", "B": "J1 J2 600"}
PRICES, LINING = {100: 30, 150: 50, 200: 80, 300: 150}, 20
CATALOG = [
    {"diameter": size, "cost_per_length": price, "roughness": 130, "reline_cost_per_length": LINING}
    for size, price in PRICES.items()
]
ALL = ["replace", "parallel", "reline"]


def line(a=("keep", 150), b=("keep", 150), demand=10):
    rows = []
    for (name, row), (work, size) in zip(ROWS.items(), (a, b), strict=True):
        rows.append(f"{name} {row} " + {"replace": f"{size} 130", "reline": "150 120"}.get(work, "150 80"))
        rows += [f"{name}2 {row} {size} 130"] if work == "parallel" else []
    return LINE.format(demand=demand, pipes="\n".join(rows)).encode()


def cheapest(works, passes, factor_of_a=1):
    options = [("keep", 150), ("reline", 150), *product(["parallel"], PRICES), *product(["replace"], (150, 200, 300))]
    prices = {o: {"keep": 0, "reline": LINING}.get(o[0], PRICES[o[1]]) for o in options if o[0] in ("keep", *works)}
    ranked = sorted((1000 * factor_of_a * prices[a] + 600 * prices[b], a, b) for a, b in product(prices, repeat=2))
    return next(cost for cost, a, b in ranked if passes(a, b))


def upgrade(client, works=ALL, network=None, **problem):
    return solve(client, network or line(), sizing(works=works, diameters={"catalog": CATALOG}, leaks=None, **problem))


def lowest(*works, growth=1, **changes):
    return plain_period(line(*works, **changes), growth=growth).lowest


CRITERIA = {
    "lowest": ({"constraints": {"min_pressure": 50}}, lambda *w: lowest(*w).min() >= 50),
    "by junction": ({"constraints": {"min_pressure_at": {"J1": 58}}}, lambda *w: lowest(*w)[0] >= 58),
    "velocity": (
        {"constraints": {"min_pressure": 0, "max_velocity": 0.5}},
        lambda *w: plain_period(line(*w)).velocity.max() <= 0.5,
    ),
    "gradient": (
        {"constraints": {"min_pressure": 0, "max_headloss_gradient": 3}},
        lambda *w: plain_period(line(*w)).gradient.max() <= 3,
    ),
    "growth": (
        {"constraints": {"min_pressure": 30}, "demand_multiplier": 2},
        lambda *w: lowest(*w, growth=2).min() >= 30,
    ),
    "case": (
        {"loading_cases": [{"name": "mill", "added_demand": {"J2": 30}, "min_pressure": 40}]},
        lambda *w: lowest(*w, demand=40).min() >= 40,
    ),
    "fire": (
        {"constraints": {"min_pressure": 0, "fire_flow": {"nodes": ["J2"], "flow": 50, "residual_pressure": 14}}},
        lambda *w: lowest(*w, demand=60)[1] >= 14,
    ),
    "outage": (  # only a twin keeps J2 supplied
        {"constraints": {"min_pressure": 0, "outages": {"pipes": ["B"], "min_pressure": 0}}},
        lambda a, b: b[0] == "parallel",
    ),
}


@pytest.mark.parametrize("name", CRITERIA)
def test_each_criterion_gets_the_enumerated_cheapest_upgrade(client, name):
    problem, passes = CRITERIA[name]
    result = upgrade(client, **problem)
    assert result["feasible"] and mean(result, "cost") == cheapest(ALL, passes) > 0
    assert not any("present one" in warning for warning in result["warnings"])


@pytest.mark.parametrize("work", ALL)
def test_each_work_is_billed_explained_and_written(client, work):
    result = upgrade(client, [work], constraints={"min_pressure": 45}, cost_factors={"A": 1.5})
    bill = list(csv.DictReader(io.StringIO(artifact(client, result, "design.csv").decode("utf-8-sig"))))
    cost = cheapest([work], lambda *w: lowest(*w).min() >= 45, 1.5)
    assert sum(float(row["cost"]) for row in bill) == mean(result, "cost") == cost
    assert [(row["pipe"], row["work"]) for row in bill] == [("A", work)]
    assert f"lowest pressure {lowest()[1]:.3g} m at node J2; limit 45" in bill[0]["reason"]
    expected = lowest((work, float(bill[0]["diameter"])))
    assert plain_period(artifact(client, result, "design.inp")).lowest == pytest.approx(expected)
    report = artifact(client, result, "report.html").decode()
    assert bill[0]["reason"] in report and not any(text in report for text in ("chance", "Chance", ">Loss<"))


def test_a_network_that_meets_its_criteria_is_left_alone(client):
    result = upgrade(client, constraints={"min_pressure": 30})
    assert (result["feasible"], mean(result, "cost"), result["details"]["works"]) == (True, 0, [])
    assert artifact(client, result, "design.inp") == line() and not result["warnings"]


@pytest.mark.parametrize(
    ("limits", "node"),
    [
        ({"min_pressure_at": {"J1": 61}}, "J1"),
        ({"min_pressure": 45, "max_pressure_at": {"J2": 45}, "min_pressure_at": {"J1": 61}}, "J1"),
    ],
)
def test_a_limit_above_the_reservoir_is_named_as_out_of_reach(client, limits, node):
    result = upgrade(client, constraints=limits)
    assert not result["feasible"] and f"at node {node}; limit 61" in result["details"]["out_of_reach"][0]


def test_a_limit_stated_beside_the_usual_ones_is_firm_while_they_are_relaxed(client):
    high = line().replace(b"R 60", b"R 100")  # above the usual 70.3 m everywhere
    result = upgrade(client, network=high, usual_criteria=True, constraints={"min_pressure": 90, "max_pressure": None})
    assert result["feasible"] and plain_period(artifact(client, result, "design.inp")).lowest.min() >= 90
    assert {"max_velocity", "max_headloss_gradient"} <= {
        name for name, limit in result["job"]["spec"]["problem"]["constraints"].items() if limit
    }
    usual = upgrade(client, network=high)
    assert usual["details"]["relaxed"]["max_pressure"] == 2 and mean(usual, "cost") == 0
    relaxed = [each["name"] for each in usual["constraints"] if "(today's value)" in each["statement"]]
    assert relaxed == ["max_pressure"]


def test_failing_only_for_todays_highest_pressure_comes_with_advice(client):
    high = line().replace(b"R 60", b"R 100")  # with less demand, pressure rises above today's
    result = upgrade(client, network=high, usual_criteria=True, demand_multiplier=0.5)
    assert not result["feasible"] and "state problem.constraints.max_pressure" in " ".join(result["warnings"])


@pytest.mark.parametrize("recovers", [True, False])
def test_tanks_end_no_lower_than_today_unless_that_is_switched_off(client, recovers):
    result = solve(client, LOOP, sizing(leaks=None, constraints={"min_pressure": 20, "tank_recovery": recovers}))
    assert (plain_period(artifact(client, result, "design.inp")).drop[0] <= 1e-6) == recovers


def test_the_design_file_changes_only_the_works():
    rows = ['"é A" R J1 1000 150 80 0 CV ; débit', "B J1 J2 600", "C  J1  J2 600 150 80 Closed"]
    source = LINE.format(demand=10, pipes="\n".join(rows)).replace("\n", "\r\n").encode("cp1252")
    model = read_model(source)
    works = replace(
        present_pipework(model),
        diameters=np.array([150.0, 200, 100]),
        roughness=np.array([120.0, 110, 80]),
        twin_diameters=np.array([300.0, 0, 0]),
        twin_roughness=np.array([130.0, 0, 0]),
        opened=(2,),
    )
    expected = source.replace(b"150 80 0 CV", b"150 120 0 CV").replace(b"B J1 J2 600", b"B J1 J2 600 200 110")
    twin = " é_A-P\tR\tJ1\t1000\t300\t130\t0\tCV\t;parallel\r\n".encode("cp1252")
    assert with_pipework(model, works) == expected.replace(b"150 80 Closed\r\n", b"100 80 Open\r\n" + twin)


def test_a_result_stored_without_a_bill_still_shows_its_changes(client):
    result = solve(client, LOOP, sizing(leaks=None))
    question, problem = pipe_sizing.QUESTION, result.pop("job")["spec"]["problem"]
    result["details"] = {name: result["details"][name] for name in ("pipes", "lowest_pressure_at", "bad_scenario")}
    spec, stored = question.filled_spec.model_validate(problem), question.read_result(result)
    table = question.presenter.summary(spec, stored, read_model(LOOP.encode())).tables[-1]
    assert table.title == "Pipes that change" and table.rows


def test_the_example_is_a_feasible_upgrade(client):
    network, spec = example("upgrade")
    result = solve(client, network, spec | {"validation": {"scenarios": 2}})
    assert result["feasible"] and result["details"]["works"], json.dumps(result["warnings"])


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"works": []}, "problem.works: it allows nothing"),
        ({"works": ["reline"]}, "reline needs prices"),
        ({"works": ["replace"], "objective": {"type": "weighted"}}, "cannot price works"),
        ({"new_pipes": ["A"]}, "it needs problem.works"),
        ({"works": ALL[:1], "new_pipes": ["A"], "fixed": ["A"]}, "both new and fixed"),
        ({"cost_factors": {"Z": 2}}, "no pipe 'Z'"),
        ({"demand_multiplier": 0}, "problem.demand_multiplier"),
        ({"constraints": {"min_pressure": 50, "max_pressure": 40}}, "below the lowest pressure"),
    ],
)
def test_bad_input_is_refused_with_its_cause(client, problem, message):
    response = submit(client, LOOP, sizing(**problem))
    assert response.status_code == 422 and message in response.json()["detail"]


def test_a_week_that_todays_model_cannot_run_is_left_out_with_a_warning(client):
    """The main is shut after the model's own 8 hours, and the tank then runs out."""
    network = LOOP.replace("[TIMES]", "[CONTROLS]\nLINK MAIN CLOSED AT TIME 20\n[TIMES]")
    result = solve(client, network, sizing(works=["replace"], leaks=None))
    assert result["feasible"] and mean(result, "cost") == 0
    assert any("The run of 168 h was left out" in warning for warning in result["warnings"])
