"""Works and storms act in the engine just as they do in the file that is handed back."""

import re

import numpy as np
import pytest

from benchmarks.plain_sewers import rows, run_plain
from headwater.simulators.swmm.model import read_swmm
from headwater.simulators.swmm.sewer import read_sewer
from headwater.simulators.swmm.sewer_run import SewerRun
from headwater.simulators.swmm.sewer_works import NewPipe, NewStorage, SewerWorks
from headwater.simulators.swmm.storms import Hyetograph, Storm
from tests.sewers import BRANCHES, RAINY
from tests.support import zipped

IN_A_FILE = RAINY.replace("TIMESERIES RAIN", 'FILE "rain.dat" S1 IN')
RAIN_FILE = "".join(
    f"S1 2020 1 1 0 {5 * step} {mm / 25.4}\nS2 2020 1 1 0 {5 * step} 9\n" for step, mm in enumerate((30, 60, 20))
)


def run_of(text, storm=Storm(), works=SewerWorks()):  # noqa: B008
    return SewerRun(read_swmm(text if isinstance(text, bytes) else text.encode()), storm, works)


def with_storage_at_c(shape, curves=""):
    text = BRANCHES.replace("C 12 2.8 0 0 0 ; the meeting\n", "")
    return text.replace("[CONDUITS]", f"[STORAGE]\nC 12 2.8 0 {shape} 0 0\n[CURVES]\n{curves}[CONDUITS]")


def test_only_the_changed_size_differs_in_the_file():
    text = BRANCHES.replace("\n", "\r\n")
    written = run_of(text, works=SewerWorks((NewPipe(0, 0.6),))).file().decode()
    assert written == text.replace("AC   CIRCULAR   0.3   0", "AC   CIRCULAR   0.6   0")


@pytest.mark.parametrize(
    ("shape", "scaled"),
    [
        ("RECT_CLOSED 0.3 0.5 0 0 2", "RECT_CLOSED 0.6 1 0 0 2"),
        ("EGG 0.3 0 0 0 1", "EGG 0.6 0 0 0 1"),
        ("RECT_ROUND 0.3 0.2 0.15 0 1", "RECT_ROUND 0.6 0.4 0.3 0 1"),
        ("HORIZ_ELLIPSE 0.3 0.5 1 0 1", "HORIZ_ELLIPSE 0.6 1 0 0 1"),
        ("FILLED_CIRCULAR 0.3 0.05 0 0 1", "FILLED_CIRCULAR 0.6 0.05 0 0 1"),
    ],
)
def test_other_shapes_grow_in_proportion(shape, scaled):
    written = run_of(BRANCHES.replace("CIRCULAR 0.3 0 0 0 1", shape), works=SewerWorks((NewPipe(1, 0.6),))).file()
    assert f"BC {scaled}\n" in written.decode()


@pytest.mark.parametrize(
    "text",
    [
        BRANCHES,
        with_storage_at_c("FUNCTIONAL 2 1 3"),
        with_storage_at_c("TABULAR TANK", "TANK Storage 0 5\nTANK 1 8 2.8 8\n"),
        with_storage_at_c("CONICAL 3 2 0.5"),
        with_storage_at_c("PYRAMIDAL 3 2 0.5"),
    ],
    ids=["junction", "functional", "tabular", "conical", "pyramidal"],
)
def test_a_full_tank_holds_the_added_volume(text, scratch):
    """With its outlet all but shut, the tank fills, and so the flood falls by what was added."""
    text = text.replace("CD CIRCULAR 0.45", "CD CIRCULAR 0.01").replace("ROUTING_STEP 10", "ROUTING_STEP 2")
    place = [node.id for node in read_swmm(text.encode()).layout.nodes].index("C")
    small, large = (run_of(text, works=SewerWorks(storage=(NewStorage(place, volume),))) for volume in (50, 150))
    plain = [run_plain(each.file(), scratch) for each in (small, large)]
    assert plain[0].flood - plain[1].flood == pytest.approx(100, rel=0.03)
    assert large.run()["flood"].sum() == pytest.approx(plain[1].flood, rel=1e-9)


@pytest.mark.parametrize(
    "source",
    [
        RAINY.encode(),
        zipped({"model.inp": IN_A_FILE, "rain.dat": RAIN_FILE}),
        zipped(
            {"model.inp": RAINY.split("RAIN 0:00")[0] + 'RAIN FILE "r.dat"\n', "r.dat": "0:00 30\n0:05 60\n0:10 20\n"}
        ),
    ],
    ids=["series", "rain file", "series file"],
)
def test_a_multiplier_scales_every_reading_of_the_rain(source, scratch):
    """SWMM's own monthly factor would miss the first two."""
    doubled = run_plain(
        RAINY.replace(" 30\n", " 60 \n").replace("0:05 60\n", "0:05 120\n").replace("0:10 20", "0:10 40"), scratch
    )
    run = run_of(source, Storm(rain_multiplier=2))
    assert run.run()["flood"].sum() == pytest.approx(doubled.flood, rel=1e-4)
    (scratch / "r.dat").write_text("0:00 1\n")
    assert run_plain(run.file(), scratch).flood == pytest.approx(doubled.flood, rel=1e-4)


def test_a_design_storm_replaces_the_rain_the_period_and_the_events(scratch):
    text = RAINY + "[EVENTS]\n01/01/2020 0:00 01/01/2020 0:01\n[ADJUSTMENTS]\nRAINFALL" + " 3" * 12 + "\n"
    run = run_of(text, Storm(rain=Hyetograph(600, (12, 24), 3000)))
    plain, output = run_plain(run.file(), scratch), run.run()
    assert re.search(r"Total Precipitation \.+ +\S+ +6\.000", plain.report.read_text("latin-1"))
    assert plain.nodes["OUT"].inflow == output["inflow"][-1] == pytest.approx(output["hydrographs"].max(), rel=0.01)
    assert ["END_TIME", "01:10:00"] in rows(run.file().decode(), "OPTIONS")


def test_the_models_events_hold(scratch):
    text = BRANCHES + "[EVENTS]\n01/01/2020 0:00 01/01/2020 0:09\n"
    assert run_of(text).run()["flood"].sum() == run_plain(text, scratch).flood < run_plain(BRANCHES, scratch).flood / 2
    assert run_of(text).key != run_of(BRANCHES).key


def test_a_flood_before_the_reports_start_counts(scratch):
    late = BRANCHES.replace(
        "ROUTING_STEP", "REPORT_START_DATE 01/01/2020\nREPORT_START_TIME 00:35\nREPORT_STEP 0:01\nROUTING_STEP"
    )
    assert run_plain(late, scratch).flood == 0
    assert run_of(late).run()["flood"].sum() == pytest.approx(run_plain(BRANCHES, scratch).flood)


def test_cover_is_the_same_under_offsets_and_levels():
    by_offset = BRANCHES.replace("A C 150 0.013 0 0", "A C 150 0.013 0 0.5")
    by_level = by_offset.replace("0.013 0 0.5", "0.013 * 12.5").replace(
        "[JUNCTIONS]", "LINK_OFFSETS ELEVATION\n[JUNCTIONS]"
    )
    for text in (by_offset, by_level):
        sewer = read_sewer(read_swmm(text.encode()))
        assert sewer.cover(sewer.links[0], 0.6) == pytest.approx(2.8 - 0.5 - 0.6)
    sewer = read_sewer(read_swmm(BRANCHES.replace("D 11.4 2.8", "D 11.4 0").encode()))
    assert np.isinf(sewer.cover(sewer.links[3], 0.6))
