"""Harm, listed starts and the choice of transport, through whole jobs on EPANET models."""

from dataclasses import replace

import pytest

from headwater.app.problems.sensor_placement import epanet_scenarios
from headwater.simulators.epanet import transport_check
from tests.app.problems.test_siting_jobs import LINE, ONE_INJECTION, evaluate
from tests.support import FORK, LOOP, mean, placement, solve, submit

HARMS = ("population_exposed", "mass_consumed_kg", "contaminated_volume_m3", "contaminated_length")
LISTED = {"start_h": {"every_min": 90, "until_h": 6}}


@pytest.mark.parametrize("transport", ["auto", "engine"])
@pytest.mark.parametrize(
    ("delay_min", "expected"), [(10, (100, 0, 0, 1)), (30, (100, 0.3, 3, 2)), (60, (130, 0.6, 6, 2))]
)
def test_harm_goes_on_until_the_response(client, transport, delay_min, expected):
    """The slug is seen at once. It passes J1 from 20 to 30 minutes and J2 from 40 to 50, and each draws half."""
    settings = {"spills": ONE_INJECTION | {"start_h": 1}, "report_step_min": 1, "harm_threshold_mg_l": 50}
    settings |= {"population": {"J1": 100, "J2": 30}, "response_delay_min": delay_min, "transport": transport}
    result = evaluate(client, LINE, ["J0"], **settings)
    people, kg, m3, pipes = expected
    lengths = (381.97, 572.96)
    found = [mean(result, metric) for metric in HARMS]
    assert found == pytest.approx([people if kg else 0, kg, m3, lengths[pipes - 1]], rel=0.01, abs=1e-6)
    assert result["details"]["transport"]["used"] == ("fast" if transport == "auto" else "engine")


def test_every_design_reports_every_harm_and_each_objective_minimises_its_own(client):
    objectives = ("population_exposed", "mass_consumed", "contaminated_volume", "contaminated_length")
    settings = {"spills": LISTED, "min_reliability": 0, "response_delay_min": 20}
    results = [solve(client, LOOP, placement(1, objective=objective, **settings)) for objective in objectives]
    designs = [each for result in results for each in (result, *result["alternatives"])]
    for result, metric in zip(results, HARMS, strict=True):
        assert result["objective"] == metric and result["alternatives"]
        assert mean(result, metric) == pytest.approx(min(mean(each, metric) for each in designs), rel=1e-5)


def test_harm_over_the_detected_leaves_out_the_misses(client):
    """A sensor at J1 sees the injection at J0 as J1 draws its first minute. The one at J2 is drawn whole, unseen."""
    settings = {"spills": ONE_INJECTION | {"nodes": ["J0", "J2"], "start_h": 1}, "report_step_min": 1}
    every, seen = (evaluate(client, LINE, ["J1"], harm_over=over, **settings) for over in ("all", "detected"))
    assert mean(seen, "mass_consumed_kg") <= 0.031
    assert mean(every, "mass_consumed_kg") == pytest.approx((mean(seen, "mass_consumed_kg") + 0.6) / 2, rel=1e-3)


def test_a_scenario_in_parts_is_one_simulation_with_the_same_answer(client, monkeypatch):
    spec = placement(2, spills=LISTED, objective="mass_consumed", min_reliability=0)
    whole = solve(client, LOOP, spec)
    monkeypatch.setattr(epanet_scenarios, "_KERNEL_PART", 5)
    parts = solve(client, LOOP, spec | {"budget": {"max_simulations": 1}})
    assert parts["design"] == whole["design"] and parts["simulations"]["run"] == 1
    assert [mean(parts, metric) for metric in HARMS] == pytest.approx([mean(whole, metric) for metric in HARMS])
    assert parts["details"]["spills"]["total"] == 4 * 4  # starts and junctions, held once however many scenarios


def test_the_engine_takes_over_with_fewer_spills_when_the_kernel_disagrees(client, monkeypatch):
    def with_a_wrong_kernel(run, outputs):
        def late(simulations):
            engine, *kernel = simulations
            shifted = replace(kernel[0].injections, start_s=kernel[0].injections.start_s + 1800)
            return outputs([engine, *(replace(each, injections=shifted) for each in kernel)])

        return transport_check.trial(run, late)

    monkeypatch.setattr(epanet_scenarios, "trial", with_a_wrong_kernel)
    fallen = evaluate(client, LINE, ["J2"], 3, spills={"engine_per_scenario": 2})
    asked = evaluate(client, LINE, ["J2"], 3, spills={"per_scenario": 2}, transport="engine")
    assert fallen["details"]["transport"]["used"] == "engine" and fallen["details"]["transport"]["agreement"] < 0.5
    assert any("slower transport was used, because only" in warning for warning in fallen["warnings"])
    assert fallen["metrics"] == asked["metrics"] and asked["simulations"]["run"] == 0


@pytest.mark.parametrize(
    ("network", "settings", "complaint"),
    [
        (FORK, {"objective": "population_exposed"}, "problem.objective: it needs the demands of an EPANET model"),
        (FORK, {"response_delay_min": 5}, "problem.response_delay_min: it needs the demands of an EPANET model"),
        (FORK, {"threshold_mg_l": 0}, "at least 1e-9"),
        (LINE, {"threshold_mg_l": 1e-12}, "or 0 for any trace"),
        (LINE, {"population": {"R": 5}}, "only junctions draw water"),
        (LINE, {"population": {"J9": 5}}, "J9"),
        (LINE, {"population": {}}, "holds nobody"),
        (LINE, {"spills": {"start_h": {"every_min": 5}}}, "problem.spills.start_h.until_h: required"),
        (LINE, {"spills": {"start_h": {"every_min": 60, "until_h": 99}}}, "the simulation ends at 24 h"),
    ],
)
def test_a_harm_setting_that_cannot_apply_is_refused(client, network, settings, complaint):
    response = submit(client, network, placement(1, **settings))
    assert response.status_code == 422 and complaint in response.text


def test_a_report_on_listed_injections_claims_no_chance_and_no_unseen_scenarios(client):
    spec = placement(min_reliability=0, spills={"start_h": {"every_min": 60, "until_h": 2}})
    job = solve(client, LOOP, spec | {"optimizer": {"type": "auto"}})["job"]
    page = client.get(f"/jobs/{job['id']}").text
    assert "Chance plays no part" in page
    assert "The best design of each size." in page
    assert "more than chance" not in page


@pytest.mark.parametrize("demand_cv", [0, 0.3])
def test_harm_of_scenarios_carried_together_is_that_of_the_engine_one_at_a_time(client, monkeypatch, demand_cv):
    """With equal flows, parts of 7 injections straddle the scenarios of 4."""
    monkeypatch.setattr(epanet_scenarios, "_KERNEL_PART", 7)
    settings = {"demand_cv": demand_cv, "spills": {"weights": {"J1": 3}}, "response_delay_min": 20}
    ours, theirs = (evaluate(client, LOOP, ["J3"], 5, transport=each, **settings) for each in ("auto", "engine"))
    assert ours["details"]["transport"]["used"] == "fast"
    for metric in HARMS:
        assert ours["metrics"][metric] == pytest.approx(theirs["metrics"][metric], rel=1e-3)
