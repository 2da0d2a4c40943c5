"""The kernel, and the engine that stands in for it, against a plain EPANET loop."""

import math
from contextlib import closing

import numpy as np
import pytest

from benchmarks.plain_injections import STEP_S, PlainEpanet
from headwater.simulators.epanet import fast_transport, flow_record
from headwater.simulators.epanet.harm import Harm, Probit
from headwater.simulators.epanet.injection_runs import DetectionRun, HarmRun
from headwater.simulators.epanet.injection_setting import Injections, Setting
from headwater.simulators.epanet.model import read_epanet
from headwater.simulators.epanet.parcels import MOST_PARCELS

HOURS = 24
# The pump fills the tank for 6 hours in 12, so the riser and the loop reverse. END draws nothing for hours on end.
TOWN = """[JUNCTIONS]
A 0 0
B 0 6 DAY
C 0 8 DAY
D 0 0
E 0 4 DAY
END 0 2 SHIFT
[RESERVOIRS]
R 10
[TANKS]
T 40 3 0 20 14 0
[PIPES]
AB A B 400 250 120 0 CV
BC B C 900 200 120
BD B D 700 150 120
DC D C 500 150 120
RISER C T 150 200 120
TAIL END E 300 100 120
[PUMPS]
P R A HEAD LIFT
[VALVES]
V D E 100 PRV 25
[CURVES]
LIFT 45 42
[PATTERNS]
DAY 0.5 0.8 1.4 1.2 0.9 1.3
SHIFT 1 1 0 0 0
[CONTROLS]
LINK P CLOSED AT TIME 6
LINK P OPEN AT TIME 12
LINK P CLOSED AT TIME 18:07
[TIMES]
DURATION 24
QUALITY TIMESTEP 0:05
[OPTIONS]
UNITS LPS
"""
MIXING = ("MIXED", "2COMP 0.2", "FIFO", "LIFO")
SPILLS = [(node, hour * 3600, 1800, 2.0) for node in ("R", "A", "B", "C", "D", "E", "END") for hour in (1, 5, 8)]


@pytest.fixture(autouse=True)
def private_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def prepared(text, spills, decay_per_day=0.0, hours=HOURS):
    model = read_epanet(text.encode())
    names = [node.id for node in model.layout.nodes]
    numbers = np.array([spill[1:] for spill in spills], float).T
    injections = Injections(np.array([names.index(spill[0]) for spill in spills], np.int32), *numbers)
    return Setting(model, hours * 3600, STEP_S, (), decay_per_day), injections


def reports(setting, injections, threshold, is_fast=True):
    """By injection and node, the number of the report that first detects it, or 0."""
    sites = np.arange(len(setting.model.layout.nodes), dtype=np.int32)
    output = DetectionRun(setting, injections, sites, threshold, is_fast).run()
    table = np.zeros((len(injections), len(sites)), int)
    table[output["spill"], np.repeat(sites, output["pairs_per_site"])] = output["report"]
    return table


def plain(text, directory, decay_per_day=0.0, hours=HOURS):
    (directory / "plain.inp").write_text(text)
    return closing(PlainEpanet(directory / "plain.inp", hours, decay_per_day))


@pytest.mark.parametrize("decay_per_day", [0.0, 5.0])
@pytest.mark.parametrize("mixing", MIXING)
def test_the_kernel_detects_and_harms_as_plain_epanet_does(tmp_path, mixing, decay_per_day):
    text = f"{TOWN}[MIXING]\nT {mixing}\n"
    with plain(text, tmp_path, decay_per_day) as engine:
        litres = engine.inject(*SPILLS[0], with_flows=True)[1]
        series = np.array([engine.inject(*spill) for spill in SPILLS])
    consumed_kg = (series * litres).sum(axis=(1, 2)) / 1e6
    setting, injections = prepared(text, SPILLS, decay_per_day)
    for threshold in (1e-4, 0.37, 11):
        expected = np.where((series >= threshold).any(axis=1), (series >= threshold).argmax(axis=1) + 1, 0)
        assert expected.any() and reports(setting, injections, threshold).tolist() == expected.tolist()
    until_s = np.full((len(SPILLS), 1), HOURS * 3600, np.int32)
    harm = HarmRun(setting, injections, until_s, Harm(1), 1e-4, True).run()["harm"]
    assert harm[:, 0, 1] == pytest.approx(consumed_kg, rel=0.01, abs=1e-6)


@pytest.mark.parametrize("mixing", MIXING)
def test_the_kernel_doses_a_tank_as_the_engine_does(mixing):
    setting, injections = prepared(f"{TOWN}[MIXING]\nT {mixing}\n", [("T", h * 3600 + 77, 3000, 2) for h in (1, 7)], 1)
    theirs, ours = (reports(setting, injections, 0.05, is_fast) for is_fast in (False, True))
    assert np.count_nonzero(theirs) >= 10 and np.abs(ours - theirs).max() <= 1


@pytest.mark.parametrize("is_fast", [True, False])
def test_every_kind_of_harm_is_that_of_plain_epanet(tmp_path, is_fast):
    text = TOWN.replace("18:07", "18")  # the plain loop reads demands only every 5 minutes
    with plain(text, tmp_path) as engine:
        expected = [engine.harm(spill, ["E"], 1e-4, 0.3, delay_s=1800) for spill in SPILLS]
    setting, injections = prepared(text, SPILLS)
    seen = reports(setting, injections, 1e-4, is_fast)[:, 4]
    until_s = np.where(seen, seen * STEP_S + 1800, HOURS * 3600).astype(np.int32)[:, None]
    for probit, people in ((None, "people_served"), (Probit(41 * 70, 0.34, 2), "people_affected")):
        harm, table = Harm(0.3, (), probit), [[each[k] for k in (people, "kg", "m3", "length")] for each in expected]
        found = HarmRun(setting, injections, until_s, harm, 1e-4, is_fast).run()["harm"][:, 0]
        assert found == pytest.approx(np.array(table), rel=2e-3, abs=0.5 if probit else 1e-6)
        for kind in range(4):
            output = DetectionRun(setting, injections, np.array([4], np.int32), 1e-4, is_fast, harm, kind, 1800).run()
            by_pair = output["all_harm"].copy()
            by_pair[output["spill"]] = output["harm"]
            assert by_pair == pytest.approx(found[:, kind], rel=1e-4)


def test_hydraulics_that_wait_in_a_file_give_the_same_detections(monkeypatch):
    setting, injections = prepared(TOWN, SPILLS * 7)  # more than one batch
    whole = reports(setting, injections, 1e-4)
    monkeypatch.setattr(flow_record, "BLOCK_VALUES", 50)
    monkeypatch.setattr(fast_transport, "_latest", {})
    assert reports(setting, injections, 1e-4).tolist() == whole.tolist()
    assert len(list(fast_transport.flows_of(setting).blocks())) > 5


def test_a_slow_pipe_holds_a_bounded_number_of_parcels_and_delivers_on_time(monkeypatch):
    steps = 6 * MOST_PARCELS  # to cross the pipe, at 1 L/s
    length = 0.001 * steps * STEP_S / (math.pi / 4)
    text = f"""[JUNCTIONS]\nA 0 0\nB 0 1\n[RESERVOIRS]\nR 50\n[PIPES]\nIN R A 1 100 130\nSLOW A B {length} 1000 130
[TIMES]\nQUALITY TIMESTEP 0:05\nHYDRAULIC TIMESTEP 24\nPATTERN TIMESTEP 24\nREPORT TIMESTEP 24
[OPTIONS]\nUNITS LPS\n"""
    carry, held = fast_transport.kernel.carry, []

    def watched(network, flows, step, water, *rest):
        step = carry(network, flows, step, water, *rest)
        held.append(water.parcels.max())
        return step

    monkeypatch.setattr(fast_transport.kernel, "carry", watched)
    setting, injections = prepared(text, [("A", 0, 600 * 3600, 1)], hours=600)
    assert reports(setting, injections, 0.01)[0, 1] == pytest.approx(steps, rel=0.005)
    assert MOST_PARCELS <= max(held) <= 2 * MOST_PARCELS
