import csv
import io
import json
import math
from itertools import combinations

import pytest

import headwater
from headwater.app.problems.sensor_placement import chama_tables
from tests.support import FORK, LOOP, artifact, mean, placement, solve, submit

TIME = "detection_time_min"
# 10 L/s pass J1, and 5 L/s J2. Each pipe holds 20 minutes of its flow.
LINE = f"""[JUNCTIONS]
J0 0 0
J1 0 5
J2 0 5
[RESERVOIRS]
R 50
[PIPES]
P0 R J0 10 200 130
P1 J0 J1 {12 / (math.pi * 0.01)} 200 130
P2 J1 J2 {6 / (math.pi * 0.01)} 200 130
[TIMES]
DURATION 6
QUALITY TIMESTEP 0:01
[OPTIONS]
UNITS LPS
"""
ONE_INJECTION = {"nodes": ["J0"], "start_h": 1.005, "duration_min": 10, "mass_kg": 0.6}  # 100 mg/L


def evaluate(client, network, sensors, scenarios=1, **problem):
    optimizer = {"type": "evaluate", "designs": [{"sensors": sensors}]}
    return solve(
        client,
        network,
        placement(len(sensors), **problem) | {"optimizer": optimizer, "validation": {"scenarios": scenarios}},
    )


def test_an_injection_arrives_after_its_travel_time_at_its_known_concentration(client):
    seen, unseen = (
        evaluate(client, LINE, ["J2"], spills=ONE_INJECTION, report_step_min=1, threshold_mg_l=t) for t in (99, 101)
    )
    assert mean(seen, TIME) == pytest.approx(41, abs=1.5) and mean(unseen, "reliability") == 0
    assert unseen["simulations"]["run"] == 0


def test_it_decays_at_the_given_rate(client):
    left = 100 * math.exp(-20 * 40 / 1440)
    found = [
        evaluate(
            client, LINE, ["J2"], spills=ONE_INJECTION, report_step_min=1, decay_per_day=20, threshold_mg_l=t * left
        )
        for t in (0.96, 1.04)
    ]
    assert [mean(each, "reliability") for each in found] == [1, 0]


@pytest.mark.parametrize(
    ("source", "sensor", "cubic_metres"),
    [("J0", "J0", 0), ("J0", "J2", 3.3), ("J0", "R", 6), ("R", "R", 0), ("R", "J2", 3.3)],
)
def test_the_contaminated_volume_is_what_was_used_before_detection(client, source, sensor, cubic_metres):
    """Each junction draws 3 m3 while the ten-minute slug passes, and J2 a minute's worth before it is read."""
    spills = ONE_INJECTION | {"nodes": [source]}
    result = evaluate(
        client, LINE, [sensor], spills=spills, report_step_min=1, threshold_mg_l=50, objective="contaminated_volume"
    )
    assert mean(result, "contaminated_volume_m3") == pytest.approx(cubic_metres, abs=0.31)


def test_sensors_miss_independently(client):
    result = evaluate(client, LINE, ["J1", "J2"], 600, spills=ONE_INJECTION, miss_probability=0.4)
    assert result["metrics"]["reliability"]["ci_low"] < 1 - 0.4**2 < result["metrics"]["reliability"]["ci_high"] < 0.9
    assert result["simulations"]["validation"] == 1


def test_sampled_spill_nodes_follow_their_weights_and_the_result_says_so(client):
    spills = {"nodes": ["J0", "J1", "J2"], "weights": {"J2": 6}, "per_scenario": 2, "start_h": 1}
    result = evaluate(client, LINE, ["J1"], 200, spills=spills)
    assert mean(result, "reliability") == pytest.approx(2 / 8, abs=0.05)
    assert any("random sample of 2 of the 3" in warning for warning in result["warnings"])


@pytest.mark.parametrize("objective", ["conditional_mean", "penalized_mean", "cvar", "worst", "contaminated_volume"])
def test_auto_and_exact_find_the_best_of_all_designs_on_a_drinking_water_network(client, objective):
    spec = placement(
        objective=objective, min_reliability=0.7, cvar_level=0.6, horizon_h=8, spills={"start_h": 1}, forbidden=["J4"]
    )
    every = [{"sensors": pair} for pair in combinations(["J1", "J2", "J3", "R", "T"], 2)]
    best = solve(client, LOOP, spec | {"optimizer": {"type": "evaluate", "designs": every}})
    for optimizer in ("auto", "exact"):
        found = solve(client, LOOP, spec | {"optimizer": {"type": optimizer}})
        assert mean(found, found["objective"]) == pytest.approx(mean(best, best["objective"]))
        assert found["optimizer"]["lower_bound"] <= mean(best, best["objective"]) + 1e-6


@pytest.mark.parametrize("optimizer", ["auto", "exact", "np_pfm", "noisy_ga"])
def test_every_optimizer_keeps_the_siting_limits(client, optimizer):
    limits = {
        "fixed": ["A"],
        "forbidden": ["D"],
        "site_costs": {"C": 9, "OUT": 3},
        "max_cost": 5,
        "miss_probability": 0.02,
    }
    result = solve(
        client, FORK, placement(4, objective="penalized_mean", **limits) | {"optimizer": {"type": optimizer}}
    )
    assert (result["design"]["sensors"], mean(result, "cost")) == (["A", "B", "OUT"], 5)


@pytest.mark.parametrize("optimizer", ["auto", "exact"])
def test_the_fewest_sensors_that_reach_a_time_are_where_the_trade_off_curve_does(client, optimizer):
    spec = placement(5, min_reliability=1) | {"optimizer": {"type": optimizer}}
    curve = solve(client, FORK, spec)["details"]["trade_off"]
    times = [mean(point, TIME) for point in curve]
    assert [point["sensors"] for point in curve] == [1, 2, 3, 4, 5] and times == sorted(times, reverse=True)
    assert curve[2]["change"][TIME] == pytest.approx(times[2] - times[1])
    spec["problem"] |= {"sensors": None, "fewest_sensors": True, "max_detection_time_min": (times[1] + times[2]) / 2}
    fewest = solve(client, FORK, spec)
    assert fewest["feasible"] and len(fewest["design"]["sensors"]) == 3


def test_the_result_explains_each_spill_node_and_gives_chamas_tables(client):
    result = evaluate(client, FORK, ["B", "C"], 4)
    nodes = {row["node"]: row for row in result["details"]["spill_nodes"]}
    assert [nodes[name]["first_sensor"] for name in ("A", "B", "C", "D")] == ["C", "B", "C", None]
    assert result["details"]["blind_spots"] == ["D", "OUT"]
    features = json.loads(artifact(client, result, "design.geojson"))["features"]
    assert [f["geometry"]["coordinates"] for f in features if f["properties"]["sensor"]] == [[100, 300], [0, 200]]
    pairs, spills = (
        list(csv.DictReader(io.StringIO(artifact(client, result, name).decode())))
        for name in ("detections.csv", "scenarios.csv")
    )
    firsts = [
        min((float(p["Impact"]) for p in pairs if p["Scenario"] == s["Scenario"] and p["Sensor"] in "BC"), default=None)
        for s in spills
    ]
    assert len(spills) == 20 and sum(filter(None, firsts)) / 12 == pytest.approx(mean(result, TIME), abs=1e-3)


@pytest.mark.parametrize(
    ("network", "spec", "message"),
    [
        (FORK, placement(objective="contaminated_volume"), "EPANET model"),
        (LOOP, placement(rain={"type": "storms"}), "problem.rain"),
        (FORK, placement(None), "problem.sensors: required"),
        (FORK, placement(fewest_sensors=True), "use auto or exact"),
        (FORK, placement(fixed=["A"], site_costs={"A": 9}, max_cost=5), "problem.max_cost"),
        (LOOP, {"problem": {"type": "pipe_sizing"}, "optimizer": {"type": "exact"}}, "sensor placement only"),
    ],
    ids=range(6),
)
def test_what_cannot_be_modelled_is_refused(client, network, spec, message):
    response = submit(client, network, spec)
    assert response.status_code == 422 and message in response.json()["detail"]


@pytest.mark.parametrize("objective", ["cvar", "worst"])
@pytest.mark.parametrize(("sensor", "is_warned"), [("A", True), ("OUT", False)])
def test_a_tail_made_of_misses_alone_is_warned_of(client, objective, sensor, is_warned):
    spec = placement(1, objective=objective) | {"optimizer": {"type": "evaluate", "designs": [{"sensors": [sensor]}]}}
    assert any("just the miss penalty" in text for text in solve(client, FORK, spec)["warnings"]) == is_warned


def test_chamas_tables_are_written_when_asked_for_and_need_no_cache(client, tmp_path):
    result = evaluate(client, FORK, ["B", "C"], 2)
    before = artifact(client, result, "detections.csv")
    assert client.delete("/v1/cache").is_success
    assert artifact(client, result, "detections.csv") == before and before.count(b"\n") == 1 + 2 * 14
    spec = result["job"]["spec"] | {"network_id": None}
    saved = headwater.solve(spec, FORK.encode(), data_dir=tmp_path, workers=1, progress=False).save(tmp_path / "out")
    assert (saved / "detections.csv").read_bytes() == before


def test_a_scenario_too_large_for_chamas_tables_is_sampled_and_the_result_says_so(client, monkeypatch):
    monkeypatch.setattr(chama_tables, "_USUAL_PAIRS", 9)
    monkeypatch.setattr(chama_tables, "_MOST_PAIRS", 9)
    result = evaluate(client, FORK, ["B", "C"], 2)
    spills = list(csv.DictReader(io.StringIO(artifact(client, result, "scenarios.csv").decode())))
    assert [float(spill["Probability"]) for spill in spills] == pytest.approx([1 / 3] * 3)
    assert any("a random 3 of a scenario's 5 spills" in warning for warning in result["warnings"])


def test_a_front_starts_at_the_answer_and_trades_time_for_reliability(client):
    spec = placement(1, min_reliability=0.3, front={"against": "reliability"}, spills={"start_h": 1})
    result = solve(client, FORK, spec | {"optimizer": {"type": "auto"}})
    front = result["front"]
    assert [(point["design"]["sensors"], mean(point, "reliability")) for point in front[-2:]] == [
        (["D"], 0.8),
        (["OUT"], 1),
    ]
    assert (front[0]["design"], front[0]["metrics"]) == (result["design"], result["metrics"])
    assert [mean(point, TIME) for point in front] == sorted(mean(point, TIME) for point in front)
    assert client.get(f"/jobs/{result['job']['id']}").is_success
    for optimizer in ("np_pfm", "exact"):
        assert "cannot trace a front" in submit(client, FORK, spec | {"optimizer": {"type": optimizer}}).text
