"""Archives, data files, and keeping the engines inside their own directory."""

import os
import struct
from contextlib import suppress

import numpy as np
import pytest

from benchmarks.plain_engines import plain_swmm_flows, swmm_flows
from headwater.errors import InputError, TooLargeError
from headwater.simulators import bundle, inp
from headwater.simulators.concentration_records import Spill
from headwater.simulators.models import inspect, read_model
from headwater.simulators.swmm import engine
from headwater.simulators.swmm.scenario import Conditions, scenario_blocks
from headwater.simulators.swmm.wet_spell import wet_spell_s
from tests.support import DRY_FORK, FORK, LOOP, zipped

pytestmark = pytest.mark.usefixtures("scratch")
RAIN = "S1 2020 1 1 1 0 20\nS1 2020 1 1 2 0 5\nS1 2020 1 1 3 0 0\n"
LID = "[LID_CONTROLS]\nL RB\nL STORAGE 36 1 0 0\nL DRAIN 1 0.5 0 0\n[LID_USAGE]\nSA L 1 5 0 0 0 0 {path}"


def flows(source, spills=()):
    model = read_model(source)
    with engine.started(
        model, scenario_blocks(model, Conditions(4 * 3600, 60), spills, [1] * len(spills), []), saving=False
    ):
        return swmm_flows(10**9)


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_data_files_are_found_by_base_name_and_give_the_flows_of_inline_data(encoding):
    inline = DRY_FORK.replace("RAIN 0:00 0", "RAIN 1:00 20 2:00 5 3:00 0\nQ 0:30 0 1:00 9") + "[INFLOWS]\nC FLOW Q\n"
    text = DRY_FORK.replace("TIMESERIES RAIN", r'FILE "C:\Mes projets\Pluie été.DAT" S1 MM').replace(
        "RAIN 0:00 0", "Q FILE ../in/q.txt"
    )
    text += "[INFLOWS]\nC FLOW Q\n[TEMPERATURE]\nFILE climate.dat\n"
    files = {
        "data/pluie ÉTÉ.dat": RAIN,
        "in/q.txt": "0:30 0\r1:00 9\r",
        "old/q.txt": "0 99",
        "climate.dat": "S1 2020 1 1 20 10 0 0\n",
    }
    source = zipped({"m.inp": text} | {name: content.encode(encoding) for name, content in files.items()})
    # The engine keeps a rain file's depths in single precision.
    assert flows(source) == pytest.approx(flows(inline.encode()), rel=1e-3) and flows(source)[:, 1:].max() > 50
    assert 1800 < wet_spell_s(read_model(source), 4 * 3600)[0] < 7200
    assert (
        read_model(source).fingerprint != read_model(zipped({"m.inp": text} | files | {"in/q.txt": "0 1"})).fingerprint
    )


def test_a_hot_start_made_with_other_pollutants_and_land_uses_restores_the_same_water(scratch):
    quality = "[POLLUTANTS]\nP MG/L 1 0 0 0\nQ MG/L 1 0 0 0\n[LANDUSES]\nTOWN\n[COVERAGES]\nSA TOWN 100\n"
    tank = "[STORAGE]\nD 1 2 0 FUNCTIONAL 0 0 300\n[JUNCTIONS]"
    text = (
        FORK.replace("KINWAVE", "DYNWAVE")
        .replace("D 1 2\n", "")
        .replace("[JUNCTIONS]", tank)
        .replace("RAIN 0:00 0", "RAIN 3:00 30")
    )
    for name, model in (("with", text + quality), ("without", text)):
        (scratch / "first.inp").write_text(f"{model}[FILES]\nSAVE HOTSTART {name}.hsf\n")
        plain_swmm_flows(scratch / "first.inp")
    (scratch / "second.inp").write_text(f"{text}[FILES]\nUSE HOTSTART without.hsf\n")
    expected = plain_swmm_flows(scratch / "second.inp")
    source = zipped(
        {
            "m.inp": f"{text}{quality}[FILES]\nUSE HOTSTART D:\\x\\WITH.hsf\n",
            "with.hsf": (scratch / "with.hsf").read_bytes(),
        }
    )
    assert np.array_equal(flows(source, [Spill("A", 0, 60)] * 3), expected) and expected[0, 1] > 50
    with pytest.raises(InputError, match="not made from this model"):
        inspect(
            read_model(
                zipped({"m.inp": FORK + "[FILES]\nUSE HOTSTART h", "h": (scratch / "with.hsf").read_bytes()[:90]})
            )
        )


@pytest.mark.parametrize(
    ("files", "complaint"),
    [
        ({"m.inp": FORK + "[TIMESERIES]\nQ FILE gone.dat"}, r'"gone.dat" \(\[TIMESERIES\] line \d+\). Add them'),
        ({"m.inp": FORK + "[TIMESERIES]\nQ FILE q", "a/q": "0 1", "b/q": "0 2"}, "several files"),
        ({"a.inp": FORK, "b.inp": FORK}, "holds 2: a.inp, b.inp"),
        ({"notes.txt": "x"}, "holds none"),
        ({"m.inp": FORK} | {f"f{i}": "" for i in range(2000)}, "more than 2,000 members"),
    ],
    ids=range(5),
)
def test_a_faulty_archive_is_refused_with_its_cause(files, complaint):
    with pytest.raises(InputError, match=complaint):
        read_model(zipped(files))


def test_an_archive_cannot_expand_without_bound(monkeypatch):
    monkeypatch.setattr(bundle, "MAX_EXPANDED_BYTES", 1 << 20)
    source = zipped({"m.inp": FORK + " " * (2 << 20)})
    with pytest.raises(TooLargeError, match="expand to more than 1 MB"):
        read_model(source)
    size = struct.pack("<I", len(FORK) + (2 << 20))
    with pytest.raises(InputError, match="damaged"):  # its directory understates the size
        read_model(source.replace(size, struct.pack("<I", 2000)))


@pytest.mark.parametrize(("limit", "complaint"), [("MAX_NODES", "nodes"), ("MAX_LINES", "lines")])
@pytest.mark.parametrize("text", [FORK, LOOP], ids=["swmm", "epanet"])
def test_a_model_past_a_limit_is_refused(monkeypatch, limit, complaint, text):
    monkeypatch.setattr(inp, limit, 4)
    with pytest.raises(TooLargeError, match=complaint):
        read_model(f"{text};{limit}".encode())


SWMM_DIRECTIVES = [
    *(
        f"[FILES]\n{verb} {kind} {{path}}"
        for verb in ("SAVE", "USE")
        for kind in ("RAINFALL", "RUNOFF", "HOTSTART", "RDII")
    ),
    "[FILES]\nSAVE OUTFLOWS {path}",
    "[FILES]\nUSE INFLOWS {path}",
    "[FILES]\nSCRATCH HOTSTART {path}",
    "[filezz\nsaveit hotstartx {path}",
    '"[FILES]"\n" SAVE" HOTSTART "{path}"',
    ";" + "x" * 1022 + "[FILES]\nSAVE HOTSTART {path}",
    "[CURVES]\n" + "K STORAGE 0 1".ljust(1023) + "[FILES]\nSAVE HOTSTART {path}",
    "[RAINGAGES]\nG2 INTENSITY 1:00 1 filexx {path} S1 MM\n[SUBCATCHMENTS]\nSC G2 A 1 100 100 1 0",
    '[RAINGAGES]\nG2 INTENSITY 1:00 1 " FILE" {path} S1 MM',
    "[TIMESERIES]\nQ file {path}\n[INFLOWS]\nC FLOW Q",
    "[TEMPERATURE]\nFileName {path}",
    LID,
    LID.replace("[LID_USAGE]", "[lid_usagez"),
    "[OPTIONS]\ntempdirectory {path}",
]
EPANET_DIRECTIVES = [
    "[OPTIONS]\nHYDRAULICS SAVE {path}",
    "[OPTIONS]\nhydr use {path}",
    '[OPTIONS]\n" HYDRAULICS" SAVE {path}',
    "[OPTIONS]\nMAP {path}",
    "[REPORT]\nFILE {path}",
    ";" + "x" * 1022 + "[OPTIONS]\nHYDRAULICS SAVE {path}",
    "[OPTIONS]\n" + "TRIALS 40".ljust(1023) + "HYDRAULICS SAVE {path}",
]


@pytest.mark.parametrize("archived", [False, True])
@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize(
    "text",
    [FORK + line for line in SWMM_DIRECTIVES] + [LOOP.replace("[END]", line) for line in EPANET_DIRECTIVES],
    ids=range(len(SWMM_DIRECTIVES + EPANET_DIRECTIVES)),
)
def test_no_directive_reaches_a_file_outside(tmp_path, text, exists, archived):
    """The canary is dated 1970, so that even reading it would show."""
    outside = tmp_path / "outside"
    outside.mkdir()
    canary = outside / "canary"
    if exists:
        canary.write_text(RAIN)
        os.utime(canary, (0, 0))
    text = text.replace("{path}", str(canary))
    with suppress(InputError):
        inspect(
            read_model(
                zipped({"m.inp": text, "../outside/canary": RAIN.lower(), str(canary): RAIN.lower()})
                if archived
                else text.encode()
            )
        )
    assert [(path, path.stat().st_atime, path.stat().st_mtime) for path in outside.iterdir()] == [
        (canary, 0, 0)
    ] * exists


def test_the_plain_engine_does_write_where_a_directive_says(scratch, tmp_path):
    (scratch / "plain.inp").write_text(FORK + LID.format(path=tmp_path / "canary"))
    plain_swmm_flows(scratch / "plain.inp")
    assert (tmp_path / "canary").exists()
