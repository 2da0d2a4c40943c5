"""The workbook and the GeoJSON."""

import csv
import io
import json
import math
import re

import openpyxl
import pytest
from openpyxl.utils.escape import unescape
from scipy.integrate import quad

from headwater.app.studies.coordinates import Globe
from headwater.errors import InputError
from headwater.simulators.models import read_model
from tests.support import LOOP, artifact, sizing, solve, submit

NAME, NOTE = '=HYPERLINK("x")<b>', "Bell \x07, _x0041_ and\na second line: ř"
ODD_IDS = {"A": "007", "B": "1E5", "C": "=1+1", "D": "#N/A"}
ODD = re.sub(r"(?m)^[A-D](?= J)", lambda found: ODD_IDS[found[0]], LOOP).replace("J2", "010")
SIZES = {"007": 250, "1E5": 250, "=1+1": 200, "#N/A": 250}
CATALOG = [{"diameter": 200, "cost_per_length": 80}, {"diameter": 250, "cost_per_length": 100.5}]


def at(x, y, network=LOOP):
    """The network with its reservoir at this point."""
    head, tail = network.split("[COORDINATES]")
    moved = re.sub(r" (\d+) (-?\d+)\n", lambda found: f" {x + int(found[1])} {y + int(found[2])}\n", tail)
    return f"{head}[COORDINATES]{moved}"


def meridian_m(degrees):
    """The distance from the equator on the WGS 84 ellipsoid."""
    squared = 0.00669437999014
    radius = lambda angle: 6378137 * (1 - squared) / (1 - squared * math.sin(angle) ** 2) ** 1.5  # noqa: E731
    return quad(radius, 0, math.radians(degrees))[0]


@pytest.fixture(scope="module")
def result(client):
    spec = sizing(works=["replace"], leaks=None, diameters={"catalog": CATALOG}, constraints={"min_pressure": 20})
    given = {"type": "evaluate", "designs": [{"diameters": SIZES}]}
    network = at(499_990, 0.9996 * meridian_m(52), ODD)
    return solve(client, network, spec | {"optimizer": given, "name": NAME, "note": NOTE, "currency": "EUR"})


def test_the_workbook_has_numbers_as_numbers_and_text_as_text(client, result):
    book = openpyxl.load_workbook(io.BytesIO(artifact(client, result, "design.xlsx")))
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} <= {"s", "n", "b"}
    summary = dict(book["Summary"].values)
    assert (summary["Name"], unescape(summary["Note"])) == (NAME, NOTE)
    header, *rows = book["Design"].values
    assert {row[0]: row[header.index("Diameter, mm")] for row in rows} == SIZES
    assert list(book["Quantities"].values) == [
        ("Item", "Number", "Quantity", "Unit", "Cost, EUR"),
        ("Replace, 200 mm", 1, 500, "m", 40_000),
        ("Replace, 250 mm", 3, 1500, "m", 150_750),
        ("Total", None, None, None, 190_750),
    ]
    verdict = next(row for row in book["Verdicts"].values if row[0] == "Lowest pressure")
    assert (verdict[1], verdict[3:5]) == ("met", (20, "m"))
    assert "010" in [row[0] for row in book["Pressures"].values]


def test_text_stays_text_in_the_other_files_and_the_pages(client, result):
    assert "'=1+1" in [row[0] for row in csv.reader(io.StringIO(artifact(client, result, "design.csv").decode()))]
    features = json.loads(artifact(client, result, "design.geojson"))["features"]
    assert {each["properties"]["id"]: each["properties"]["diameter"] for each in features} == SIZES
    job = result["job"]["id"]
    for path in ("/?q=hyperlink", f"/jobs/{job}", f"/jobs/{job}/edit", f"/v1/jobs/{job}/artifacts/report.html"):
        page = client.get(path).text
        assert "&lt;b&gt;" in page and "<b>" not in page


def test_the_report_opens_with_the_answer_the_criteria_and_the_assumptions(client, result):
    headings = re.findall("<h2>(.*?)</h2>", artifact(client, result, "report.html").decode())
    assert headings[:5] == ["Question and answer", "Criteria", "Assumptions", "The works", "Bill of quantities"]


def test_the_design_is_placed_once_its_coordinate_system_is_given(client, result):
    """Pipe 007 starts on the central meridian of UTM zone 33, at 52 degrees north."""
    url = f"/v1/jobs/{result['job']['id']}"

    def start(**query):
        document = client.get(f"{url}/artifacts/design.geojson", params=query).json()
        return next(each for each in document["features"] if each["properties"]["id"] == "007")["geometry"][
            "coordinates"
        ][0]

    assert start()[0] == 500_000 and start(crs="32634") == pytest.approx([21, 52], abs=1e-7)
    assert client.patch(url, json={"crs": "EPSG:32633"}).is_success
    assert start() == pytest.approx([15, 52], abs=1e-7)
    refused = submit(client, LOOP, {"problem": {"type": "network_check"}, "crs": "EPSG:32633"})
    assert refused.status_code == 422 and "outside the area of WGS 84 / UTM zone 33N" in refused.json()["detail"]


@pytest.mark.parametrize(
    ("crs", "point", "expected"),
    [
        ("epsg:2193", (1_600_000, 1e7 - 0.9996 * meridian_m(41)), (173, -41)),  # whose first axis is the northing
        ("EPSG:2263", (984_250, 0), (-74, 40 + 10 / 60)),  # its false origin, in US feet
        ("ESRI:102100", (6378137 * math.pi / 4, 6378137 * math.asinh(1)), (45, 45)),
        ("EPSG:4326", (-84.4, 33.8), (-84.4, 33.8)),
        ("+proj=tmerc +lat_0=50 +lon_0=8 +datum=WGS84", (0, 0), (8, 50)),
    ],
)
def test_points_known_from_a_systems_definition_land_there(crs, point, expected):
    (place,) = Globe(crs, read_model(at(*point).encode())).place([point])
    assert place == pytest.approx(expected, abs=2e-5)  # NAD83 is within 2 m of WGS 84


def test_a_stray_node_is_left_unplaced():
    assert Globe("32633", read_model(at(5e5, 5e6).encode())).place([(0, 0), (1e300, 0)]) == [None, None]


@pytest.mark.parametrize(
    ("crs", "network", "cause"),
    [
        ("EPSG:999999", LOOP, "not a known coordinate system"),
        ("London", LOOP, "not a known coordinate system"),
        ("+proj=tmerc +nadgrids=mine.gsb", LOOP, "not a known coordinate system"),
        ("EPSG:5703", LOOP, "not a system for maps"),
        ("EPSG:4326", at(5e5, 5e6), r"such as \(500010, 5000000\), fall outside"),
        ("EPSG:32118", at(984_250, 200_000), "its unit of length"),  # feet, taken for metres
        ("EPSG:4326", LOOP.split("[COORD")[0], "no coordinates"),
    ],
    ids=lambda value: value[:20],
)
def test_a_system_that_does_not_fit_is_refused_with_its_cause(crs, network, cause):
    with pytest.raises(InputError, match=cause):
        Globe(crs, read_model(network.encode()))
