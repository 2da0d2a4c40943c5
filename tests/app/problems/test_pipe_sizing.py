import csv
import io
from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy import stats

from headwater.app.problems.pipe_sizing.defaults import with_defaults
from headwater.app.problems.pipe_sizing.scenarios import Scenarios
from headwater.app.problems.pipe_sizing.spec import PipeSizingSpec
from headwater.app.problems.quantities import Draws, Stream
from headwater.app.problems.statistics import Sample, improvement
from headwater.simulators.models import read_model
from tests.support import FORK, LOOP, artifact, example, finish, mean, plain_epanet, public, sizing, solve, submit

JUNCTIONS = ("J1", "J2", "J3", "J4")
LENGTHS = {"MAIN": 1000, "A": 500, "B": 500, "C": 500, "D": 500, "RISER": 100}
PRICES = {80: 20, 100: 30, 150: 50, 200: 80, 300: 150}
CATALOG = {"catalog": [{"diameter": size, "cost_per_length": price} for size, price in PRICES.items()]}
THESIS = {"diameters": {"min": 50, "max": 400}, "objective": {"type": "weighted"}}


def scenarios(**leaks):
    model = read_model(LOOP.encode())
    return Scenarios(with_defaults(PipeSizingSpec(type="pipe_sizing", leaks=leaks), model), model)


def test_pipes_fail_in_inverse_proportion_to_diameter():
    diameters, drawn = np.array([300.0, 200, 200, 150, 150, 50]), scenarios(count=1)
    counts = Counter(drawn.run(diameters, Draws(1, Stream.SEARCH, i)).leaks[0].pipe for i in range(3000))
    expected = 3000 / diameters / (1 / diameters).sum()
    assert stats.chisquare([counts[pipe] for pipe in range(6)], expected).pvalue > 0.01


def test_a_small_change_of_diameter_seldom_changes_which_pipes_fail():
    before, drawn = np.array([300.0, 200, 200, 150, 150, 150]), scenarios(count=3)
    after = before * [1.02, 0.98, 1.02, 0.98, 1.02, 0.98]
    sets = [
        [[leak.pipe for leak in drawn.run(d, Draws(1, Stream.SEARCH, i)).leaks] for d in (before, after)]
        for i in range(300)
    ]
    assert np.mean([one == other for one, other in sets]) > 0.93


def test_repair_takes_longer_the_more_pipes_leak():
    drawn = scenarios(count=4, repair_h_per_leak=0.25, start_h=1)
    runs = [drawn.run(np.full(6, 100.0), Draws(1, Stream.SEARCH, i)) for i in range(1000)]
    assert stats.kstest([(run.end_s - run.start_s) / 3600 for run in runs], "expon").pvalue > 0.01
    assert {leak.diameter for run in runs for leak in run.leaks} == {30}


def test_the_design_file_meets_every_limit_in_plain_epanet(client, tmp_path):
    limits = {"min_pressure": 40, "max_velocity": 1.5}
    spec = sizing(diameters=CATALOG, constraints=limits, fixed=["RISER"], groups=[["A", "B"]]) | {
        "optimizer": {"type": "spsa"}
    }
    source = LOOP.replace("A loop", "Réseau").replace("\n", "\r\n").encode("cp1252")
    result = solve(client, source, spec)
    design, written = result["design"]["diameters"], artifact(client, result, "design.inp")
    pressures, velocities = plain_epanet(written, tmp_path)
    assert result["feasible"] and design["A"] == design["B"] and set(design.values()) <= PRICES.keys()
    assert mean(result, "min_pressure") == pytest.approx(min(min(pressures[node]) for node in JUNCTIONS), abs=1e-6)
    assert mean(result, "max_velocity") == pytest.approx(max(max(velocities[pipe]) for pipe in design), abs=1e-5)
    assert mean(result, "min_pressure") >= 40 and mean(result, "max_velocity") <= 1.5
    assert mean(result, "cost") == sum(LENGTHS[pipe] * PRICES[size] for pipe, size in design.items())
    assert mean(result, "cost") < mean(result["baseline"], "cost") == 280_000
    for old, new in zip(source.split(b"\n"), written.split(b"\n"), strict=True):
        tokens = old.split(b" ")
        if (pipe := tokens[0].decode("cp1252")) in design:
            tokens[4] = b"%d" % design[pipe]
        assert new == b" ".join(tokens)
    rows = csv.DictReader(io.StringIO(artifact(client, result, "design.csv").decode()))
    assert {row["pipe"]: float(row["diameter"]) for row in rows} == design


def test_with_no_settings_no_junction_falls_below_what_it_has_or_a_usual_minimum(client, tmp_path):
    source = LOOP.replace("J1 10 5", "J1 46 5")
    result = solve(client, source, sizing())
    before, after = (plain_epanet(text, tmp_path)[0] for text in (source, artifact(client, result, "design.inp")))
    assert min(before["J1"]) < 24.6  # 35 psi
    assert all(min(after[node]) >= min(*before[node], 24.6) - 1e-6 for node in JUNCTIONS)
    assert result["feasible"] and mean(result, "cost") < mean(result["baseline"], "cost")
    assert solve(client, None, result["job"]["spec"])["design"] == result["design"]


def test_fire_flow_leaves_the_residual_pressure_at_the_peak_of_demand(client, tmp_path):
    source = LOOP.replace("RISER J4 T 100 150 120", "RISER J4 T 100 150 120 CLOSED")
    limits = {"min_pressure": None, "fire_flow": {"nodes": ["J2"], "flow": 60, "residual_pressure": 20}}
    result = solve(client, source, sizing(diameters=CATALOG, constraints=limits))
    burning = artifact(client, result, "design.inp").decode().replace("[END]", "[DEMANDS]\nJ2 10 day\nJ2 60")
    assert mean(result, "fire_pressure") == pytest.approx(min(plain_epanet(burning, tmp_path)[0]["J2"]), abs=0.01)
    assert 20 <= mean(result, "fire_pressure") < mean(result["baseline"], "fire_pressure")


@pytest.mark.parametrize("method", ["projection", "penalty", "sqp"])
def test_a_cost_budget_holds(client, method):
    problem = THESIS | {"objective": {"type": "weighted", "diameter": 0}, "constraints": {"max_cost": 30_000}}
    result = solve(client, LOOP, sizing(**problem) | {"optimizer": {"type": "spsa", "constraint_method": method}})
    assert result["feasible"] and mean(result, "cost") <= 30_000 < mean(result["baseline"], "cost")


def test_a_limit_on_the_served_fraction_holds_the_pipes_up(client):
    limits = {"min_pressure": None, "tank_recovery": False, "min_served_fraction": 0.9}
    spec = sizing(diameters={"min": 30, "max": 300}, constraints=limits)
    result = solve(client, LOOP, spec | {"budget": {"max_simulations": 1500}, "validation": {"scenarios": 100}})
    assert all(each["verdict"] != "violated" for each in result["constraints"])
    assert mean(result, "cost") < 0.6 * mean(result["baseline"], "cost")


def test_the_loss_is_the_weighted_sum_and_pipes_left_out_keep_their_size(client):
    evaluate = {"type": "evaluate", "designs": [{"diameters": {"MAIN": 80, "RISER": 50}}]}
    result = solve(client, LOOP, sizing(**THESIS) | {"optimizer": evaluate})
    assert mean(result, "shortfall_m3") > 1
    assert mean(result, "loss") == pytest.approx(0.95 * mean(result, "shortfall_m3") / 3600 + 0.05 * 0.83)
    gain = result["baseline"]["improvement"]
    assert gain["mean"] == pytest.approx(mean(result["baseline"], "loss") - mean(result, "loss"))


def test_the_comparison_is_a_paired_t_test_that_takes_no_credit_for_the_baselines_failures():
    old = np.random.default_rng(1).normal(10, 3, 30)
    new = old - np.random.default_rng(2).normal(0.2, 0.5, 30)
    gain, test = improvement("loss", Sample(new), Sample(old)), stats.ttest_rel(old, new)
    assert (gain.p_value, gain.ci_low, gain.ci_high) == pytest.approx((test.pvalue, *test.confidence_interval()))
    failed = np.arange(30) == 0
    assert improvement("loss", Sample(old), Sample(old + 1000 * failed, failed=failed)).mean == pytest.approx(0)


def test_the_eleven_pipes_beat_the_thesis_and_a_repeat_runs_nothing(client):
    network, spec = example("eleven-pipes")
    spec |= {"budget": {"max_simulations": 1000}, "validation": {"scenarios": 100}}
    result, again = solve(client, network, spec), solve(client, network, spec)
    assert result["baseline"]["improvement"]["percent"]["ci_low"] > 15.5
    assert result["simulations"]["search"] <= 1000
    assert (again["design"], again["simulations"]["run"]) == (result["design"], 0)


def test_it_warns_when_most_pipes_end_on_a_bound(client):
    result = solve(
        client, LOOP, sizing(diameters={"min": 200, "max": 400}, objective={"type": "weighted", "shortfall": 0})
    )
    assert "6 of 6 pipes end on the lower bound of 200 mm" in result["warnings"][0]


def test_wntr_is_flagged_on_a_model_fed_by_a_negative_demand(client):
    network, spec = example("net2")
    spec["problem"] |= {"engine": "wntr", "horizon_h": 7}
    spec |= {"optimizer": {"type": "evaluate", "designs": [{"diameters": {}}]}, "validation": {"scenarios": 1}}
    result = solve(client, network, spec)
    assert any("negative demand at 1" in warning for warning in result["warnings"])
    assert "WNTRSimulator" in result["provenance"]["engine"]


@pytest.mark.parametrize("simulations", [1, 2, 5, 12])
def test_a_tiny_budget_still_gives_a_design(client, simulations):
    result = solve(
        client, LOOP, sizing(**THESIS, constraints={"min_pressure": 20}) | {"budget": {"max_simulations": simulations}}
    )
    assert result["feasible"] and result["simulations"]["search"] <= simulations


def test_an_unreachable_pressure_gives_the_nearest_design(client):
    result = solve(client, LOOP, sizing(diameters=CATALOG, constraints={"min_pressure": 80}))
    assert not result["feasible"] and result["constraints"][0]["verdict"] == "violated"
    assert mean(result, "min_pressure") >= mean(result["baseline"], "min_pressure")


def test_a_baseline_that_does_not_solve_fails_the_job_with_the_reason(client):
    never = LOOP.replace("UNITS LPS", "UNITS LPS\nUNBALANCED STOP").replace(" 120", " 1e-200")
    job = finish(client, submit(client, never, sizing()))
    assert job["status"] == "failed" and "baseline does not solve" in job["error"]


@pytest.mark.parametrize(
    ("network", "problem", "message"),
    [
        (FORK, {}, "needs an EPANET model"),
        (LOOP, {"pipes": ["MAINS"]}, "problem.pipes: the model has no pipe 'MAINS'. Did you mean 'MAIN'?"),
        (LOOP, {"leaks": {"pipes": ["Z"]}}, "problem.leaks.pipes"),
        (LOOP, {"diameters": {"min": 20, "max": 4}}, "problem.diameters: the bounds are reversed"),
        (LOOP, {"diameters": {"catalog": []}}, "the catalog is empty"),
        (LOOP, {"diameters": CATALOG | {"min": 400}}, "no listed diameter"),
        (LOOP, {"groups": [["A", "B"], ["B"]]}, "listed twice"),
        (LOOP, {"groups": [["A", "B"]], "fixed": ["A"]}, "problem.groups: A"),
        (LOOP, {"pipes": ["A"], "fixed": ["A"]}, "no pipe is left"),
        (LOOP, {"leaks": {"count": 7}}, "only 6 pipes can fail"),
        (LOOP, {"leaks": {"start_h": 9}}, "problem.leaks.start_h"),
        (LOOP, {"required_pressure": 10, "minimum_pressure": 10}, "problem.required_pressure"),
        (LOOP, {"constraints": {"fire_flow": {"nodes": ["T"], "flow": 1}}}, "no junction 'T'"),
        (LOOP.replace("UNITS LPS", "UNITS LPS\nHEADLOSS D-W"), {"engine": "wntr"}, "cannot run a model with D-W"),
        (LOOP.replace("C J2 J4 500 150", "C J2 J4 500 -150"), {}, "[PIPES] line 16"),
    ],
    ids=lambda value: "" if "\n" in str(value) else None,
)
def test_bad_input_is_refused_with_its_cause(client, network, problem, message):
    response = submit(client, network, sizing(**problem))
    assert response.status_code == 422 and message in response.json()["detail"]


@pytest.mark.parametrize("optimizer", ["auto", "noisy_ga", "np_pfm"])
def test_a_catalogue_search_finds_the_enumerated_optimum(client, optimizer):
    spec = sizing(diameters=CATALOG, pipes=["MAIN", "A", "B", "D"], leaks=None, constraints={"min_pressure": 44})
    every = [
        {"diameters": dict(zip(spec["problem"]["pipes"], sizes, strict=True))} for sizes in product(PRICES, repeat=4)
    ]
    cheapest = solve(
        client, LOOP, spec | {"optimizer": {"type": "evaluate", "designs": every}, "validation": {"scenarios": 1}}
    )
    found = solve(client, LOOP, spec | {"optimizer": {"type": optimizer}, "budget": {"max_simulations": 600}})
    assert found["feasible"] and mean(found, "cost") == mean(cheapest, "cost") > 2500 * PRICES[80]


def test_the_noisy_ga_sizes_continuous_pipes_against_leaks(client):
    network, spec = example("eleven-pipes")
    spec |= {"optimizer": {"type": "noisy_ga"}, "budget": {"max_simulations": 1500}, "validation": {"scenarios": 50}}
    assert solve(client, network, spec)["baseline"]["improvement"]["percent"]["ci_low"] > 15.5


def test_placeholder_diameters_are_no_baseline_and_two_loop_reaches_its_best_known_cost(client):
    prices = {1: 2, 2: 5, 3: 8, 4: 11, 6: 16, 8: 23, 10: 32, 12: 50, 14: 60, 16: 90, 18: 130, 20: 170, 22: 300, 24: 550}
    catalog = [{"diameter": 25.4 * inches, "cost_per_length": price} for inches, price in prices.items()]
    spec = sizing(diameters={"catalog": catalog}, leaks=None, constraints={"min_pressure": 30})
    result = solve(client, public("epanet/TwoLoop.inp").read_bytes(), spec | {"budget": {"max_simulations": 10_000}})
    assert (mean(result, "cost"), result["feasible"], result["baseline"]) == (419_000, True, None)


@pytest.mark.parametrize(("main_mm", "is_warned"), [(130, True), (300, False)])
def test_it_warns_of_water_faster_than_3_m_s(client, main_mm, is_warned):
    """With no tank, the main carries the whole peak demand of 65 L/s: 4.9 m/s in 130 mm, and 0.9 m/s in 300."""
    spec = sizing(leaks=None, constraints={"min_pressure": 20})
    spec |= {"optimizer": {"type": "evaluate", "designs": [{"diameters": {"MAIN": main_mm}}]}}
    result = solve(client, LOOP.replace("RISER J4 T 100 150 120", "RISER J4 T 100 150 120 0 CLOSED"), spec)
    assert any("Water would reach 4.9 m/s" in text for text in result["warnings"]) == is_warned


def test_a_default_that_the_model_puts_out_of_range_is_refused(client):
    model = LOOP.replace("UNITS LPS", "UNITS LPS\nDEMAND MODEL PDA\nREQUIRED PRESSURE 1e9")
    response = submit(client, model, sizing())
    assert response.status_code == 422 and "problem.required_pressure" in response.json()["detail"]
