"""Loading cases. A case takes one row, and one more for each further junction that it changes."""

from typing import Any

from headwater.app.tables import units
from headwater.app.tables.element_tables import FLOW, HIGHEST, NODE, PRESSURE, ids_of
from headwater.app.tables.table import Cells, Column, Notes, Record, Table
from headwater.simulators.epanet.model import EpanetModel

_AT_JUNCTION = ("added_demand", "min_pressure_at")
_THERE = r"\b(there|at|junction|node)\b"
_FACTOR = "multiplier|factor|peaking|mult|faktor"


def table(model: EpanetModel) -> Table:
    junctions, pressure, flow = ids_of("junction", model), units.pressure(model.scales), units.flow(model.units["flow"])
    not_nodes = rf"\b({PRESSURE}|demand|{FLOW})\b"
    columns = [
        Column("name", "Case", ["cases?|scenarios?|lastfall", "names?|loading|condition"], None),
        Column(
            "demand_multiplier",
            "Demand multiplier",
            [_FACTOR, r"^demand( \(%\))?$"],
            units.FACTOR,
            False,
            "above 0",
            unless="growth.*%",
        ),
        Column("growth", "Growth", ["growth|increase"], units.PERCENT, False, "any"),
        Column("min_pressure", "Lowest pressure", [PRESSURE], pressure, False, "any", unless=f"{_THERE}|{HIGHEST}"),
        Column("closed_links", "Closed links", ["closed?|shut|outages?"], ids_of("link", model), False, is_list=True),
        Column("junction", "Junction", [NODE], junctions, False, unless=not_nodes),
        Column("added_demand", "Added demand", [f"added|extra|additional|fire|{FLOW}"], flow, False, "any"),
        Column("min_pressure_at", "Lowest pressure there", [PRESSURE], pressure, False, "any", unless=HIGHEST),
    ]
    fire = {junctions.all[0]: float(f"{0.063 / model.scales.m3_s_per_flow:.2g}")} if junctions.all else {}
    return Table(
        noun="case",
        columns=columns,
        build=_build,
        rows=_rows,
        header=lambda cases: [column.heading() for column in columns if column.key != "growth"],
        example=[
            {"name": "Today"},
            {"name": "Peak day", "demand_multiplier": 1.5},
            {"name": "Fire", "min_pressure": model.scales.from_psi(20), "added_demand": fire},
        ],
        continues=True,
    )


def _build(records: list[Record], notes: Notes) -> list[dict[str, Any]]:
    cases: dict[str, dict[str, Any]] = {}
    for record in records:
        values = dict(record.values)
        case, junction = cases.setdefault(values["name"], {}), values.pop("junction", None)
        if "growth" in values:
            if 0 < abs(values["growth"]) < 2 and not any(abs(each.values.get("growth", 0)) >= 2 for each in records):
                raise record.error(f"a growth of {values['growth']:g}% is next to none. For 30%, write 30.")
            values["demand_multiplier"] = round(
                values.get("demand_multiplier", 1) * (1 + values.pop("growth") / 100), 9
            )
        if (junction is None) == any(key in values for key in _AT_JUNCTION):
            raise record.error(
                "it has an added demand or a pressure for one junction, but no junction."
                if junction is None
                else f"junction {junction!r} has neither an 'Added demand' nor a 'Lowest pressure there'."
            )
        for key, value in values.items():
            if key == "closed_links":
                case[key] = list(dict.fromkeys([*case.get(key, []), *value]))
                continue
            part, name = (case.setdefault(key, {}), junction) if key in _AT_JUNCTION else (case, key)
            if part.setdefault(name, value) != value:
                what = key.removesuffix("_at").replace("min_", "lowest ").replace("_", " ")
                raise record.error(f"an earlier row gives case {case['name']!r} another {what}. Keep one.")
    return list(cases.values())


def _rows(cases: list[dict[str, Any]]) -> Cells:
    rows = []
    for case in cases:
        demands, floors = (case.get(key) or {} for key in _AT_JUNCTION)
        whole = [case.get("demand_multiplier"), case.get("min_pressure"), " ".join(case.get("closed_links") or [])]
        for junction in demands | floors or [None]:
            rows.append([case["name"], *whole, junction, demands.get(junction), floors.get(junction)])
            whole = [None] * len(whole)
    return rows
