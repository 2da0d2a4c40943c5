import math
from dataclasses import replace

import numpy as np
import pytest

from headwater import examples
from headwater.app.problems.pipe_sizing.defaults import with_defaults
from headwater.app.problems.pipe_sizing.scenarios import Scenarios
from headwater.app.problems.pipe_sizing.spec import PipeSizingSpec
from headwater.app.problems.quantities import Draws, Stream
from headwater.simulators.epanet.leaks import Leak, LeakRun, LeakSetup
from headwater.simulators.models import read_model
from tests.support import LOOP

pytestmark = pytest.mark.usefixtures("scratch")

# So wide a pipe that the head at its middle is the reservoir's.
STUB = "[JUNCTIONS]\nJ 0 {demand}\n[RESERVOIRS]\nR 50\n[PIPES]\nP R J 2 {diameter} {roughness}\n[OPTIONS]\n{options}\n"


def leak_run(source, leaks=(), start_s=0, end_s=0, hours=8, factors=None):
    model = read_model(source if isinstance(source, bytes) else source.encode())
    setup = LeakSetup(model, "epanet", hours * 3600, model.scales.from_psi(25), 0)
    factors = np.ones(len(model.junctions)) if factors is None else np.array(factors, float)
    return LeakRun(setup, np.array([pipe.diameter for pipe in model.pipes]), factors, tuple(leaks), start_s, end_s)


def shortfall(output):
    return float((output["required_m3"] - output["delivered_m3"]).sum())


@pytest.mark.parametrize(
    ("options", "roughness", "is_us"),
    [
        ("UNITS GPM", 130, True),
        ("UNITS CFS\nSPECIFIC GRAVITY 1.2", 130, True),
        ("UNITS MGD\nHEADLOSS D-W\nPRESSURE METERS", 0.5, True),
        ("UNITS LPS", 130, False),
        ("UNITS CMH\nPRESSURE KPA\nHEADLOSS C-M", 0.01, False),
        ("UNITS LPS\nEMITTER EXPONENT 1.1", 130, False),
        ("UNITS LPS\nEMITTER EXPONENT 1.1\n[EMITTERS]\nJ 0.01", 130, False),
        ("UNITS GPM\nEMITTER EXPONENT 0.8\n[EMITTERS]\nJ 0.01", 130, True),
    ],
)
def test_a_leak_is_an_orifice_from_its_start_to_its_end(options, roughness, is_us):
    text = STUB.format(demand=0.01, diameter=40 if is_us else 1000, roughness=roughness, options=options)
    hole_m, head_m = (0.0508, 50 * 0.3048) if is_us else (0.05, 50)
    output = leak_run(text, [Leak(0, 2 if is_us else 50)], 1234, 9876).run()
    flow_m3_s = 0.75 * math.pi / 4 * hole_m**2 * math.sqrt(2 * 9.81 * head_m)
    assert output["leaked_m3"] == pytest.approx(flow_m3_s * (9876 - 1234), rel=2e-3)


def test_demand_follows_the_square_root_of_pressure_and_every_category_is_scaled():
    text = STUB.format(demand=0, diameter=1000, roughness=130, options="UNITS LPS\n[DEMANDS]\nJ 3\nJ 7")
    output = leak_run(text.replace("R 50", "R 4.4"), factors=[2], hours=2).run()
    assert output["required_m3"] == pytest.approx([0.020 * 7200], rel=1e-4)
    assert output["delivered_m3"] == pytest.approx([0.020 * 7200 * math.sqrt(4.4 / 17.6)], rel=1e-3)


def test_a_negative_demand_is_a_source_that_is_neither_scaled_nor_counted():
    text = LOOP.replace("J1 10 5", "J1 10 -5")
    assert leak_run(text).run()["required_m3"][0] == 0
    assert leak_run(text, factors=[3, 1, 1, 1]).run()["lowest_pressure"] == pytest.approx(
        leak_run(text).run()["lowest_pressure"]
    )


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("A J1 J2 500 200 120", "A J2 J1 500 200 120 CV"),
        ("A J1 J2 500 200 120", "A J1 J2 500 200 120 1 CLOSED"),
        ("[END]", "[STATUS]\nA CLOSED\n[CONTROLS]\nLINK A OPEN AT TIME 3\nLINK MAIN CLOSED IF NODE T ABOVE 6"),
        ("[END]", "[RULES]\nRULE 1\nIF TANK T LEVEL > 5.5\nAND PIPE B FLOW > 1\nTHEN PIPE A STATUS IS CLOSED"),
        ("[END]", "[LEAKAGE]\nA 2 0"),
    ],
)
def test_cutting_pipes_changes_nothing_until_they_leak(old, new):
    text = LOOP.replace(old, new)
    whole, cut = leak_run(text).run(), leak_run(text, [Leak(index, 50) for index in range(6)]).run()
    assert cut["lowest_pressure"] == pytest.approx(whole["lowest_pressure"], abs=0.01)
    assert cut["series"][0] == pytest.approx(whole["series"][0], abs=5)
    assert whole["lowest_pressure"] != pytest.approx(leak_run(LOOP).run()["lowest_pressure"], abs=1e-3)


@pytest.mark.parametrize("options", ["UNITS LPS", "UNITS GPM\nHEADLOSS D-W"])
def test_a_run_does_not_depend_on_the_runs_before_it(options):
    text = LOOP.replace("UNITS LPS", options)
    run = leak_run(text, [Leak(1, 90), Leak(2, 90)], 3000, 20000)
    first = run.run()
    replace(run, diameters=run.diameters * 0.7, leaks=(Leak(0, 80), Leak(2, 30)), end_s=10**6).run()
    assert all(np.array_equal(first[name], array) for name, array in run.run().items())


def test_an_emptied_tank_gives_no_more_water_than_it_held():
    """Plain EPANET fails this for about half of all start times, by the rounding of the moment the tank runs dry."""
    text = "[JUNCTIONS]\nJ 0 10\n[TANKS]\nT 40 1 0 5 10 0\n[PIPES]\nP T J 10 500 130\n[OPTIONS]\nUNITS LPS\n"
    for start_s in range(1000, 1010):
        output = leak_run(text, [Leak(0, 60)], start_s, 10**6).run()
        assert output["delivered_m3"].sum() + output["leaked_m3"] == pytest.approx(math.pi * 25, rel=2e-3)


def test_a_step_that_does_not_converge_leaves_the_rest_unserved(monkeypatch):
    from headwater.simulators.epanet.toolkit import Project

    solve = Project.solve
    monkeypatch.setattr(Project, "solve", lambda self: (lambda now, code: (now, int(now == 4 * 3600)))(*solve(self)))
    output = leak_run(LOOP).run()
    assert output["failed"]
    assert shortfall(output) == pytest.approx((0.005 * 4 + 0.040 * (1.5 * 2 + 1 * 2)) * 3600, rel=1e-3)


@pytest.mark.parametrize("name", ["Net1.inp", "Net3.inp", "SI"])
@pytest.mark.slow
def test_the_two_adapters_agree_on_mean_shortfall(name):
    """WNTR is slow on Net3, so `benchmarks.leak_speed` runs its 30 scenarios."""
    source = (
        LOOP.replace("R 70", "R 45").replace("T 55", "T 35").encode()
        if name == "SI"
        else examples.find("net2").network.with_name(name).read_bytes()
    )
    model = read_model(source)
    leaks = {"count": {"integers": [0, 21 if name == "Net3.inp" else 6]}, "diameter_fraction": 0.4}
    scenarios = Scenarios(with_defaults(PipeSizingSpec(type="pipe_sizing", leaks=leaks, horizon_h=12), model), model)
    diameters = np.array([pipe.diameter for pipe in model.pipes])
    runs = [
        scenarios.run(diameters, Draws(1, Stream.SEARCH, index)) for index in range(6 if name == "Net3.inp" else 30)
    ]
    theirs = np.mean([shortfall(replace(run, setup=replace(run.setup, engine="wntr")).run()) for run in runs])
    assert theirs > 10
    assert np.mean([shortfall(run.run()) for run in runs]) == pytest.approx(theirs, rel=0.02)
