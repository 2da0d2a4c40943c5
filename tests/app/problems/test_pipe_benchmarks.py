"""Pipe designs for public models, against published costs and plain EPANET."""

import csv

import numpy as np
import pytest

from benchmarks.pipe_designs import ALSO_FOR_A_WEEK, false_claims
from benchmarks.plain_checks import PlainNetwork
from tests.support import artifact, mean, public, solve

MODELS = (
    "Anytown", "BWSN_Network_1", "Balerma", "Balerma_non_utf8", "CTown", "Hanoi", "JEP5-13", "L-Town", "Net0_CM",
    "Net1", "Net2", "Net3", "NewYorkTunnels", "Poulakis_PDA", "TwoLoop", "TwoLoop_least_cost", "valves_2_3", "van_zyl",
)  # fmt: skip
# One run of these takes seconds, so they are left to `benchmarks.pipe_designs`.
SLOW = ("BWSN_Network_1", "CTown", "L-Town")


def design(client, network, budget=None, **problem):
    spec = {"problem": {"type": "pipe_sizing", "leaks": None, "horizon_h": 1} | problem}
    return solve(client, network, spec | ({"budget": {"max_simulations": budget}} if budget else {}))


def published(name):
    if not (path := public("..") / "designs" / name).exists():
        pytest.skip("put the design benchmarks in designs/, beside HEADWATER_TEST_NETWORKS")
    return path


def table(name):
    return [
        [float(cell or "nan") for cell in row[:7] if not cell[:1].isalpha()]
        for row in list(csv.reader(published(name).read_text().splitlines()))[1:]
    ]


@pytest.mark.parametrize("name", [name for name in MODELS if name not in SLOW])
@pytest.mark.slow
def test_a_default_design_meets_in_plain_epanet_each_limit_that_it_claims(client, name):
    source = public(f"epanet/{name}.inp").read_bytes()
    result = design(client, source, budget=12)
    written, problem = artifact(client, result, "design.inp"), result["job"]["spec"]["problem"]
    assert false_claims(source, written, result, problem, name in ALSO_FOR_A_WEEK) == []


def test_new_york_reaches_its_best_known_cost_from_the_file_without_duplicates(client):
    catalog = [{"diameter": row[0], "cost_per_length": row[1]} for row in table("new_york/catalogue.csv") if row[0] > 1]
    floors = {f"{node:.0f}": 0.4333 * head_ft for node, head_ft in table("new_york/min_head.csv")}
    result = design(
        client,
        public("epanet/NewYorkTunnels.inp").read_bytes(),
        works=["parallel"],
        diameters={"catalog": catalog},
        constraints={"min_pressure_at": floors},
    )
    assert result["feasible"] and mean(result, "cost") == pytest.approx(38_643_523, abs=1)


def test_two_reservoir_reaches_its_best_known_cost_with_three_cases_and_relining(client):
    catalog = [
        {"diameter": size, "cost_per_length": price, "roughness": 120}
        | ({"reline_cost_per_length": lining} if lining > 0 else {})
        for size, price, lining in table("two_reservoir/catalogue.csv")
    ]
    rows = table("two_reservoir/loading_cases.csv")
    cases = [
        {
            "name": f"case {case}",
            "added_demand": {f"{row[0]:.0f}": row[1 + 2 * case] - row[1] for row in rows},
            "min_pressure_at": {f"{row[0]:.0f}": row[2 + 2 * case] for row in rows},
        }
        for case in range(3)
    ]
    result = design(
        client,
        published("two_reservoir/TRN.inp").read_bytes(),
        works=["parallel", "reline"],
        pipes=["1", "4", "5"],
        new_pipes=["6", "8", "11", "13", "14"],
        diameters={"catalog": catalog},
        loading_cases=cases,
    )
    assert result["feasible"] and mean(result, "cost") == pytest.approx(1_750_103, abs=1)


@pytest.mark.slow
def test_no_pipe_of_net3s_upgrade_for_growth_and_fire_can_go_down_a_size(client, tmp_path):
    source, sizes = public("epanet/Net3.inp").read_bytes(), [6, 8, 10, 12, 16, 20, 24, 30, 36]
    problem = {
        "works": ["replace"],
        "diameters": {"sizes": sizes},
        "demand_multiplier": 1.3,
        "constraints": {"fire_flow": {"flow": 1000}, "tank_recovery": False},
    }
    result = design(client, source, **problem)
    laid, lesser = result["design"]["diameters"], []
    for work in result["details"]["works"]:
        smaller = max([size for size in sizes if size < work["diameter"]] + [work["present_diameter"]])
        lesser.append({"diameters": laid | {work["pipe"]: smaller}})
    spec = result["job"]["spec"] | {"optimizer": {"type": "evaluate", "designs": lesser}}
    assert result["feasible"] and laid and not solve(client, None, spec)["feasible"]

    (tmp_path / "design.inp").write_bytes(artifact(client, result, "design.inp"))
    plain = PlainNetwork(tmp_path / "design.inp")
    plain.call("setoption", 4, 1.3)
    lowest = min(plain.pressures(at, 1000)[plain.has_demand].min() for at in np.flatnonzero(plain.has_demand).tolist())
    plain.close()
    assert lowest >= 19.99
