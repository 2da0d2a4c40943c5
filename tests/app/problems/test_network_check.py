import csv
import io
import re
from types import SimpleNamespace

import pytest

from headwater.app.problems.network_check.problem import NetworkCheck
from headwater.app.problems.network_check.spec import NetworkCheckSpec
from headwater.app.reports.banded_maps import BandedMaps, Reading
from headwater.errors import InputError
from headwater.schema import parse
from headwater.simulators.epanet.toolkit import UNBALANCED, Project
from headwater.simulators.layout import Layout, Link, Node
from headwater.simulators.models import read_model
from tests.support import LOOP, artifact, example, mean, plain_epanet, solve

IN_PROCESS = SimpleNamespace(outputs=lambda runs: [run.run() for run in runs])


def check(text=LOOP, **problem):
    return NetworkCheck(parse(NetworkCheckSpec, {"type": "network_check"} | problem), read_model(text.encode()), 1)


def verdicts(problem):
    return {each.name: each for each in problem.findings(IN_PROCESS, ())}


def test_the_usual_criteria_apply_unless_the_spec_has_its_own():
    usual, own = check().spec.constraints, check(constraints={"min_pressure": 30}).spec.constraints
    assert (usual.min_pressure, usual.max_pressure, usual.max_velocity, usual.tank_recovery) == (24.6, 70.3, 1.5, True)
    assert (own.min_pressure, own.max_pressure, own.max_velocity, own.tank_recovery) == (30, None, None, True)
    both = check(usual_criteria=True, constraints={"min_pressure": 30, "max_pressure": None}).spec.constraints
    assert (both.min_pressure, both.max_pressure, both.max_velocity) == (30, None, 1.5)


@pytest.mark.parametrize(("given", "expected"), [({}, 10), ({"system_pressure": None}, None)])
def test_the_system_pressure_follows_the_residual_unless_it_is_null(given, expected):
    fire = {"nodes": ["J2"], "flow": 10, "residual_pressure": 10} | given
    filled = check(constraints={"fire_flow": fire}).spec
    assert filled.constraints.fire_flow.system_pressure == expected
    assert check(**filled.model_dump(mode="json")).spec.model_dump() == filled.model_dump()


def test_what_cannot_be_checked_is_refused():
    with pytest.raises(InputError, match=r"allow_present_pressure.*judges today's"):
        check(constraints={"allow_present_pressure": True})
    with pytest.raises(InputError, match="placeholder diameter"):
        check(re.sub(r" \d+ 120", " 0.0001 120", LOOP))
    with pytest.raises(InputError, match="takes no design"):
        check().read_design({"diameters": {}}, "here")


def test_tables_hold_the_worst_of_the_cases_and_limits_are_not_relaxed(scratch, tmp_path):
    cases = [{"name": "today"}, {"name": "grown", "demand_multiplier": 2}]
    problem = check(constraints={"min_pressure": 48}, loading_cases=cases, demand_multiplier=1.5)
    runs = [plain_epanet(LOOP.replace("LPS", f"LPS\nDEMAND MULTIPLIER {each}"), tmp_path) for each in (1.5, 3)]
    details = problem.report(IN_PROCESS, None).details
    lowest = {node: min(min(run[0][node]) for run in runs) for node in details.junctions.junction}
    assert details.junctions.min_pressure == pytest.approx(list(lowest.values()), abs=0.01)
    fastest = [max(max(run[1][pipe]) for run in runs) for pipe in details.pipes.pipe]
    assert details.pipes.max_velocity == pytest.approx(fastest, abs=0.002)
    failing = {each.place for each in details.failures if each.criterion == "min_pressure"}
    assert failing == {node for node, pressure in lowest.items() if pressure < 48} != set()
    assert verdicts(problem)["min_pressure"].case == "grown"


def test_a_fire_fails_just_where_less_is_available(scratch):
    details = check(constraints={"fire_flow": {"flow": 250}}).report(IN_PROCESS, None).details
    flows = dict(zip(details.junctions.junction, details.junctions.available_fire_flow, strict=True))
    short = {node for node, flow in flows.items() if flow < 250}
    assert {each.place for each in details.failures if each.criterion.startswith("fire")} == short
    assert 0 < len(short) < len(flows)


def test_a_demand_that_is_cut_off_fails_and_has_no_fire_flow(scratch):
    problem = check(loading_cases=[{"name": "works", "closed_links": ["A", "C"]}])
    junctions = problem.report(IN_PROCESS, None).details.junctions
    assert (junctions.min_pressure[1], junctions.available_fire_flow[1], junctions.limiting_node[1]) == (None, 0, "J2")
    assert min(junctions.available_fire_flow[2:]) > 0
    assert verdicts(problem)["cut_off_h"].statement.startswith("node J2 is cut off")


def test_a_run_that_never_balances_fails_with_unknown_figures(scratch, monkeypatch):
    solve_step = Project.solve
    monkeypatch.setattr(Project, "solve", lambda project: (solve_step(project)[0], UNBALANCED))
    problem = check()
    assert not verdicts(problem)["unbalanced_steps"].is_met
    report = problem.report(IN_PROCESS, None)
    assert set(report.details.junctions.available_fire_flow + report.details.pipes.max_velocity) == {None}


def test_a_large_map_marks_only_the_worst():
    nodes = tuple(Node(str(i), "junction", (i % 60, i // 60)) for i in range(3600))
    links = tuple(Link(str(i), "pipe", str(i), str(i + 1), 1) for i in range(3599))
    readings = [Reading(node.id, int(node.id), "") for node in nodes]
    drawn = BandedMaps(Layout(nodes, links)).draw("", "", "dot", readings, (10, 20, 30), "")
    assert sum(len(shape.points) - 1 for shape in drawn.layers[0].shapes) == 3599
    assert {int(shape.id) for layer in drawn.layers[1:] for shape in layer.shapes} == set(range(1500))
    assert (drawn.layers[-1].label, len(drawn.layers[-1].shapes)) == ("Under 10", 10)


def test_the_example_gives_its_files_and_pages_whatever_the_budget(client):
    network, spec = example("check")
    result = solve(client, network, spec | {"budget": {"max_simulations": 1}})
    assert result["design"] == {} and not result["feasible"]
    tables = {
        name: list(csv.DictReader(io.StringIO(artifact(client, result, f"{name}.csv").decode())))
        for name in ("junctions", "pipes", "tanks", "failures")
    }
    assert [len(rows) for rows in tables.values()] == [11, 11, 1, mean(result, "failures")]
    assert {"min_pressure", "max_pressure", "available_fire_flow", "limiting_node"} < set(tables["junctions"][0])
    assert {"max_velocity", "max_headloss_gradient", "outage_unserved_fraction"} < set(tables["pipes"][0])
    for page in (client.get(f"/jobs/{result['job']['id']}").text, artifact(client, result, "report.html").decode()):
        shown = re.sub("(?s)<details.*?</details>", "", page.partition("<main")[2])
        assert tables["failures"][0]["statement"] in shown and "Available fire flow" in shown and "Tank levels" in shown
        assert not re.findall(r"(?i)design(?!\.xlsx|\.geojson)|search|scenario|chance", shown)
    form = client.get(f"/networks/{result['job']['network_id']}").text
    assert re.findall(r'question=(\w+)" (aria-current)?', form)[:2] == [
        ("network_check", ""),
        ("sensor_placement", "aria-current"),
    ]
