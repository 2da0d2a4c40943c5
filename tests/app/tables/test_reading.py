"""Tables as people and spreadsheets save them: the clean result, or the row and the cause."""

import datetime
import io

import openpyxl
import pytest

from headwater.app.tables.kinds import KINDS, table_for
from headwater.app.tables.reader import read_table
from headwater.app.tables.sheets import read_sheets
from headwater.app.tables.table import Options
from headwater.app.tables.templates import as_text, csv_template, xlsx_template
from headwater.errors import InputError, UnclearError
from headwater.simulators.models import read_model
from tests.support import FORK, LOOP, zipped

ODD_IDS = ["10", "007", "1.10", "1.1", "100000", "3-15", "MAR1", "=A1", "Total", "Zürich", "5", "05", "1234"]
METRIC, SEWER = read_model(LOOP.encode()), read_model(FORK.encode())
US = read_model(
    b"[JUNCTIONS]\nJ1 0\nJ2 0\n[RESERVOIRS]\nR 9\n[PIPES]\nA R J1 9 12 99\nB J1 J2 9 8 99\n[OPTIONS]\nUNITS GPM"
)
ODD = read_model(
    "\n".join(
        ["[JUNCTIONS]", *(f"{name} 0" for name in ODD_IDS), "[RESERVOIRS]", "R 9", "[PIPES]"]
        + [f"P{index} R {name} 9 12 99" for index, name in enumerate(ODD_IDS)]
    ).encode()
)
PRICES = [{"diameter": 150, "cost_per_length": 85.5}, {"diameter": 300, "cost_per_length": 1200}]


def read(kind, content, model=METRIC, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(read_sheets(data), table_for(kind, model), Options(**options))


def workbook(formats=(), **sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cell, number_format in formats:
        sheet[cell].number_format = number_format
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "diameter,cost_per_length\n150,85.5\n300,1200",
        "Durchmesser;Preis\r\n150;85,5\r\n300;1.200,00\r\n",
        "Size\tUnit cost\n150\t$85.50\n300\t$1,200.00\n",
        'Diameter,Price\n150,"85,50 €"\n300,"1 200,00 €"',
        "Diameter|Price\r150|CHF 85.50\r300|CHF 1'200.-",
        "sep=;\nDiameter, mm;Price, per m\n150;85.5\n300;1200",
        "Price list, 2026,,\nPipe sizes and prices\n,,\n,Diameter,Price\n,150,85.5\n,,\n,300,1200\n,Total,1285.5",
        "Material,Price,DN\nPVC,85.5,150\nIron,1200,300\n,1285.5,\nSource: last year's tenders",
        "Diameter,Price\n(cm),(EUR/km)\n15,85500\n30,1200000",
        "diameter_m,Price (thousands per m)\n0.15,0.0855\n0.3,1.2",
        "Diameter in mm,Price per 100 m\n150,8550\n300,120000",
        "Diameter,Price\nDN150,85.5/m\n300 mm,1200 per metre",
        "Diameter,Price\nPVC\n150,85.5\nDiameter,Price\n300,1200\n150,85.5",
        "Diameter (in),Diameter (mm),Price\n6,150,85.5\n12,300,1200",
        "150,85.5\n300,1200",
        "150 85.5\n300 1200",
        "Diameter (mm)   Unit price\n150             85.5\n300             1200",
        "Diameter,150,300\nPrice,85.5,1200",
        "\ufeffDiameter,Price\n150,85.5\n300,1.2E+03\n\x1a",
        "Diameter\tPrice\n150\t85.5\n300\t1200".encode("utf-16"),
        "Diamètre;Coût (€/m)\n150;85,5\n300;1200".encode("cp1252"),
        workbook(
            Notes=[["Read me"]], Pipes=[["Prices"], [], [None, "Size", "Cost"], [None, 150, 85.5], [None, "300", 1200]]
        ),
    ],
    ids=lambda content: repr(content[:30]),
)
def test_a_price_list_reads_the_same_however_it_is_saved(content):
    assert read("pipe-prices", content).value == PRICES


@pytest.mark.parametrize(
    ("kind", "model", "content", "value"),
    [
        ("pipe-prices", US, "Diameter (mm),Price ($/m)\n254,100", [{"diameter": 10, "cost_per_length": 30.48}]),
        (
            "pipe-prices",
            US,
            'Size,$/LF,C,Relining cost\n"12""",50,130,20',
            [{"diameter": 12, "cost_per_length": 50, "roughness": 130, "reline_cost_per_length": 20}],
        ),
        (
            "sewer-prices",
            SEWER,
            "Diameter (mm),Cost per ft,n\n450,30.48,0.013",
            [{"diameter": 0.45, "cost_per_length": 100, "roughness": 0.013}],
        ),
        ("nodes", METRIC, "Candidate nodes for sensors\n\nNode\nj2\nT\nJ2", ["J2", "T"]),
        ("nodes", METRIC, "J1\tJ3\tJ4", ["J1", "J3", "J4"]),
        ("nodes", METRIC, "J1\nJ3", ["J1", "J3"]),
        ("pipes", METRIC, "From node,To node,ID,Length\nJ1,J2,A,500", ["A"]),
        ("populations", METRIC, "Node;People\n-;-\nJ1;2.500", {"J1": 2500}),
        ("places", None, "x (m),y (m)\nm,m\n1,2", [{"x_m": 1, "y_m": 2}]),
        ("conduits", SEWER, "Conduit\nAC\nDO", ["AC", "DO"]),
        ("site-costs", METRIC, "Site,Cost (k€)\nJ1,1.5\nJ2,\nJ3,2\nTotal,3.5", {"J1": 1500, "J3": 2000}),
        ("populations", METRIC, 'Junction,Population\nJ1,"1,234,500"\nJ2,"2,500"', {"J1": 1234500, "J2": 2500}),
        ("min-pressures", METRIC, "Junction,Min pressure (m),Max pressure (m)\nJ1,20,80", {"J1": 20}),
        ("max-pressures", METRIC, "Junction,Min pressure (m),Max pressure (m)\nJ1,20,80", {"J1": 80}),
        ("min-pressures", US, "Node,Pressure [kPa]\nJ1,344.75", {"J1": pytest.approx(50, rel=1e-3)}),
        ("min-pressures", METRIC, "Node,Pressure (bar)\nJ1,2", {"J1": pytest.approx(20.4, rel=1e-3)}),
        ("fire-flows", US, "Hydrant,Fire flow (L/s)\nJ2,63.0902", {"J2": pytest.approx(1000)}),
        ("outflow-limits", SEWER, "Outfall;Permit (m³/s)\nOUT;0,25", {"OUT": 250}),
        ("cost-factors", METRIC, workbook([("B2", "0%")], S=[["Pipe", "Factor"], ["A", 1.5]]), {"A": 1.5}),
        ("pipe-groups", METRIC, "Pipe,Street\nA,High\nC,Low\nB,HIGH.", [["A", "B"], ["C"]]),
        ("places", None, "x (ft),y (ft)\n100,50", [{"x_m": 30.48, "y_m": 15.24}]),
        ("idf", None, "Duration (h),Intensity (in/hr)\n0.5,3", [{"duration_min": 30, "intensity_in_h": 3}]),
        (
            "idf",
            None,
            "Duration,Depth (cm)\n5-min:,1\n2 hr,4",
            [{"duration_min": 5, "depth_mm": 10}, {"duration_min": 120, "depth_mm": 40}],
        ),
        ("idf", None, "Dauer [min];15\nRegenspende [l/(s·ha)];100", [{"duration_min": 15, "intensity_mm_h": 36}]),
        (
            "loading-cases",
            METRIC,
            "Scenario,Growth (%)\nAverage day,0\n2050,30",
            [{"name": "Average day", "demand_multiplier": 1}, {"name": "2050", "demand_multiplier": 1.3}],
        ),
        (
            "loading-cases",
            METRIC,
            "Case;Peaking factor;Min pressure;Closed;Node;Fire flow (m3/h)\nToday\nFire;1,8;14;A, B;J2;72\n;;;;J3;36",
            [
                {"name": "Today"},
                {
                    "name": "Fire",
                    "demand_multiplier": 1.8,
                    "min_pressure": 14,
                    "closed_links": ["A", "B"],
                    "added_demand": {"J2": 20, "J3": 10},
                },
            ],
        ),
    ],
    ids=lambda each: each[:24] if isinstance(each, str) else "",
)
def test_each_kind_is_read_in_the_models_units(kind, model, content, value):
    assert read(kind, content, model).value == value


@pytest.mark.parametrize(
    ("written", "name"),
    [
        *[("10.0", "10"), ("7", "007"), ("1E+05", "100000"), ('"1,234"', "1234"), ('="007"', "007"), ("1.10", "1.10")],
        *[("15-Mar", "3-15"), ("3/15/2026", "3-15"), ("1-Mar", "MAR1"), ("'=A1", "=A1"), ("Total", "Total")],
        *[(10.0, "10"), (7, "007"), (1e5, "100000"), (datetime.datetime(2026, 3, 15), "3-15"), ("ZüRICH", "Zürich")],
    ],
)
def test_an_id_that_a_spreadsheet_changed_is_restored(written, name):
    content = f"Node,Cost\n{written},2" if isinstance(written, str) else workbook(S=[["Node", "Cost"], [written, 2]])
    assert read("site-costs", content, ODD).value == {name: 2}


def test_what_was_changed_or_left_out_is_said():
    reading = read("site-costs", "Node,Owner,Cost (€)\n7,Us,2\n5,Us,3\nSum,,5", ODD)
    said = " ".join(reading.notes)
    assert reading.currency == "€" and all(each in said for each in ("7 to 007", "5 (not 05)", "Owner", "row 4"))


@pytest.mark.parametrize(
    ("kind", "model", "content", "said"),
    [
        ("pipe-prices", METRIC, "Diameter,Price\n150,85\n200,call us", "Row 3, Price: 'call us' is not a number"),
        ("pipe-prices", METRIC, "Diameter,Price\n150,85\n200,", "Row 3, Price: the cell is empty"),
        ("pipe-prices", METRIC, "Diameter,Price\n150,85,5", "Row 2 has 3 cells"),
        ("pipe-prices", METRIC, "150,85,5\n200,99,5", "3 columns, and no header"),
        ("pipe-prices", METRIC, "Diameter;Price\n150;85,5\n200;99.5", "Row 3, Price: .* another decimal mark"),
        ("pipe-prices", METRIC, "Diameter,Price\n150,85\n150,90", "Row 3: size 150 is also in row 2"),
        ("pipe-prices", METRIC, "Diameter,Price\n150,(85)", "Row 2, Price: it must be 0 or more"),
        ("pipe-prices", METRIC, "Diameter,Price\n150,$85\n200,€90", "Row 3, Price: it is in €"),
        ("pipe-prices", METRIC, "Diameter,Price\n150-200,85", "Row 2, Diameter: .* not a number"),
        ("pipe-prices", METRIC, "Diameter,Price\n150 200,85\n1 5,9", "Row 3, Diameter: .* not a number"),
        ("pipe-prices", US, "Diameter,Price\n1½,85", "Row 2, Diameter: .* not a number"),
        ("pipe-prices", METRIC, "Diameter,Price\n150,#REF!", "Row 2, Price: .* error #REF!"),
        ("pipe-prices", METRIC, "Diameter,Price per joint\n150,85", "unit in the header 'Price per joint'"),
        ("pipe-prices", METRIC, "Diameter (cubits),Price\n150,85", "unit in the header"),
        ("pipe-prices", METRIC, "Prices per foot\nDiameter,Price\n150,85", "'Prices per foot' names one"),
        ("pipe-prices", METRIC, "Diameter (in),Price\n6,85", "does not say what length"),
        ("pipe-prices", METRIC, "Diameter,Price\n6,85\n8,99", "look like inches"),
        ("sewer-prices", SEWER, "Diameter,Price\n300,85\n450,99", "look like millimetres"),
        ("pipe-prices", METRIC, "150,85\nDiameter,Price\n200,99", "Row 2, Diameter: 'Diameter' is not a number"),
        ("pipe-prices", METRIC, 'Diameter,Price,Note\n150,85,"a\n200,90,b\n250,95,c\n300,99,d', "quote"),
        ("pipe-prices", METRIC, workbook(S=[["Size", "Cost"], [150, "=A2*2"]]), "Row 2, Cost: the formula"),
        ("pipe-prices", METRIC, workbook(S=[["Size", "Cost"], [150, datetime.date(2026, 5, 1)]]), "Row 2.* date"),
        ("pipe-prices", METRIC, b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls\).* Save it as"),
        ("pipe-prices", METRIC, zipped({"content.xml": ""}), r"\.ods\).* Save it as"),
        ("pipe-prices", METRIC, zipped({"xl/workbook.xml": "<"}), "damaged"),
        ("pipe-prices", METRIC, "<html><table>", "web page"),
        ("pipe-prices", METRIC, "Diameter,Price\n", "no rows"),
        ("nodes", METRIC, "J9\nJ1", "Row 1, Node: the model has no node 'J9'"),
        ("nodes", METRIC, "Node\nJ1\nthe school on the hill\nJ2", "Row 3, Node: the model has no"),
        ("nodes", ODD, "No.,Ref\n10,1234", "2 columns, and no header"),
        ("loading-cases", METRIC, "Case,Scale\nPeak,2", "'Scale' is not understood"),
        ("nodes", METRIC, "Node\nJ1\nA", "Row 3, Node: 'A' is a pipe"),
        ("populations", METRIC, "Node,People\nT,5", "Row 2, Node: 'T' is a tank"),
        ("nodes", ODD, workbook(S=[["Node"], [1.1]]), "Row 2, Node: .* any of the nodes 1.10, 1.1"),
        ("nodes", ODD, "Node\n1.23E+11", "Row 2, Node: .* A spreadsheet may have changed it"),
        ("min-pressures", METRIC, "Node,Elevation\nJ1,20", "lowest pressure has no column"),
        ("min-pressures", METRIC, "Node,Min head (m)\nJ1,20", "lowest pressure has no column"),
        ("min-pressures", METRIC, "Node,Pressure\nJ1,20 gpm", "Row 2, Pressure: the unit"),
        ("fire-flows", US, "Node,Flow gph\nJ1,20", "unit in the header"),
        ("idf", None, "Duration (min),Depth\n60,40", "rain has no unit"),
        ("loading-cases", METRIC, "Case,Node,Min pressure\nFire,J1,14", "Row 2: junction 'J1' has neither"),
        ("loading-cases", METRIC, "Case,Growth\n2050,0.3", "Row 2: .* For 30%, write 30"),
        ("loading-cases", METRIC, "Case,Factor\nPeak,2\nPeak,3", "Row 3: an earlier row"),
    ],
    ids=lambda each: each[:24] if isinstance(each, str) else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(kind, model, content, said):
    with pytest.raises(InputError, match=said):
        read(kind, content, model)


@pytest.mark.parametrize(
    ("kind", "model", "content", "answers", "value"),
    [
        ("site-costs", METRIC, "Node\tCost\nJ1\t1,200", ["It is 1200"], {"J1": 1200}),
        ("site-costs", METRIC, "Node;Cost\nJ1;1.200", ["It is 1.2"], {"J1": 1.2}),
        ("site-costs", METRIC, "Node,Capital cost,Total cost\nJ1,1,2", ["Use Total cost"], {"J1": 2}),
        ("nodes", METRIC, workbook(Old=[["Node"], ["J1"]], New=[["Node"], ["J2"]]), ["Use New"], ["J2"]),
        (
            "pipe-prices",
            US,
            "Size,Cost\n127,10\n254,20",
            ["They are in mm", "per ft"],
            [{"diameter": 5, "cost_per_length": 10}, {"diameter": 10, "cost_per_length": 20}],
        ),
        (
            "idf",
            None,
            "Duration,2-yr,10-yr\n60,20,40",
            ["Use 10-yr", "min", "mm"],
            [{"duration_min": 60, "depth_mm": 40}],
        ),
        (
            "idf",
            None,
            "Duration (min),2,10\n60,20,40",
            ["Use 10", "mm/h"],
            [{"duration_min": 60, "intensity_mm_h": 40}],
        ),
    ],
    ids=lambda each: each[:24] if isinstance(each, str) else "",
)
def test_a_table_that_can_be_read_two_ways_asks_which(kind, model, content, answers, value):
    options = {}
    for answer in answers:
        with pytest.raises(UnclearError) as asked:
            read(kind, content, model, **options)
        for name, chosen in asked.value.choices[answer].items():
            options[name] = options.get(name, {}) | chosen if isinstance(chosen, dict) else chosen
    assert read(kind, content, model, **options).value == value


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "cells"])
def test_a_template_reads_back_as_its_example_with_nothing_to_remark(kind):
    for model in (each for each in (METRIC, US, SEWER) if each.engine in (KINDS[kind][0] or each.engine)):
        table = table_for(kind, model)
        forms = [csv_template(kind, table).content, xlsx_template(kind, table).content]
        for content in (*forms, as_text(table.cells(table.example))):
            reading = read(kind, content, model)
            assert table.example and (reading.value, reading.notes) == (table.example, [])
