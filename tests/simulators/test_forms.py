"""Files as people save them."""

import ctypes
import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from headwater.app.jobs.spec import JobSpec, prepare
from headwater.app.problems.names import Names
from headwater.documents import read_document
from headwater.errors import InputError
from headwater.simulators.concentration_records import Spill
from headwater.simulators.epanet.clock import read_times
from headwater.simulators.epanet.design_file import with_diameters
from headwater.simulators.epanet.intact import IntactRun, IntactSetup
from headwater.simulators.epanet.toolkit import Project
from headwater.simulators.inp import Block, new_row, read_blocks, write_blocks
from headwater.simulators.models import inspect, read_model
from headwater.simulators.swmm.scenario import Conditions, Rain
from headwater.simulators.swmm.spills import SpillRun
from headwater.text import decode
from tests.support import DRY_FORK, FORK, LOOP, line_of, placement, sizing, zipped

pytestmark = pytest.mark.usefixtures("scratch")
CLEAN = {"swmm": FORK, "epanet": LOOP.replace("[END]\n", "")}


def outcome(source):
    model = read_model(source if isinstance(source, bytes) else source.encode())
    if model.engine == "epanet":
        diameters = np.array([pipe.diameter for pipe in model.pipes])
        return IntactRun(IntactSetup(model, model.times.duration), diameters).run()["lowest_pressure"].tolist()
    nodes = tuple(node.id for node in model.layout.nodes)
    conditions = Conditions(7200, 60, rain=(Rain(tuple(model.gauges), (0, 900), (20,)),), base_flow=1)
    return (
        SpillRun(model, conditions, tuple(Spill(node, 60, 600) for node in nodes), nodes).run()["mg_l_per_kg"].tolist()
    )


def renamed(text, name):
    """Node A of the fork, or pipe A and node J2 of the loop."""
    return re.sub(r"(?m)(?<=\s)(A|J2)(?=\s)", lambda _: name, text.replace("A fork", "fork").replace("A loop", "loop"))


def sections(text):
    return re.findall(r"\[[^\[]*", text)


FORMS = {
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "old Mac line ends and tabs": lambda text: text.replace("\n", "\r").replace(" ", "\t"),
    "lower case": lambda text: text.lower(),
    "short keywords": lambda text: (
        text.replace("[JUNCTIONS]", "[Junc]").replace("UNITS LPS\n[C", "Unit SI\n[C").replace("DURATION", "dura")
    ),
    "sections reversed": lambda text: "".join(reversed(sections(text))),
    "sections repeated": lambda text: re.sub(r"\n(?=(D 1 2|J3 8))", "\n[TAGS]\n[JUNCTIONS]\n", text),
    "a title on top": lambda text: "Saved by our GIS, v2\n\n" + text,
    "an ID with blanks": lambda text: renamed(text, '"Main St  pump"'),
    "a quoted ID": lambda text: renamed(text, '"Z9"'),
    "a long ID": lambda text: renamed(text, "é" * 31 + "x" * 40),
    "IDs like ours": lambda text: (
        renamed(text, "~0.steady")
        .replace("day", "~1.steady")
        .replace("RAIN\n", "HW_T0\n")
        .replace("\nRAIN ", "\nHW_T0 ")
    ),
    "no coordinates": lambda text: text.partition("[COORDINATES]")[0],
    "stray coordinates": lambda text: text + "ghost 1 2\nA\nJ1 x y\nB 1,5 2,5\n",
    "a vendor's section": lambda text: text + "[GIS_ATTRIBUTES]\nA 1,5 nan\n",
    "a comment of a megabyte": lambda text: text.replace("[OPTIONS]", "[OPTIONS] ;" + "x" * 10**6),
    "in an archive": lambda text: zipped({"__MACOSX/._m.inp": b"\0\5", "Project/M.INP": text, "notes.pdf": b"\0"}),
}


@pytest.mark.parametrize("engine", CLEAN)
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_result_of_the_clean_file(engine, form):
    assert outcome(FORMS[form](CLEAN[engine])) == outcome(CLEAN[engine])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Château", "cp1252"), ("Estação", "cp1252"), ("Węzeł_Łąka", "cp1250"), ("Колодец", "cp1251"), ("节点", "gbk"),
        ("ポンプ場", "cp932"), ("接合点", "cp932"), ("배수지", "cp949"), ("節點水庫", "cp950"), ("水库", "utf-16"),
    ],
)  # fmt: skip
@pytest.mark.parametrize("engine", CLEAN)
def test_names_in_a_code_page_are_shown_rightly(engine, name, encoding):
    source = renamed(CLEAN[engine], name).encode(encoding)
    assert name in [node.id for node in read_model(source).layout.nodes]
    assert outcome(source) == outcome(CLEAN[engine])


@pytest.mark.parametrize(
    "time", ["6", "6.5", "6:30", "6:30:15", "90 min", "3600 SECONDS", "0.5 days", "6 AM", "12 am", "1:30 PM"]
)
def test_times_are_read_as_epanet_reads_them(time):
    model = read_model(LOOP.replace("8:00", f"{time}\nSTART CLOCKTIME {time}").encode())
    project, times = Project(model, model.blocks), read_times(model.rows("TIMES"))
    for code, ours in ((0, times.duration), (10, times.clock_start), (1, times.hydraulic_step), (7, times.rule_step)):
        theirs = ctypes.c_long()
        project.call("gettimeparam", code, ctypes.byref(theirs))
        assert ours == theirs.value


@pytest.mark.parametrize(
    ("text", "old", "new", "complaint"),
    [
        (LOOP, "J3 8 10", "J3 8,5 10", "decimal point"),
        (LOOP, "J3 8 10 day", "J3 8 10 night", "undefined time pattern night"),
        (LOOP, "J3 8 10 day", '"lone one" 1\nJ3 8 10 day', "lone one"),
        (LOOP, "DURATION 8:00", "DURATION soon", "is not a time"),
        (LOOP, "T 55 5 0 10", "T 55 50 0 10", "tank"),
        (FORK, "CD C D 100", "CD C D 0", "invalid length"),
        (FORK, "D 1 2", "D 1 2 " + "0" * 1100, "more than 1021 bytes"),
    ],
    ids=lambda value: "" if len(value) > 40 else None,
)
def test_an_error_points_at_the_users_own_line(text, old, new, complaint):
    text = "; a comment\n\n" + text.replace(old, new)
    with pytest.raises(InputError, match=rf"\] line {line_of(text, new.splitlines()[0])}: .*{complaint}"):
        inspect(read_model(text.encode()))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (LOOP.replace("R 70", "R 12").replace("T 55", "T 5"), "Pressure is negative"),
        (LOOP.replace("[END]", "[JUNCTIONS]\nX 0\n[RESERVOIRS]\nY 9\n[PIPES]\nP X Y 1 99 99"), "2 disconnected parts"),
        (LOOP.replace("[END]", "[HYDRANTS]\nJ1"), "[HYDRANTS]"),
        (
            FORK + "[JUNCTIONS]\nE 9 2\n[CONDUITS]\nEC E C 50 0.01 0 0\n[XSECTIONS]\nEC CIRCULAR 1 0 0 0",
            "1 nodes are dry",
        ),
        (FORK + "[POLLUTANTS]\nTSS MG/L 0 0 0 0\n[DWF]\nA TSS 9", "own pollutants (TSS)"),
        (DRY_FORK.replace("04:00", "0:03").replace("KINWAVE", "DYNWAVE") + "[DWF]\nA FLOW 500", "continuity error"),
    ],
    ids=lambda value: "" if len(value) > 40 else None,
)
def test_upload_warnings_say_what_will_limit_the_answer(text, warning):
    assert warning in " ".join(inspect(read_model(text.encode())))


def test_a_yaml_spec_is_read_as_its_json_would_be():
    text = "# é\nproblem:\n  threshold_mg_l: 1e-4\n  candidates: &some [010, NO, 12, '1.10']\n"
    text += "  spills: {nodes: *some}\n  leaks:\n"
    nodes = ["010", "NO", 12, "1.10"]
    expected = {"problem": {"threshold_mg_l": 1e-4, "candidates": nodes, "spills": {"nodes": nodes}, "leaks": None}}
    assert read_document(text.encode("utf-16")) == read_document(json.dumps(expected).encode("utf-8-sig")) == expected


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a: 1\na: 2", "given twice"),
        ("a: [1\nb: 2", "line 2"),
        (
            "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
            "expands to more than",
        ),
        ("a: " + "[" * 5000 + "]" * 5000, "nest"),
    ],
    ids=range(4),
)
def test_faulty_yaml_is_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_document(text.encode())


TOKENS = st.text(
    st.characters(codec="utf-8", categories=("L", "N", "P", "S"), exclude_characters=';"['), min_size=1, max_size=9
)


@given(st.lists(st.lists(TOKENS, min_size=1, max_size=9), max_size=5), st.sampled_from(["\n", "\r\n", "\r"]), st.data())
def test_the_tokeniser_finds_the_tokens_whatever_surrounds_them(rows, end, data):
    blank = st.text(" \t", min_size=1, max_size=3)
    lines = [
        "".join(data.draw(st.sampled_from([token, f'"{token}"'])) + data.draw(blank) for token in row) for row in rows
    ]
    text = end.join(["[A]", *(line + data.draw(st.sampled_from(["", '; "x" [B]'])) for line in lines)])
    (_, block) = read_blocks(decode(text.encode(), ""))
    assert [(list(row.tokens), row.line) for row in block.rows] == [(row, i + 2) for i, row in enumerate(rows)]
    again = read_blocks(decode(write_blocks([Block("A", tuple(new_row(*row) for row in rows))])[0].encode(), ""))
    assert again[1].rows == block.rows


@given(
    st.dictionaries(st.sampled_from(["MAIN", "A", "B", "C", "D"]), st.floats(0.001, 9999)),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_the_design_file_differs_in_diameters_alone(diameters, encoding, end):
    text = (
        LOOP.replace("the trunk", "tête 300")
        .replace("A J1 J2 500 200", '"A"\tJ1  J2 500\t200')
        .replace("J4 500 150 120\nD", "J4;x\nD")
    )
    source = text.replace("\n", end).encode(encoding)
    model = read_model(source)
    written = with_diameters(model, diameters)
    assert [(p.length, p.diameter) for p in read_model(written).pipes] == [
        (p.length, diameters.get(p.id, p.diameter)) for p in model.pipes
    ]
    assert re.sub(r"[\d. ]", "", written.decode(encoding)) == re.sub(r"[\d. ]", "", source.decode(encoding))
    assert with_diameters(model, {}) == source


JUNK = [
    "",
    '""',
    "0",
    "-1",
    "1e999",
    "1e300",
    "1e-300",
    "9" * 30,
    "x",
    "*",
    "[",
    "[PIPES]",
    ";",
    "FILE",
    "1:2:3:4",
    "2/30/2020",
    "\n",
    "\x1a",
    "²",
]


@settings(max_examples=600)
@given(
    st.sampled_from(["swmm", "epanet"]),
    st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from(JUNK)), min_size=1, max_size=4),
    st.booleans(),
)
def test_a_damaged_model_is_read_or_cleanly_refused(engine, damage, dry):
    extras = {
        "swmm": "[INFLOWS]\nA FLOW RAIN FLOW 1 1 0\n[OPTIONS]\nREPORT_START_DATE 1/1/2020\n",
        "epanet": "[DEMANDS]\nJ1 1\n[EMITTERS]\nJ2 1\n"
        "[OPTIONS]\nSPECIFIC GRAVITY 1\nDEMAND MODEL PDA\nREQUIRED PRESSURE 9\n",
    }
    pieces = re.split(r"([ \n])", CLEAN[engine].replace("FLOW 10", "FLOW 0" if dry else "FLOW 10") + extras[engine])
    for place, junk in damage:
        pieces[2 * (place * 7919 % (len(pieces) // 2))] = junk
    try:
        model = read_model("".join(pieces).encode())
        spec = prepare(JobSpec.model_validate(placement() if engine == "swmm" else sizing()), model)[0]
    except InputError as error:
        assert str(error).endswith((".", "?"))
    else:
        json.dumps([model.fingerprint, model.units, model.layout.geojson()], allow_nan=False)
        assert JobSpec.model_validate(spec.model_dump(mode="json")).model_dump() == spec.model_dump()


def test_a_name_is_found_however_its_accent_is_encoded():
    assert Names("node", ["Sorti\u00e9", "B"]).one("Sortie\u0301", "here") == "Sorti\u00e9"


@pytest.mark.parametrize(("engine", "start"), [("swmm", "AC A C"), ("epanet", "A J1 J2")])
def test_no_break_spaces_between_items_are_named_as_the_fault(engine, start):
    line = CLEAN[engine].splitlines()[(number := line_of(CLEAN[engine], start)) - 1]
    with pytest.raises(InputError, match=f"line {number}: .*no-break spaces"):
        read_model(CLEAN[engine].replace(line, line.replace(" ", "\xa0")).encode())


def test_yaml_indented_with_tabs_is_told_so():
    with pytest.raises(InputError, match=r"line 2.*not tabs"):
        read_document(b"problem:\n\ttype: remediation\n")
