"""The canonical file gives the flows that the original gives in the plain engine."""

import re
from pathlib import Path

import pytest

from benchmarks.plain_engines import epanet_series
from benchmarks.public_models import difference
from headwater.errors import InputError
from headwater.simulators.epanet import canonical as epanet_canonical
from headwater.simulators.inp import write_blocks
from headwater.simulators.models import inspect, read_model
from headwater.simulators.swmm import canonical as swmm_canonical
from tests.simulators.whole_models import EPANET, SWMM, our_flows, plain_flows
from tests.support import FORK, line_of, public

pytestmark = pytest.mark.usefixtures("scratch")

SWMM_OPTIONS = """FLOW_UNITS MLD, FLOW_UNITS GPM, INFILTRATION MODIFIED_HORTON, INFILTRATION MODIFIED_GREEN_AMPT,
START_TIME 6.5, START_DATE JAN-09-2021, END_TIME 07:30:20, REPORT_START_DATE 01/10/2021, REPORT_START_TIME 07:00,
SWEEP_START 02/01, SWEEP_END 03/01, DRY_DAYS 5, WET_STEP 0:00:05, DRY_STEP 0:02:00, ROUTING_STEP 0:00:07,
RULE_STEP 0:10:00, REPORT_STEP 0:00:30, ALLOW_PONDING YES, INERTIAL_DAMPING FULL, SLOPE_WEIGHTING NO, VARIABLE_STEP 0,
NORMAL_FLOW_LIMITED SLOPE, LENGTHENING_STEP 90, MIN_SURFAREA 9, COMPATIBILITY 3, TEMPDIR ., IGNORE_RAINFALL YES,
FORCE_MAIN_EQUATION D-W, LINK_OFFSETS ELEVATION, MIN_SLOPE 2, IGNORE_SNOWMELT YES, IGNORE_GROUNDWATER YES,
IGNORE_QUALITY YES, IGNORE_ROUTING NO, IGNORE_RDII YES, MAX_TRIALS 2, HEAD_TOLERANCE 0.1, SYS_FLOW_TOL 9,
LAT_FLOW_TOL 9, SKIP_STEADY_STATE NO, MINIMUM_STEP 9, THREADS 1, SURCHARGE_METHOD SLOT"""
EPANET_OPTIONS = """UNITS CMH, UNITS GPM, PRESSURE KPA, HEADLOSS D-W, HEADLOSS C-M, HYDRAULICS SAVE h.bin, QUALITY AGE,
MAP m.map, UNBALANCED CONTINUE 3, PATTERN day, DEMAND MODEL PDA + MINIMUM PRESSURE 5 + REQUIRED PRESSURE 70 + PRESSURE
EXPONENT 0.7, DEMAND MULTIPLIER 1.3, BACKFLOW ALLOWED NO, SPECIFIC GRAVITY 1.2, EMITTER EXPONENT 0.8, VISCOSITY 2,
DIFFUSIVITY 2, TOLERANCE 0.1, SEGMENTS 9, TRIALS 30, ACCURACY 0.05, HEADERROR 0.0001, FLOWCHANGE 0.001, DAMPLIMIT 0.1,
HTOL 0.01, QTOL 0.01, RQTOL 0.001, CHECKFREQ 1, MAXCHECK 3"""
EPANET_TIMES = """HYDRAULIC TIMESTEP 0:20, QUALITY TIMESTEP 0:01, RULE TIMESTEP 0:01, PATTERN TIMESTEP 2,
PATTERN START 1, REPORT TIMESTEP 0:25, REPORT START 0:10, START CLOCKTIME 3 AM, STATISTIC AVERAGED"""


def settings(text):
    return [" ".join(setting.split()) for setting in text.split(",")]


def moved(text, section, above):
    block = re.search(rf"\[{section}\][^\[]*", text)[0]
    return text.replace(block, "").replace(f"[{above}]", f"{block}[{above}]")


def test_the_small_models_use_every_section():
    assert set(swmm_canonical._STEMS.values()) - set(re.findall(r"\[(\w+)\]", SWMM)) == {"EVENTS"}
    assert {*epanet_canonical.KEPT, *epanet_canonical._UNUSED} - set(re.findall(r"\[(\w+)\]", EPANET)) == {"END"}


@pytest.mark.parametrize("option", ["", *settings(SWMM_OPTIONS)])
def test_every_swmm_section_and_option_keeps_its_effect(option):
    text = f"{SWMM}[OPTIONS]\n{option}\n"
    assert our_flows(text) == plain_flows(text)


@pytest.mark.parametrize("routing", ["STEADY", "KINWAVE", "XKINWAVE", "DYNWAVE", "NF", "KW", "EKW", "DW"])
def test_every_routing_method_is_kept(routing):
    text = FORK.replace("KINWAVE", routing).replace("RAIN 0:00 0", "RAIN 1:00 20")
    assert our_flows(text) == plain_flows(text)


@pytest.mark.parametrize(
    "addition",
    [f"[OPTIONS]\n{each}" for each in settings(EPANET_OPTIONS)] + [f"[TIMES]\n{t}" for t in settings(EPANET_TIMES)],
)
def test_every_epanet_section_and_option_keeps_its_effect(addition):
    text = EPANET + addition.replace(" + ", "\n") + "\n"
    assert our_flows(text) == plain_flows(text)


def test_epanet_nodes_and_links_in_another_order_differ_by_rounding_alone():
    text = moved(moved(EPANET, "VALVES", above="PIPES"), "TANKS", above="RESERVOIRS")
    for ours, theirs in zip(our_flows(text), plain_flows(text), strict=True):
        assert ours == {name: pytest.approx(series, abs=1e-9) for name, series in theirs.items()}


def test_every_public_epanet_model_keeps_its_pressures_and_velocities():
    paths = sorted(public("epanet").glob("*.inp"))
    assert paths
    for path in paths:
        Path("original.inp").write_bytes(path.read_bytes())
        Path("ours.inp").write_bytes(write_blocks(read_model(path.read_bytes()).blocks)[0].encode())
        theirs, ours = (epanet_series(Path(name).resolve(), steps=12) for name in ("original.inp", "ours.inp"))
        assert [sorted(table.values()) for table in ours] == [sorted(table.values()) for table in theirs], path.name


@pytest.mark.parametrize("name", ["user2", "user3", "user5", "sewer_925"])
def test_the_slow_public_swmm_models_begin_with_the_same_flows(name):
    """The others are in tests/app/test_public_models.py."""
    assert difference(public(f"swmm/{name}.inp"), steps=300) < 1e-6


def test_adjustments_above_their_subcatchment_are_lost_as_in_swmm_with_a_warning():
    text = moved(SWMM, "ADJUSTMENTS", above="RAINGAGES")
    assert our_flows(text) == plain_flows(text) != plain_flows(SWMM)
    assert f"[ADJUSTMENTS] line {line_of(text, 'INFIL S1')}" in " ".join(read_model(text.encode()).departures)


@pytest.mark.parametrize(("section", "above"), [("SUBAREAS", "SUBCATCHMENTS"), ("LOSSES", "CONDUITS")])
def test_rows_that_swmm_would_misread_in_their_order_are_applied_with_a_warning(section, above):
    text = moved(SWMM, section, above)
    assert our_flows(text) == plain_flows(SWMM)
    assert f"[{section}] line" in " ".join(read_model(text.encode()).departures)


@pytest.mark.parametrize("option", ["FLOW_ROUTING NONE", "IGNORE_ROUTING YES", "SKIP_STEADY_STATE YES"])
def test_an_option_that_stops_routing_is_ignored_with_a_warning(option):
    routed = FORK.replace("FLOW_ROUTING KINWAVE\n", "")
    text = f"{routed}[OPTIONS]\n{option}\n"
    model = read_model(text.encode())
    assert our_flows(text) == plain_flows(routed) and model.routing == "dynamic"
    assert option.split()[0] in " ".join(model.departures)


def with_value(text, start, index, value):
    """The text with one item changed in the line that begins with `start`."""
    lines = text.splitlines()
    items = lines[line_of(text, start) - 1].split()
    lines[line_of(text, start) - 1] = " ".join([*items[:index], value, *items[index + 1 :]])
    return "\n".join(lines) + "\n"


def short(value):
    return "" if isinstance(value, str) and len(value) > 40 else None


@pytest.mark.parametrize(
    ("text", "start", "index"),
    [
        *((SWMM, start, index) for start, index in [
            ("NIL G", 4), ("NIL G", 5), ("NIL 0.01", 2), ("NIL 40", 1), ("S1 G", 7), ("LAWN 0.01", 1), ("ROOF 0.01", 4),
            ("ROOF 40", 1), ("LAWN 80", 2), ("S2 80", 4), ("S2 BARREL", 3), ("J1 14", 5), ("J1 14", 6),
            ("C1 CIRC", 3), ("MAIN RECT", 4), ("CREST POND", 10), ("J1 FLOW WAVE", 4), ('J2 FLOW ""', 5),
            ("SPARE", 5), ("DIRT", 2),
        ]),
        (FORK, "G INT", 3), (FORK + "[LOSSES]\nAC 1 1 1\n", "AC 1", 1), (FORK + "[OPTIONS]\nDRY_DAYS 1\n", "DRY_D", 1),
        *((EPANET, start, index) for start, index in [
            ("J3 8", 2), ("T 1", 1), ("T 55", 6), ("T FIFO", 2), ("spare", 1), ("GAIN", 2), ("J2 12", 4),
        ]),
    ],
    ids=short,
)  # fmt: skip
def test_a_value_that_is_not_finite_is_accepted_where_it_has_no_effect(text, start, index):
    expected = plain_flows(text)
    assert plain_flows(with_value(text, start, index, "nan")) == expected
    for value in ("nan", "inf"):
        changed = with_value(text, start, index, value)
        assert our_flows(changed) == expected
    assert re.search(
        rf"no effect: \[\w+\] line {line_of(text, start)}\.", " ".join(inspect(read_model(changed.encode())))
    )


@pytest.mark.parametrize(
    ("text", "start", "index"),
    [
        (SWMM, "S1 G", 4), (SWMM, "NIL G", 3), (SWMM, "LAWN 0.01", 2), (SWMM, "S1 40", 1), (SWMM, "C1 CIRC", 2),
        (SWMM, "J1 FLOW WAVE", 5), (SWMM, "WAVE", 2), (SWMM, "G INT", 3), (SWMM, "C1 0.5", 1),
        (SWMM + "[OPTIONS]\nALLOW_PONDING YES\n", "J1 14", 5),
        (EPANET, "J2 12", 2), (EPANET, "J3 8", 1), (EPANET, "day", 1), (EPANET, "1 0.9", 1), (EPANET, "HQ", 2),
    ],
    ids=short,
)  # fmt: skip
def test_it_is_refused_where_it_has_one(text, start, index):
    with pytest.raises(InputError, match=f"line {line_of(text, start)}: 'nan' is not a number"):
        read_model(with_value(text, start, index, "nan").encode())
