import csv
import io
from itertools import combinations

import numpy as np
import pytest

from headwater.app.problems.sensor_placement.site_order import order_by_branch, order_by_quality
from headwater.simulators.models import read_model
from tests.support import DRY_FORK, FORK, answer, example, mean, placement, public, solve, submit

TIME = "detection_time_min"
PUBLISHED = {"follow_network": False, "greedy_start": False, "polish": False}
CUT_SHORT = {"type": "np_pfm", "samples": 2, "max_iterations": 1} | PUBLISHED
AT_ONCE = {"start_h": 0}


def evaluate(client, network, spec, *designs):
    return solve(
        client, network, spec | {"optimizer": {"type": "evaluate", "designs": [{"sensors": d} for d in designs]}}
    )


def test_the_steady_river_has_the_independently_computed_best_designs(client):
    result = evaluate(client, *example("river-steady"), *combinations(range(1, 13), 3))
    first, second = result, result["alternatives"][0]
    assert len(result["alternatives"]) == 219
    assert (first["design"]["sensors"], round(mean(first, TIME), 1)) == (["6", "9", "12"], 40.8)
    assert (second["design"]["sensors"], round(mean(second, TIME), 1)) == (["4", "7", "12"], 41.3)


def test_the_longest_travel_time_on_the_steady_river_is_218_minutes(client):
    network, spec = example("river-steady")
    spec["problem"]["spills"]["weights"] = {node: 0 for node in spec["problem"]["candidates"] if node != "11"}
    assert mean(evaluate(client, network, spec, ["12"]), TIME) == 218


def test_np_pfm_finds_the_steady_optimum_for_each_seed(client):
    """benchmarks/river_sensors.py runs 20."""
    network, spec = example("river-steady")
    spec["validation"], spec["optimizer"] = {"scenarios": 2}, {"type": "np_pfm"} | PUBLISHED
    designs = [solve(client, network, spec | {"seed": seed})["design"]["sensors"] for seed in range(4)]
    assert designs == [["6", "9", "12"]] * 4


def test_a_search_that_stops_short_offers_the_optimum_as_its_first_alternative_and_warns(client):
    network, spec = example("river-steady")
    spec["problem"]["min_reliability"], spec["validation"] = 0, {"scenarios": 2}
    spec["problem"] |= {"objective": "penalized_mean", "miss_penalty_min": 1e5}
    result = solve(client, network, spec | {"optimizer": CUT_SHORT})
    assert result["design"] != result["alternatives"][0]["design"] == {"sensors": ["6", "9", "12"]}
    assert any(warning.startswith("An alternative did") for warning in result["warnings"])


@pytest.mark.parametrize("optimizer", [CUT_SHORT, {"type": "noisy_ga", "population": 4, "generations": 1} | PUBLISHED])
def test_the_polish_takes_a_search_that_stops_short_to_the_optimum(client, optimizer):
    network, spec = example("river-steady")
    spec |= {"validation": {"scenarios": 2}, "optimizer": optimizer | {"polish": True}}
    assert solve(client, network, spec)["design"]["sensors"] == ["6", "9", "12"]


def test_in_the_order_by_branch_each_node_is_followed_by_all_that_lies_upstream():
    sites = [str(node) for node in range(1, 13)]
    order = order_by_branch(sites, np.arange(12), read_model(example("river-steady")[0]).layout)
    for node, upstream in (("4", {"1", "2", "3", "5"}), ("7", {"8", "9", "10", "11"}), ("9", {"10", "11"})):
        assert set(order[order.index(node) + 1 :][: len(upstream)]) == upstream


def test_nodes_are_ordered_by_quality_and_then_by_distance_from_the_best():
    quality = np.array([0.2, 0.2, 0.6, 0.8, 1])
    layout = read_model(FORK.replace("A C 100", "A C 149").encode()).layout
    assert order_by_quality(["A", "B", "C", "D", "OUT"], quality, layout) == ["OUT", "D", "C", "B", "A"]


def test_the_objectives_and_weights_follow_their_definitions(client):
    """A sensor at A sees its own spill at the first report, after 1 minute, and no other."""
    spills = AT_ONCE | {"weights": {"A": 6}}
    conditional = evaluate(client, FORK, placement(spills=spills), ["A"])
    penalized = evaluate(client, FORK, placement(spills=spills, objective="penalized_mean", miss_penalty_min=50), ["A"])
    assert (mean(conditional, TIME), mean(conditional, "reliability")) == (1, 0.6)
    assert mean(penalized, TIME) == pytest.approx(0.6 * 1 + 0.4 * 50)
    (limit,) = conditional["constraints"]
    assert (limit["name"], limit["limit"], limit["value"], limit["verdict"]) == ("reliability", 0.8, 0.6, "violated")


def test_detection_time_counts_from_the_spills_own_start(client):
    """Reports come each minute and the engine takes a spill in within 20 s, so the wait is uniform from 0 to 1 min."""
    spec = placement(spills={"nodes": ["A"]}) | {"validation": {"scenarios": 60}}
    estimated = evaluate(client, FORK, spec, ["A"])["metrics"][TIME]
    assert 0.5 < estimated["ci_low"] < 0.5 + 1 / 3 < estimated["ci_high"] < 1.1


@pytest.mark.parametrize(("threshold", "reliability"), [(49, 1), (51, 0)])
def test_the_threshold_meets_the_known_concentration(client, threshold, reliability):
    """3.6 kg in an hour is 50 mg/L in the 20 L/s at the outfall."""
    spec = placement(threshold_mg_l=threshold, spills=AT_ONCE | {"mass_kg": 3.6})
    assert mean(evaluate(client, FORK, spec, ["OUT"]), "reliability") == reliability


def test_a_design_that_meets_the_reliability_exactly_is_feasible(client):
    result = solve(client, FORK, placement(1, min_reliability=0.6, forbidden=["D", "OUT"], spills=AT_ONCE))
    assert (result["design"]["sensors"], result["constraints"][0]["verdict"]) == (["C"], "met")


def test_an_unreachable_reliability_gives_the_highest_that_can_be_reached(client):
    result = solve(client, FORK, placement(1, candidates=["A", "B", "C"], min_reliability=0.9))
    assert not result["feasible"]
    assert (result["design"]["sensors"], result["details"]["highest_reliability"]) == (["C"], 0.6)
    assert "highest that can be reached is 0.600" in result["warnings"][0]


def test_a_search_cut_short_still_returns_a_reliable_design(client):
    spec = placement(1, min_reliability=1) | {"optimizer": CUT_SHORT}
    assert {solve(client, FORK, spec | {"seed": seed})["design"]["sensors"][0] for seed in range(4)} == {"OUT"}


@pytest.mark.parametrize(("sensors", "expected"), [(2, ["B", "D"]), (1, ["B"])])
def test_fixed_and_forbidden_sites_are_kept_to(client, sensors, expected):
    assert solve(client, FORK, placement(sensors, fixed=["b"], forbidden=["OUT"]))["design"]["sensors"] == expected


def test_spills_at_dry_nodes_are_counted_until_a_base_flow_wets_them(client):
    dry = solve(client, DRY_FORK, placement(base_flow=0))
    assert dry["details"]["spills"] == {"total": 40, "lost": 40}
    assert (dry["feasible"], mean(dry, TIME)) == (False, None)
    assert any("base_flow" in warning for warning in dry["warnings"])
    assert solve(client, DRY_FORK, placement(base_flow=1))["details"]["spills"]["lost"] == 0


def test_rain_patterns_are_drawn_by_weight_for_each_group(client):
    """Without rain the spill gives 100 mg/L at A; 36 mm/h on its hectare dilutes that to 9."""
    patterns = [{"intensity_mm_h": [0]}, {"intensity_mm_h": [36], "step_min": 240, "weight": 3}]
    rain = {"type": "patterns", "patterns": patterns, "groups": [{"subcatchments": ["SA"]}, {"subcatchments": ["SB"]}]}
    spec = placement(threshold_mg_l=50, rain=rain, spills={"nodes": ["A"], "start_h": 1, "mass_kg": 3.6})
    result = evaluate(client, FORK, spec | {"validation": {"scenarios": 400}}, ["A"])
    assert result["metrics"]["reliability"]["ci_low"] < 0.25 < result["metrics"]["reliability"]["ci_high"] < 0.35
    assert result["simulations"]["validation"] == 4


def test_the_design_file_tells_what_each_sensor_sees(client):
    result = evaluate(client, FORK, placement(), ["A", "D"])
    table = client.get(f"/v1/jobs/{result['job']['id']}/artifacts/design.csv").text
    assert list(csv.reader(io.StringIO(table)))[1:] == [
        ["A", "-70.0", "270.0", "0.2", "0.2"],
        ["D", "0.0", "100.0", "0.8", "0.6"],
    ]


def test_the_filled_in_spec_gives_the_same_answer(client):
    first = solve(client, FORK, placement(rain={"type": "storms"}))
    assert first["job"]["spec"]["problem"]["spills"]["start_h"] == {"uniform": [0, 2]}
    again = solve(client, None, first["job"]["spec"])
    assert (answer(again), again["job"]["spec"]) == (answer(first), first["job"]["spec"])


@pytest.mark.parametrize(
    ("problem", "detail"),
    [
        ({"sensors": 6}, "problem.sensors: 6 sensors are more than the 5 candidate"),
        ({"sensors": 0}, "problem.sensors: should be greater than or equal to 1"),
        ({"sensor": 2}, "problem.sensor: unknown field"),
        ({"candidates": ["A", "OUTT"]}, "problem.candidates: the model has no node 'OUTT'. Did you mean 'OUT'?"),
        ({"candidates": ["A", "a"]}, "problem.candidates: node 'A' is listed twice"),
        ({"candidates": ["A", 1.10]}, "problem.candidates[1]: should be a valid string"),
        ({"fixed": ["A"], "forbidden": ["A"]}, "both fixed and forbidden"),
        ({"min_reliability": 80}, "problem.min_reliability: should be less than or equal to 1, but is 80"),
        ({"threshold_mg_l": float("nan")}, "problem.threshold_mg_l: should be a finite number"),
        ({"report_step_min": 300}, "problem.report_step_min: 300 min is longer than the 4 h horizon"),
        ({"spills": {"start_h": {"uniform": [3, 1]}}}, "problem.spills.start_h: the range [3, 1] is reversed"),
        ({"spills": {"start_h": {"uniform": [0, 12]}}}, "the simulation ends at 4 h"),
        ({"spills": {"start_h": {"unifrom": [0, 1]}}}, "Did you mean 'uniform'?"),
        ({"spills": {"mass_kg": 0}}, "problem.spills.mass_kg: must be above 0"),
        ({"spills": {"nodes": ["A"], "weights": {"B": 2}}}, "B must also be in problem.spills.nodes"),
        ({"spills": {"nodes": ["A"], "weights": {"A": 0}}}, "every weight is 0"),
        ({"rain": {"type": "hail"}}, "problem.rain.type: 'hail' is not one of"),
        ({"rain": {"type": "patterns"}}, "problem.rain.patterns: give at least one"),
        ({"rain": {"type": "patterns", "patterns": [{}]}}, "problem.rain.patterns[0].intensity_mm_h: required"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause(client, problem, detail):
    response = submit(client, FORK, placement(**problem))
    assert response.status_code == 422
    assert detail in response.json()["detail"]


@pytest.mark.parametrize("name", ["river", "Example1", "Example3", "Example8"])
@pytest.mark.slow
def test_public_models_run_with_defaults_that_let_spills_be_seen(client, name):
    small = {"budget": {"max_simulations": 1}, "validation": {"scenarios": 1}}
    result = solve(client, public(f"swmm/{name}.inp").read_bytes(), placement(3) | small)
    assert mean(result, "reliability") > 0.5
    assert result["details"]["continuity_error_pct"]["flow_worst"] < 5


@pytest.mark.parametrize(
    ("text", "assumed"),
    [
        (FORK.replace("END_TIME 04:00", ""), "no duration, so 24 h"),
        (FORK.replace("END_DATE 01/01", "END_DATE 07/01"), "Only the first 168 h"),
        (FORK + "[OPTIONS]\nREPORT_START_DATE 1/1/2020\nREPORT_START_TIME 2:00", "the earliest is at 2 h"),
        (DRY_FORK, "1 LPS enters at each node"),
        (FORK + "[EVENTS]\n1/1/2020 3:50 1/1/2020 4:00", "[EVENTS] is ignored"),
        (FORK + "[POLLUTANTS]\nTSS MG/L 9 0 0 0", None),
    ],
    ids=range(6),
)
def test_an_awkward_model_gets_workable_defaults_and_says_what_was_assumed(client, text, assumed):
    result = solve(client, text, placement(min_reliability=1))
    assert mean(result, "reliability") == 1
    assert (
        assumed in " ".join(result["warnings"])
        if assumed
        else result["warnings"] == solve(client, FORK, placement(min_reliability=1))["warnings"]
    )


def test_too_many_routing_steps_are_refused(client):
    response = submit(client, FORK.replace("ROUTING_STEP 20", "ROUTING_STEP 0.0001"), placement())
    assert response.status_code == 413 and "routing steps" in response.json()["detail"]
