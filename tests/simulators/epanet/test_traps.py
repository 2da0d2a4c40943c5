"""Ways in which EPANET gives a wrong number without a word. Expected values are by formula or from the plain engine."""

import locale
import math

import numpy as np
import pytest

from headwater.errors import EngineError
from headwater.simulators.concentration_records import ConcentrationRecords, Spill
from headwater.simulators.epanet.injections import InjectionRun
from headwater.simulators.epanet.intact import IntactRun, IntactSetup
from headwater.simulators.epanet.toolkit import LinkValue, NodeValue, Project, Time
from headwater.simulators.models import inspect, read_model
from tests.support import FORK, LOOP, plain_epanet

pytestmark = pytest.mark.usefixtures("scratch")

# A large fire at NEAR opens the standby link. A small one at FAR does not.
STANDBY = """[JUNCTIONS]
HUB 5 4
NEAR 5 4
FAR 5 4
[RESERVOIRS]
R 45
SPARE 50
[PIPES]
FEED R HUB 800 200 120
A HUB NEAR 50 200 120
B HUB FAR 600 150 120
{link}
[STATUS]
STANDBY CLOSED
[CONTROLS]
LINK STANDBY {action} IF NODE HUB BELOW 22
[OPTIONS]
UNITS LPS
"""
STANDBY_LINKS = [
    {"link": "[PUMPS]\nSTANDBY SPARE HUB HEAD H\n[CURVES]\nH 40 20", "action": "OPEN"},
    {"link": "STANDBY SPARE HUB 100 200 120", "action": "OPEN"},
    {"link": "[VALVES]\nSTANDBY SPARE HUB 200 TCV 5", "action": "5"},
]
# The tank fills for 4 h and then drains.
FILLING = """[JUNCTIONS]
J 0 20 day
[RESERVOIRS]
R 45
[TANKS]
T 30 3 0 12 10 0
[PIPES]
IN R J 1500 150 120
RISER J T 20 200 120
[PATTERNS]
day 0 0 0 0 2 2 2 2
[TIMES]
DURATION 8
[OPTIONS]
UNITS LPS
"""


def intact(text, fires=()):
    model = read_model(text.encode())
    fires = tuple((model.junctions.index(node), flow) for node, flow in fires)
    diameters = np.array([pipe.diameter for pipe in model.pipes])
    return IntactRun(IntactSetup(model, model.times.duration, fires), diameters).run()


@pytest.mark.parametrize("standby", STANDBY_LINKS)
def test_a_link_that_one_fire_opens_is_shut_for_the_next(standby, tmp_path):
    text, fires = STANDBY.format(**standby), [("NEAR", 70), ("FAR", 25)]
    alone = [plain_epanet(text.replace(f"{n} 5 4", f"{n} 5 {4 + flow}"), tmp_path)[0][n][0] for n, flow in fires]
    forwards, backwards = (intact(text, order)["fire_pressure"].tolist() for order in (fires, fires[::-1]))
    assert forwards == backwards[::-1] == pytest.approx(alone, abs=0.01)


@pytest.mark.parametrize(
    "extra",
    [
        "[CONTROLS]\nLINK A CLOSED AT TIME 0\nLINK A OPEN AT TIME 1\nLINK B CLOSED AT CLOCKTIME 3 AM",
        "[RULES]\nRULE 1\nIF SYSTEM TIME >= 2\nTHEN PIPE B STATUS IS CLOSED",
        "[VALVES]\nV J1 J4 100 PRV 30\n[CONTROLS]\nLINK V 48 AT TIME 2",
        "[VALVES]\nV J1 J4 100 FCV 3\n[CONTROLS]\nLINK V OPEN AT TIME 2",
        "[PUMPS]\nP R J3 HEAD H PATTERN day\n[CURVES]\nH 10 10",
        "[PUMPS]\nP R J3 HEAD H PATTERN day\n[CURVES]\nH 10 10\n[CONTROLS]\nLINK P CLOSED IF NODE T ABOVE 1",
    ],
)
def test_a_fire_meets_the_state_that_the_run_had_reached_at_its_peak(extra, tmp_path):
    text = LOOP.replace("[END]", extra)
    burning = f"{text}\n[PATTERNS]\nfire 0 0 1 0\n[DEMANDS]\nJ2 10 day\nJ2 50 fire\n[TIMES]\nDURATION 4"
    expected = plain_epanet(burning, tmp_path)[0]["J2"][-1]
    assert intact(text, [("J2", 50)])["fire_pressure"] == pytest.approx([expected], abs=0.01)


def test_a_run_with_pipe_leakage_does_not_depend_on_the_run_before():
    model = read_model(LOOP.replace("[END]", "[LEAKAGE]\nA 20 0.1").encode())
    setup, diameters = IntactSetup(model, 0), np.array([pipe.diameter for pipe in model.pipes])
    first, _, again = (IntactRun(setup, scale * diameters).run()["lowest_pressure"] for scale in (1, 0.4, 1))
    assert first.tolist() == again.tolist()


def test_a_step_that_runs_out_of_trials_is_given_more_and_reported(tmp_path):
    text = LOOP.replace("UNITS LPS", "UNITS LPS\nTRIALS 2\nUNBALANCED STOP")
    output, pressures = intact(text), plain_epanet(LOOP, tmp_path)[0]
    assert len(plain_epanet(text, tmp_path)[0]["J1"]) == 1, "the plain engine stops at once"
    assert not output["failed"]
    assert output["lowest_pressure"] == pytest.approx([min(pressures[f"J{n}"]) for n in "1234"], abs=0.01)
    assert any("did not balance the model within its TRIALS at hour 0" in w for w in inspect(read_model(text.encode())))


def spill_in_tank(text, spills, decay_per_day=0):
    run = InjectionRun(read_model(text.encode()), 8 * 3600, 60, tuple(spills), ("J", "T"), (), decay_per_day)
    return run.run()


def first_times_s(output, mg_l_per_kg):
    _, nodes, times = ConcentrationRecords.from_arrays(output).first_reaching(np.array([mg_l_per_kg]))
    return dict(zip(np.array(["J", "T"])[nodes], times.tolist(), strict=True))


@pytest.mark.parametrize("mixing", ["MIXED", "2COMP 0.5", "FIFO", "LIFO"])
def test_a_spill_into_a_filling_tank_mixes_with_its_water_and_leaves_when_it_drains(mixing):
    output = spill_in_tank(f"{FILLING}[MIXING]\nT {mixing}", [Spill("T", 0, 1)])
    assert output["delivered"] == [1]
    if mixing in ("MIXED", "FIFO"):
        assert output["mg_l_per_kg"].max() == pytest.approx(1000 / (math.pi * 25 * 3), rel=0.01)
        assert 4 * 3600 < first_times_s(output, 1e-3)["J"] < 4.1 * 3600


def test_a_long_spill_into_a_tank_keeps_its_mass_in_us_units_and_decays(tmp_path):
    text = FILLING.replace("LPS", "GPM").replace(" 150 ", " 1 ").replace(" 200 ", " 2 ")
    litres = math.pi * 25 * plain_epanet(text, tmp_path)[0]["T"][2] / 0.4333 * 28.317
    kept, decayed = (spill_in_tank(text, [Spill("T", 3600, 3600)], rate)["mg_l_per_kg"].max() for rate in (0, 12))
    assert kept == pytest.approx(1e6 / litres, rel=0.005)
    assert decayed / kept == pytest.approx((1 - math.exp(-0.5)) / 0.5, rel=0.01)


def test_a_spill_into_a_tank_leaves_the_next_spill_as_it_would_be_alone():
    alone = spill_in_tank(FILLING, [Spill("J", 0, 600)], 2)["mg_l_per_kg"]
    second = spill_in_tank(FILLING, [Spill("T", 0, 600), Spill("J", 0, 600)], 2)["mg_l_per_kg"][-len(alone) :]
    assert second.tolist() == alone.tolist()


def test_mass_fed_to_a_junction_after_its_flow_stops_counts_as_lost():
    text = "[JUNCTIONS]\nJ 0 5 p\nT 0 0\n[RESERVOIRS]\nR 40\n[PIPES]\nA R T 10 100 120\nB T J 10 100 120\n"
    output = spill_in_tank(f"{text}[PATTERNS]\np 1 0 0 0\n[OPTIONS]\nUNITS LPS", [Spill("J", 2700, 3600)])
    assert output["delivered"] == pytest.approx([0.25])


def test_every_kind_of_call_raises_on_an_error_code():
    model = read_model(LOOP.encode())
    project = Project(model, model.blocks)
    project.call("closeH")
    for call in (
        lambda: project.node(99, NodeValue.HEAD),
        lambda: project.link(99, LinkValue.FLOW),
        lambda: project.set_node(99, NodeValue.EMITTER, 1),
        lambda: project.set_demand(0, 9, 1),
        lambda: project.set_time(Time.HYDRAULIC_STEP, -1),
        project.nodes(NodeValue.SOURCE).read,
        project.advance,
    ):
        with pytest.raises(EngineError):
            call()


def test_swmm_still_reads_numbers_after_epanet_under_a_decimal_comma_locale(monkeypatch):
    try:
        locale.setlocale(locale.LC_NUMERIC, "de_DE.UTF-8")
    except locale.Error:
        pytest.skip("install the locale de_DE.UTF-8")
    locale.setlocale(locale.LC_NUMERIC, "C")
    monkeypatch.setenv("LC_ALL", "de_DE.UTF-8")
    inspect(read_model(LOOP.encode()))
    assert locale.localeconv()["decimal_point"] == "."
    assert inspect(read_model(FORK.encode())) == []
