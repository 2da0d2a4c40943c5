import ctypes
import sys
from pathlib import Path

import numpy as np
import pytest
from pyswmm import Nodes, Simulation

from benchmarks.plain_engines import swmm_flows
from headwater.simulators.concentration_records import ConcentrationRecords, Spill
from headwater.simulators.inp import write_blocks
from headwater.simulators.models import read_model
from headwater.simulators.swmm import engine, spills
from headwater.simulators.swmm.scenario import Conditions, Rain, scenario_blocks
from headwater.simulators.swmm.spills import SpillRun
from tests.support import DRY_FORK, FORK, example

pytestmark = pytest.mark.usefixtures("scratch")
NODES = ("A", "B", "C", "D", "OUT")
HOUR_AT_A = (Spill("A", 600, 3600),)
KG_AT_1000_MG_S = 3.6


def run(text, spills=HOUR_AT_A, nodes=NODES, report_step_s=60, **conditions):
    return SpillRun(read_model(text.encode()), Conditions(4 * 3600, report_step_s, **conditions), spills, nodes).run()


def peaks(output, mass_kg=KG_AT_1000_MG_S, nodes=NODES):
    highs = ConcentrationRecords.from_arrays(output)
    levels = highs.mg_l_per_kg[highs.records_per_pair.cumsum() - 1] * mass_kg
    return {nodes[node]: level for node, level in zip(highs.pair_node, levels, strict=True)}


def detections(output, mg_l_per_kg):
    found = ConcentrationRecords.from_arrays(output).first_reaching(np.full(len(output["delivered"]), mg_l_per_kg))
    return {(spill, node): seconds for spill, node, seconds in np.transpose(found).tolist()}


def test_a_known_load_gives_the_known_concentration():
    """1000 mg/s in 10 L/s is 100 mg/L, and half that once the other branch has joined."""
    assert peaks(run(FORK)) == pytest.approx({"A": 100, "C": 50, "D": 50, "OUT": 50}, rel=1e-3)


@pytest.mark.parametrize(
    ("units", "litres_a_second"),
    [("CFS", 28.3168), ("GPM", 0.0630902), ("MGD", 43.8126), ("CMS", 1000), ("MLD", 11.574)],
)
def test_the_concentration_is_right_in_every_flow_unit(units, litres_a_second):
    text = DRY_FORK.replace("LPS", units).replace("[DWF]", f"[DWF]\nA FLOW {10 / litres_a_second}")
    output = run(text)
    assert peaks(output)["A"] == pytest.approx(100, rel=1e-3)
    assert output["delivered"] == pytest.approx([1], abs=0.02)


@pytest.mark.parametrize("routing", ["KINWAVE", "DYNWAVE", "STEADY"])
def test_shared_tracers_detect_as_one_run_for_each_spill_does(routing):
    text = FORK.replace("KINWAVE", routing)
    events = tuple(Spill(node, 300 + 411.5 * i, 900 + 70 * i) for i, node in enumerate([*NODES, "A", "B"]))
    storm = (Rain(("SA",), (1000.5, 4000), (30,)),)
    shared = run(text, events, rain=storm)
    alone = [run(text, (spill,), rain=storm) for spill in events]
    for level in (1e-6, 1e-2, 10):
        expected = {
            (i, node): t for i, output in enumerate(alone) for (_, node), t in detections(output, level).items()
        }
        assert len(expected) >= 10
        assert detections(shared, level) == expected


def test_batches_of_tracers_give_what_one_run_gives(monkeypatch):
    events = tuple(Spill(node, 100 * i, 600) for i, node in enumerate(NODES))
    whole = run(FORK, events)
    monkeypatch.setattr(spills, "_MAX_OUTPUT_BYTES", 10_000)
    np.testing.assert_equal(run(FORK, events), whole)


def test_travel_times_on_the_river_match_an_independent_reconstruction():
    river = read_model(example("river-steady")[0])
    output = SpillRun(river, Conditions(5 * 3600, 60), (Spill("1", 0, 3600),), ("2", "4", "6", "12")).run()
    assert [seconds / 60 for seconds in detections(output, 0.01 / 10.19).values()] == [29, 84, 123, 203]


@pytest.mark.parametrize("start_s", [600, 605, 619.99])
@pytest.mark.parametrize("duration_s", [0.5, 7, 30])
def test_a_pulse_shorter_than_a_few_routing_steps_keeps_its_mass(start_s, duration_s):
    """However it is released, 1 kg in 10 L/s has a concentration whose integral is 1e5 mg s/L."""
    output = run(FORK, (Spill("A", start_s, duration_s),), report_step_s=20)
    steps_fed = 1e5 / 20 / peaks(output, 1)["A"]
    assert round(steps_fed, 2) in (1, 2)


def test_a_spill_at_a_dry_node_is_not_delivered():
    assert run(DRY_FORK)["delivered"] == pytest.approx([0], abs=1e-3)


def test_a_spill_at_a_node_with_a_negative_inflow_is_not_delivered():
    output = run(FORK + '[INFLOWS]\nC FLOW "" FLOW 1 1 -2\n', (Spill("C", 600, 600), Spill("D", 600, 600)))
    assert output["delivered"] == pytest.approx([0, 1], abs=0.02)


def test_base_flow_wets_a_dry_sewer():
    """2 L/s joins at each of A, B, C and D."""
    assert peaks(run(DRY_FORK, base_flow=2)) == pytest.approx({"A": 500, "C": 1000 / 6, "D": 125, "OUT": 125}, rel=1e-2)


@pytest.mark.parametrize(
    "supply",
    [
        "[DWF]\nA FLOW 10",
        '[INFLOWS]\nA FLOW "" FLOW 1 1 10',
        "[INFLOWS]\nA FLOW Q\n[TIMESERIES]\nQ 0 10 9 10",
        "[INFLOWS]\nA FLOW Q FLOW 1 0.5 5\n[TIMESERIES]\nQ 0 10 9 10",
    ],
)
def test_the_multiplier_scales_every_kind_of_inflow(supply):
    assert peaks(run(DRY_FORK + supply, inflow_multiplier=4))["A"] == pytest.approx(25, rel=1e-3)


@pytest.mark.parametrize(("units", "m2_per_area", "m3_per_volume"), [("LPS", 1e4, 1), ("CFS", 4046.86, 0.0283168)])
@pytest.mark.parametrize("edges_s", [(610.5, 1000.25, 2410.5), (900, 1800, 2700), (70, 80, 100)])
def test_a_storm_delivers_its_depth_to_its_own_subcatchment(units, m2_per_area, m3_per_volume, edges_s):
    model = read_model(DRY_FORK.replace("LPS", units).encode())
    conditions = Conditions(8 * 3600, 60, rain=(Rain(("SA",), edges_s, (120, 40)),))
    Path("storm.inp").write_text(write_blocks(scenario_blocks(model, conditions, [], [], []))[0])
    with Simulation("storm.inp") as simulation:
        list(simulation)
        volumes = [Nodes(simulation)[name].statistics["lateral_infow_vol"] * m3_per_volume for name in "AB"]
    depth_m = np.diff(edges_s) @ (120, 40) / 3600 / 1000
    assert volumes == pytest.approx([depth_m * m2_per_area, 0], rel=0.05)


def test_no_rain_switches_the_models_own_off():
    wet = FORK.replace("RAIN 0:00 0", "RAIN 0:00 36\nRAIN 1:00 36")  # 100 L/s from a hectare
    late = (Spill("A", 1800, 3600),)
    assert peaks(run(wet, late))["A"] == pytest.approx(1000 / 110, rel=0.02)
    assert peaks(run(wet, late, no_rain=True))["A"] == pytest.approx(100, rel=1e-3)


@pytest.mark.parametrize(
    "addition",
    [
        "[OPTIONS]\nIGNORE_QUALITY YES",
        "[OPTIONS]\nignore_routing yes",
        "[OPTIONS]\nSKIP_STEADY_STATE YES",
        "[OPTIONS]\nREPORT_START_DATE 01/01/2020\nREPORT_START_TIME 3:00",
        "[EVENTS]\n01/01/2020 3:00 01/01/2020 4:00",
        "[REPORT]\nAVERAGES YES\nNODES D\nLINKS ALL\nSUBCATCHMENTS ALL",
        "[POLLUTANTS]\nHW_T0 MG/L 5 0 0 1\n[DWF]\nA HW_T0 50\n[TREATMENT]\nC HW_T0 R = 0.5",
        "[TIMESERIES]\nhw_t0 0 1",
    ],
)
def test_the_models_own_settings_do_not_disturb_the_tracers(addition):
    np.testing.assert_equal(run(FORK + addition), run(FORK))


@pytest.mark.parametrize("name", ["ALLEY", "None1", "Écluse"])
def test_a_node_may_have_any_name(name):
    nodes = ("A", name)
    output = run(FORK.replace("\nOUT ", f"\n{name} ").replace(" OUT ", f" {name} "), nodes=nodes)
    assert peaks(output, nodes=nodes) == pytest.approx({"A": 100, name: 50}, rel=1e-3)


def test_the_key_follows_the_physics_and_not_the_spelling():
    def key(text, spill=HOUR_AT_A):
        return SpillRun(read_model(text.encode()), Conditions(3600, 60), spill, NODES).key

    assert key(FORK) == key(FORK.replace("A -70 270", "A 5 5").replace("\n", "  ; note\r\n"))
    assert key(FORK) != key(FORK.replace("A FLOW 10", "A FLOW 11"))
    assert key(FORK) != key(FORK, (Spill("A", 601, 3600),))


@pytest.mark.parametrize("plowable", ["", "P PLOWABLE 0 0 0 0 0 0 0\n", "P PLOWABLE 0 0 0 0 0 0 1\n"])
def test_a_snow_pack_with_no_snow_changes_no_flow_whatever_the_heap_held(scratch, plowable):
    if sys.platform != "linux":
        pytest.skip("it fills glibc's heap")
    libc = ctypes.CDLL(None)
    libc.malloc.restype, libc.free.argtypes = ctypes.c_void_p, [ctypes.c_void_p]

    def flows(text):
        model = read_model(text.replace("RAIN 0:00 0", "RAIN 0:00 10").encode())
        blocks = scenario_blocks(model, Conditions(3600, 60), [], [], [])
        for address in [
            ctypes.memset(libc.malloc(size), 0xFF, size) for size in range(160, 320, 16) for _ in range(50)
        ]:
            libc.free(address)  # NaNs, in blocks about the size of a snow pack
        with engine.started(model, blocks, saving=False):
            return swmm_flows(1000)

    snowy = FORK.replace("100 100 1 0\n", "100 100 1 0 P\n") + f"[SNOWPACKS]\nP IMPERVIOUS 0 0 0 0 0 0 0\n{plowable}"
    assert flows(snowy) == pytest.approx(flows(FORK))
