"""Loading cases, fires and outages, against plain EPANET on a file that is edited to match."""

import numpy as np
import pytest

from benchmarks.plain_checks import PlainNetwork
from headwater.simulators.epanet.events import CUT_OFF, SOLVED, EventRun, Fire, Outage
from headwater.simulators.epanet.fire_flow import FireFlowRun
from headwater.simulators.epanet.loading import Loading
from headwater.simulators.epanet.outages import OutageRun
from headwater.simulators.epanet.period import PeriodRun
from headwater.simulators.epanet.pipework import present_pipework
from headwater.simulators.models import read_model
from tests.support import LOOP, plain_epanet

pytestmark = pytest.mark.usefixtures("scratch")


def adding(text, base=LOOP):
    return base.replace("[END]", f"{text}\n[END]")


def with_junction(row, text):
    return adding(text).replace("[RESERVOIRS]", f"{row}\n[RESERVOIRS]")


CHECK_VALVE = LOOP.replace("A J1 J2 500 200 120", "A J1 J2 500 200 120 0 CV")
PUMP = "[PUMPS]\nP R J3 HEAD lift\n[CURVES]\nlift 60 20"
SPUR = with_junction("J5 30 4", "[PIPES]\nE J4 J5 300 100 120")
STEADY = LOOP.replace("DURATION 8:00", "DURATION 0")
MODELS = {
    "loop": LOOP,
    "check valve": CHECK_VALVE,
    "high spur": SPUR,
    "spur that is low already": SPUR.replace("J5 30 4", "J5 52 4"),
    "reducing valve": with_junction("J5 0 0\nJ6 0 3", "[VALVES]\nV J2 J5 100 PRV 30\n[PIPES]\nE J5 J6 300 100 120"),
    "pump on pressure": adding(f"{PUMP}\n[STATUS]\nP CLOSED\n[CONTROLS]\nLINK P OPEN IF NODE J3 BELOW 35"),
    "empty tank": STEADY.replace("T 55 5 0 10", "T 55 1.3 1.3 10"),
    "full tank": STEADY.replace("T 55 5 0 10", "T 25 7.7 0 7.7"),
    "empty tank with a curve": adding(
        "[CURVES]\nv 1.3 50\nv 10 900", STEADY.replace("5 0 10 12 0", "1.3 1.3 10 12 0 v")
    ),
    "full tank with a curve": adding(
        "[CURVES]\nv 0 0\nv 7.7 900", STEADY.replace("55 5 0 10 12 0", "25 7.7 0 7.7 12 0 v")
    ),
    "multiplier": adding("[OPTIONS]\nDEMAND MULTIPLIER 2"),
    "pressure-driven": adding("[OPTIONS]\nDEMAND MODEL PDA\nMINIMUM PRESSURE 5\nREQUIRED PRESSURE 45", SPUR),
}


def held(text, **case):
    model = read_model(text.encode())
    loading, pipework = Loading(model, model.times.duration, **case), present_pipework(model)
    period = PeriodRun(loading, pipework).run()
    return model, period, (loading, pipework, period["peak"])


def plain(text, directory):
    (directory / "reference.inp").write_text(text)
    return PlainNetwork(directory / "reference.inp")


def assert_pressures(period, model, text, directory):
    pressures = plain_epanet(text, directory)[0]
    assert period["lowest_pressure"] == pytest.approx([min(pressures[node]) for node in model.junctions], abs=0.02)
    assert period["highest_pressure"] == pytest.approx([max(pressures[node]) for node in model.junctions], abs=0.02)


@pytest.mark.parametrize(
    ("text", "link"),
    [
        (adding("[CONTROLS]\nLINK A OPEN AT TIME 2"), "A"),
        (adding("[RULES]\nRULE 1\nIF SYSTEM TIME >= 2\nTHEN PIPE B STATUS IS OPEN\nAND PIPE A STATUS IS OPEN"), "A"),
        (CHECK_VALVE, "A"),
        (adding(PUMP.replace("HEAD lift", "HEAD lift PATTERN day")), "P"),
    ],
    ids=["control", "rule", "check valve", "pump pattern"],
)
def test_nothing_opens_a_closed_link(text, link, tmp_path):
    place = [each.id for each in read_model(text.encode()).layout.links].index(link)
    model, period, _ = held(text, closed_links=(place,))
    assert_pressures(period, model, LOOP.replace("A J1 J2 500 200 120\n", "") if link == "A" else LOOP, tmp_path)


def test_added_demand_is_scaled_by_no_pattern_or_multiplier(tmp_path):
    model, period, _ = held(MODELS["multiplier"], demand_multiplier=0.75, added_demand=((1, 9.0),))
    edited = adding("[OPTIONS]\nDEMAND MULTIPLIER 1.5\n[DEMANDS]\nJ2 10 day\nJ2 6")
    assert_pressures(period, model, edited, tmp_path)


@pytest.mark.parametrize("system", [14.0, 25.0, None])
@pytest.mark.parametrize("text", MODELS.values(), ids=MODELS)
def test_available_fire_flows_agree_with_bisection(text, system, tmp_path):
    model, _, moment = held(text)
    places, reference = tuple(range(len(model.junctions))), plain(text, tmp_path)
    found = FireFlowRun(*moment, places, 14.0, system).run()
    flows, limiting = zip(*(reference.fire_flow(place, 14, system, 60) for place in places), strict=True)
    reference.close()
    assert found["flow"] == pytest.approx(flows, rel=0.01)
    assert found["limiting"].tolist() == list(limiting)


@pytest.mark.parametrize("name", MODELS)
def test_unserved_demand_agrees_with_a_pressure_driven_run(name, tmp_path):
    model, _, moment = held(MODELS[name])
    places, reference = range(len(model.pipes)), plain(LOOP if name == "check valve" else MODELS[name], tmp_path)
    places = (1,) if name == "check valve" else tuple(places)
    expected = [max(0, reference.unserved(place, 17.6) - reference.unserved(None, 17.6)) for place in places]
    reference.close()
    assert OutageRun(*moment, places).run()["unserved"] == pytest.approx(expected, abs=0.002)


def test_a_check_valve_that_is_shut_cuts_off_what_lies_behind_it():
    _, _, moment = held(SPUR.replace("300 100 120", "300 100 120 0 CV"))
    assert OutageRun(*moment, (6, 1)).run()["cut_off"] == pytest.approx([4 / (5 + 1.5 * 40 + 4), 0])
    events = EventRun(*moment, (Outage(6), Outage(1)), np.zeros(5)).run()
    assert events["outcome"].tolist() == [CUT_OFF, SOLVED] and events["junction"][0] == 4


@pytest.mark.parametrize("text", MODELS.values(), ids=MODELS)
def test_no_result_depends_on_what_was_solved_before(text):
    model, _, moment = held(text)
    junctions, pipes = tuple(range(len(model.junctions))), tuple(range(len(model.pipes)))
    events = (*(Fire(place, 150.0) for place in junctions), *map(Outage, pipes))

    def results(step):
        fires = FireFlowRun(*moment, junctions[::step], 14.0, 14.0).run()["flow"]
        outages = OutageRun(*moment, pipes[::step]).run()["unserved"]
        pressures = EventRun(*moment, events[::step], np.zeros(len(junctions))).run()["pressure"]
        return np.concatenate([each[::step] for each in (fires, outages, pressures)])

    assert results(1) == pytest.approx(results(-1), rel=1e-9, abs=1e-9)
