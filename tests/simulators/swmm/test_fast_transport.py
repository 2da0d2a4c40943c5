from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.public_models import upload
from benchmarks.rivers import POSITIONS, REACHES_FT, normal_depth_ft, river
from benchmarks.transport import default_run
from headwater.simulators.concentration_records import ConcentrationRecords, Spill
from headwater.simulators.models import read_model
from headwater.simulators.swmm import kernel, spills, trial
from headwater.simulators.swmm.scenario import Conditions, Rain
from headwater.simulators.swmm.spills import SpillRun
from tests.support import DRY_FORK, FORK, example, mean, placement, public, solve

pytestmark = pytest.mark.usefixtures("scratch")
DYNAMIC = FORK.replace("KINWAVE", "DYNWAVE\nVARIABLE_STEP 0.75")
POND = "[STORAGE]\nD 1 3 0.2 FUNCTIONAL 0 0 30\n"
MODELS = {
    "kinematic wave": FORK,
    "steady flow": FORK.replace("KINWAVE", "STEADY"),
    "variable steps": DYNAMIC,
    "drying": DRY_FORK.replace("KINWAVE", "DYNWAVE"),
    "flooding": DYNAMIC.replace("CD CIRCULAR 1", "CD CIRCULAR 0.15"),
    "flooding under kinematic wave": FORK.replace("CD CIRCULAR 1", "CD CIRCULAR 0.15"),
    "a loop with a conduit drawn uphill": DYNAMIC
    + "[CONDUITS]\nDA D A 150 0.013 0 0\n[XSECTIONS]\nDA CIRCULAR 1 0 0 0",
    "a tide that reverses the flow": DYNAMIC.replace("OUT 0 FREE", "OUT 0 TIMESERIES TIDE")
    + "[TIMESERIES]\nTIDE 0 0 1 2.8 2 0 3 2.8",
    "storage": FORK.replace("D 1 2\n", "") + POND,
    "a pump, a weir and an orifice": DYNAMIC.replace("D 1 2\n", "")
    .replace("DO D OUT 100 0.013 0 0 20\n", "")
    .replace("DO CIRCULAR 1 0 0 0\n", "")
    + POND
    + "[OUTFALLS]\nO2 0 FREE\nO3 0 FREE\n[PUMPS]\nP D OUT K ON 0.6 0.3\n"
    + "[CURVES]\nK PUMP4 0 30 3 30\n[WEIRS]\nW D O2 TRANSVERSE 0.8 1.8\n"
    + "[ORIFICES]\nR D O3 SIDE 0.1 0.6\n[XSECTIONS]\nW RECT_OPEN 1 1 0 0\nR CIRCULAR 0.05 0 0 0",
    "a divider": FORK.replace("C 2 2\n", "")
    + "[DIVIDERS]\nC 2 CE CUTOFF 25 2\n[OUTFALLS]\nE 0 FREE\n"
    + "[CONDUITS]\nCE C E 90 0.013 0 0\n[XSECTIONS]\nCE CIRCULAR 1 0 0 0",
    "a withdrawal": FORK + '[INFLOWS]\nC FLOW "" FLOW 1 1 -5',
}


def scenario(text, decay=0.0):
    model = read_model(text.encode())
    nodes = tuple(node.id for node in model.layout.nodes)
    events = tuple(
        Spill(node, start + 137.5 * i, 5 + 300 * i) for start in (0, 1500, 4000) for i, node in enumerate(nodes)
    )
    return SpillRun(
        model, Conditions(4 * 3600, 60, (Rain(("SA", "SB"), (900, 2700), (40,)),), decay_per_day=decay), events, nodes
    )


def times(output, level):
    found = ConcentrationRecords.from_arrays(output).first_reaching(np.full(len(output["delivered"]), level))
    return {(spill, node): seconds for spill, node, seconds in np.transpose(found).tolist()}


@pytest.mark.parametrize("decay", [0.0, 100.0])
@pytest.mark.parametrize("name", MODELS)
def test_it_detects_as_swmms_own_tracers_do(name, decay):
    run = scenario(MODELS[name], decay)
    theirs, ours = run.run(), replace(run, is_fast=True).run()
    agreeing, detections = np.sum([trial.compare(theirs, ours, level, 0) for level in (1e-9, 1e-4, 0.1, 3)], axis=0)
    assert detections > 80 and agreeing >= 0.98 * detections


def test_batches_and_stopping_early_change_nothing(monkeypatch):
    run = replace(scenario(FORK), is_fast=True)
    steps = []
    monkeypatch.setattr(
        kernel, "advance", lambda *given, real=kernel.advance: (real(*given), steps.append(given[5].clock[0]))[0]
    )
    whole = run.run()
    assert steps[-1] < 3 * 3600
    monkeypatch.setattr(spills, "_MAX_KERNEL_BYTES", 600)
    assert all(np.array_equal(array, whole[name]) for name, array in run.run().items() if name != "flow_error_pct")
    assert len(steps) > 3


def test_cells_follow_the_formula_for_tanks_in_series():
    """A full pipe holds 1,000 s of its flow, so that the tanks' volume is known."""
    text = "[OPTIONS]\nFLOW_UNITS CFS\nFLOW_ROUTING DYNWAVE\nROUTING_STEP 0.25\nVARIABLE_STEP 0\n"
    text += "[JUNCTIONS]\nA 0.1 50 9\n[OUTFALLS]\nB 0 FIXED 9\n"
    text += "[CONDUITS]\nP A B 1000 0.01 0 0 1\n[XSECTIONS]\nP RECT_CLOSED 1 1 0 0\n[DWF]\nA FLOW 1"
    output = SpillRun(
        read_model(text.encode()), Conditions(4000, 10), (Spill("A", 1000, 3000),), ("B",), True, 200.0
    ).run()
    share = output["mg_l_per_kg"] / (1e6 / 3000 / 28.317)
    assert (
        share == pytest.approx(stats.gamma.cdf(output["time_s"] - 1000, 5, scale=200), abs=0.005) and share[-1] > 0.99
    )


@pytest.mark.parametrize("routing", ["KINWAVE", "DYNWAVE"])
def test_cells_give_the_times_of_the_river_cut_up_by_hand(routing):
    def detections(piece_ft, **options):
        # A set stage, because SWMM's dynamic wave is unstable at a NORMAL outfall below such short conduits.
        outfall = f"12 0 FIXED {normal_depth_ft(60):.2f}"
        text = river(REACHES_FT, POSITIONS, "", piece_ft).replace("KINWAVE", routing).replace("12 0 FREE", outfall)
        text = text.replace("ROUTING_STEP 30", "ROUTING_STEP 5")
        events = tuple(Spill(node, 6 * 3600, 3600) for node in POSITIONS)
        return times(
            SpillRun(read_model(text.encode()), Conditions(12 * 3600, 60), events, tuple(POSITIONS), **options).run(),
            1e-5,
        )

    cut, cells = detections(100), detections(None, is_fast=True, cell_length=100.0)
    assert cut.keys() == cells.keys()
    assert [cells[pair] - 6 * 3600 for pair in cut] == pytest.approx(
        [time - 6 * 3600 for time in cut.values()], rel=0.08, abs=60
    )


def test_with_cells_the_answer_does_not_depend_on_how_the_river_was_drawn(client):
    network, spec = river(REACHES_FT, POSITIONS, "", None), example("river-steady")[1] | {"optimizer": {"type": "auto"}}
    assert mean(solve(client, network, spec), "detection_time_min") < 3
    spec["problem"]["cell_length"] = 100
    result = solve(client, network, spec)
    assert result["design"]["sensors"] == ["6", "9", "12"] and mean(result, "detection_time_min") == pytest.approx(
        40.8, abs=0.5
    )


def test_the_result_says_which_transport_was_used(client):
    fast, own = (solve(client, FORK, placement(transport=transport)) for transport in ("auto", "engine"))
    assert [fast["details"]["transport"][key] for key in ("used", "agreement")] == ["fast", 1]
    assert own["details"]["transport"]["used"] == "engine" and own["metrics"] == fast["metrics"]


def test_the_trial_fails_a_transport_that_is_a_little_slow():
    verdict = trial.trial(
        scenario(FORK), lambda runs: [replace(run, cell_length=5.0 * run.is_fast).run() for run in runs]
    )
    assert not verdict.is_fast and verdict.agreement < 0.99


def test_a_model_with_what_the_kernel_lacks_falls_back_and_says_why(client):
    inlets = "[STREETS]\nST 6 0.15 2 0.016\n[INLETS]\nIN GRATE 0.6 0.6 P_BAR-50\n[INLET_USAGE]\nAC IN B\n"
    result = solve(client, DYNAMIC.replace("AC CIRCULAR 1 0 0 0", "AC STREET ST") + inlets, placement())
    assert result["details"]["transport"]["used"] == "engine"
    assert any("slower tracers" in warning and "inlets" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    "name", ["Example1", "Example8", "user1", "bellinge_small", "river", "steady_divider", "Cenario1"]
)
def test_public_models_pass_the_trial(name):
    verdict = trial.trial(default_run(upload(public(f"swmm/{name}.inp"))), lambda runs: [run.run() for run in runs])
    assert verdict.is_fast and verdict.detections > 100
