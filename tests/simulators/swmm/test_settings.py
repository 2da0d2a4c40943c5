"""A setting acts on everything that it names, or the result says what it left out."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from headwater.app.jobs.spec import JobSpec, prepare
from headwater.app.problems.sensor_placement.swmm_omissions import omissions
from headwater.errors import InputError
from headwater.simulators.models import inspect, read_model
from tests.simulators.whole_models import SWMM, our_flows, plain_flows
from tests.support import DRY_FORK, FORK, LOOP, mean, placement, solve, zipped

pytestmark = pytest.mark.usefixtures("scratch")
FED = DRY_FORK.replace("SB G B", "SB G A") + "[FILES]\nUSE INFLOWS up.txt\n"
RDII = "[HYDROGRAPHS]\nU H\nU ALL SHORT 0.2 0.5 1\n[RDII]\nB U 5\n"
WITH_RDII = (
    DRY_FORK + "[RAINGAGES]\nH INTENSITY 1:00 1 TIMESERIES LATE\n[TIMESERIES]\nLATE 0:00 0 1:00 9 2:00 0\n" + RDII
)


def interface_file(flows, node="A", pollutant=False):
    """Hourly, from the start of the fork's period."""
    constituents = "2\nFLOW LPS\nTSS MG/L" if pollutant else "1\nFLOW LPS"
    level = " 7" if pollutant else ""
    readings = "".join(f"{node} 2020 01 01 {hour:02} 00 00 {flow}{level}\n" for hour, flow in enumerate(flows))
    return {"up.txt": f"SWMM5 Interface File\nUpstream\n3600\n{constituents}\n1\n{node}\nNode Date FLOW\n{readings}"}


def read(text, files=None):
    return read_model(zipped({"m.inp": text} | (files or {})))


def filled_in(model, **problem):
    return prepare(JobSpec.model_validate(placement(1, **problem)), model)[0].problem


@pytest.mark.parametrize("pollutant", [False, True])
@pytest.mark.parametrize("scale", [1, 2.5, 0])
def test_the_multiplier_scales_an_inflows_file(scale, pollutant):
    flows = np.array([4, 8, 20, 6, 6])
    ours = our_flows(FED, interface_file(flows, pollutant=pollutant), inflow_multiplier=scale)
    assert ours == plain_flows(FED, interface_file(scale * flows))


def test_the_multiplier_scales_inflows_with_patterns_and_short_rows():
    rows = '[INFLOWS]\nA FLOW Q{}\nB FLOW "" FLOW 1 1 {} P\n[DWF]\nC FLOW {} P\n[PATTERNS]\nP HOURLY 1 2 3 1\n'
    text = DRY_FORK + "[TIMESERIES]\nQ 0 0 2 9\n" + rows
    assert our_flows(text.format("", 3, 5), inflow_multiplier=2) == plain_flows(text.format(" FLOW 1 2", 6, 10))


def test_base_flow_leaves_a_withdrawal_in_place():
    text = FORK + "[DWF]\nC FLOW -3\n"
    assert our_flows(text, base_flow=1) == plain_flows(text + "D FLOW 1\n")


def test_a_steady_inflows_file_is_base_flow_and_feeds_only_its_own_nodes():
    model = read(FED, interface_file([5] * 5))
    assert filled_in(model).base_flow == 0
    assert inspect(model) == ["1 nodes are dry unless water backs up, and spills there are lost: B."]


def test_spills_start_while_an_inflows_file_flows():
    spec = filled_in(read(FED, interface_file([0, 0, 0, 9, 0])))
    first_h, last_h = spec.spills.start_h.support
    assert spec.base_flow == 0 and 2 < first_h < last_h < 4


def test_rdii_is_noticed_whether_computed_or_read_from_a_saved_file():
    text = WITH_RDII.replace("[JUNCTIONS]\nA 3 2\n", "[OUTFALLS]\nSPARE 0 FREE\n[JUNCTIONS]\nA 3 2\n")
    expected = plain_flows(text + "[FILES]\nSAVE RDII r.bin\n")
    saved = text + "[FILES]\nUSE RDII r.bin\n", {"r.bin": Path("r.bin").read_bytes()}
    assert our_flows(*saved) == expected and np.max(np.array(expected)[:, 1:]) > 5
    for model in (read(text), read(*saved)):
        spec = filled_in(model)
        assert spec.base_flow == 0 and 0 < spec.spills.start_h.support[0] < 2


def test_a_saved_rainfall_file_needs_no_gauge_file():
    text = DRY_FORK.replace("TIMESERIES RAIN", "FILE raw.dat S1 MM") + "[FILES]\n{} RAINFALL r.bin\n"
    expected = plain_flows(text.format("SAVE"), {"raw.dat": "S1 2020 1 1 1 0 20\nS1 2020 1 1 2 0 5\n"})
    saved = text.format("USE"), {"r.bin": Path("r.bin").read_bytes()}
    assert our_flows(*saved) == expected and np.max(np.array(expected)[:, 1:]) > 5
    model = read(*saved)
    assert "cannot read the times of rain" in " ".join(omissions(filled_in(model), model))


def test_rain_that_is_switched_off_is_not_taken_for_flow():
    text = DRY_FORK.replace("RAIN 0:00 0", "RAIN 0:00 9 1:00 9 2:00 0")
    assert filled_in(read(text)).base_flow == 0
    assert filled_in(read(text), rain={"type": "none"}).base_flow == 1
    assert filled_in(read(text + "[OPTIONS]\nIGNORE_RAINFALL YES\n")).base_flow == 1


def test_groundwater_counts_as_flow():
    aquifer = "[AQUIFERS]\nQ 0.5 0.15 0.3 5 10 15 0.35 4 0 0 5 0.3\n[GROUNDWATER]\nSA Q A 6 0.01 1 0 0 0 0 *\n"
    text = DRY_FORK.replace("SA G A 1 100", "SA G A 1 0") + aquifer
    assert plain_flows(text)[-1][1] > 1
    assert filled_in(read(text)).base_flow == 0


STORMS = {"rain": {"type": "storms"}}
ONE_GROUP = {
    "type": "patterns",
    "patterns": [{"intensity_mm_h": [5], "step_min": 60}],
    "groups": [{"subcatchments": ["SA"]}],
}
GAUGE_RULE = "[CONTROLS]\nRULE R\nIF GAGE G INTENSITY > 1\nTHEN CONDUIT AC STATUS = CLOSED\n"


@pytest.mark.parametrize(
    ("text", "files", "problem", "warning"),
    [
        (SWMM, None, {"inflow_multiplier": 2}, "and not runoff, RDII, groundwater, snow melt."),
        (WITH_RDII, None, {"inflow_multiplier": {"uniform": [1, 2]}}, "inflow_multiplier has no effect"),
        (SWMM, None, {"rain": {"type": "none"}}, "still comes from groundwater, snow melt."),
        (FORK + "[FILES]\nUSE HOTSTART h\n", {"h": "x"}, {"rain": {"type": "none"}}, "the hot-start file"),
        (SWMM, None, STORMS, "[RDII] inflows follow the model's own rain"),
        (SWMM, None, STORMS, "rainfall factors in [ADJUSTMENTS]"),
        (SWMM, None, STORMS, "falls as snow"),
        (FORK + GAUGE_RULE, None, STORMS, "rules that read a rain gauge"),
        (FORK, None, {"rain": ONE_GROUP}, "keep the model's own rain: SB."),
        (FED, interface_file([5] * 3), {}, "ends after 2 h"),
        (FED.replace("/2020", "/2021"), interface_file([5] * 5), {}, "outside the simulated period"),
        (FED, interface_file([5] * 5, node="ELSEWHERE"), {}, "left out: ELSEWHERE."),
    ],
    ids=range(12),
)
def test_what_a_setting_leaves_out_is_said(text, files, problem, warning):
    model = read(text, files)
    assert warning in " ".join(omissions(filled_in(model, **problem), model))


def test_nothing_is_said_where_nothing_is_left_out():
    model = read(FED, interface_file([5] * 5))
    assert omissions(filled_in(model, inflow_multiplier=2, rain={"type": "none"}), model) == []


@pytest.mark.parametrize(
    ("files", "complaint"), [(interface_file([1, "2,5"]), "Line 10 .*'2,5'"), ({"up.txt": "0 1\n"}, "lacks the header")]
)
def test_a_faulty_inflows_file_is_refused(files, complaint):
    with pytest.raises(InputError, match=complaint):
        read(FED, files)


def test_a_job_routes_a_model_without_routing_and_dilutes_spills_in_the_scaled_file(client):
    # 10 kg in an hour makes 139 mg/L in 20 L/s, and 69 mg/L in 40 L/s.
    source = zipped({"m.inp": FED.replace("KINWAVE", "NONE")} | interface_file([20] * 5))
    problem = {"candidates": ["D"], "threshold_mg_l": 100, "spills": {"nodes": ["A"], "start_h": 1}}
    for scale, reliability in ((1, 1), (2, 0)):
        result = solve(
            client, source, placement(1, inflow_multiplier=scale, **problem) | {"optimizer": {"type": "auto"}}
        )
        assert mean(result, "reliability") == reliability
    assert "FLOW_ROUTING NONE" in " ".join(result["warnings"]) and "not runoff" in " ".join(result["warnings"])


WITHOUT_SWMM = """
import pkgutil, sys
from importlib import import_module
sys.modules["swmm.toolkit"] = None  # importing it now fails
import headwater.app.server.app, headwater.app.cli, headwater.simulators.swmm as package
from headwater.errors import InputError
from headwater.simulators.models import inspect, read_model
for module in pkgutil.iter_modules(package.__path__):
    import_module(f"{package.__name__}.{module.name}")
print(inspect(read_model(sys.argv[1].encode())))
try:
    inspect(read_model(sys.argv[2].encode()))
except InputError as error:
    print(error)
"""


def test_all_but_swmm_works_where_its_library_cannot_load():
    ran = subprocess.run([sys.executable, "-c", WITHOUT_SWMM, LOOP, FORK], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout.startswith("[]\nSWMM cannot be loaded") and "Visual C++ Redistributable" in ran.stdout
