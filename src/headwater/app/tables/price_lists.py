"""The price lists of water mains and of sewers."""

from typing import Any

from headwater.app.problems.size_units import diameter_unit, likelier_unit, size_doubt
from headwater.app.tables import units
from headwater.app.tables.element_tables import PRICE, distinct
from headwater.app.tables.table import Column, Notes, Record, Table
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.models import NetworkModel
from headwater.simulators.swmm.model import SwmmModel

_DIAMETER = r"diameters?|diam?|dn|nps|ø|durchmesser|nennweite|diam[eè]tre|di[aáâ]metro|bore"
_RELINING = r"re-?lin(e|ed|ing)|lining|clean(ing)?|rehab\w*"
_ROUGHNESS = r"roughness|rauh?(ig|h)?[kh]eit|rugosi\w+|hazen|h-?w|mannings?|c[- ]?(factor|value)"
# By the unit of diameter. The prices only show the form of the table.
_EXAMPLES: dict[str, dict[float, float]] = {
    "in": {6: 90, 8: 110, 12: 160},
    "mm": {150: 300, 200: 360, 300: 520},
    "ft": {1: 90, 1.5: 140, 2: 200},
    "m": {0.3: 280, 0.45: 460, 0.6: 650},
}


def pipe_prices(model: EpanetModel) -> Table:
    measure = units.roughness_height(model.scales) if model.head_loss == "D-W" else units.NUMBER
    relining = units.price_per_length(model.units["length"])
    return _prices(
        model,
        Column("roughness", "Roughness", [_ROUGHNESS, "^(c|n|ks?)$"], measure, False, "above 0", unless=_RELINING),
        Column("reline_cost_per_length", "Relining price", [_RELINING], relining, False, unless=_ROUGHNESS),
    )


def sewer_prices(model: SwmmModel) -> Table:
    return _prices(model, Column("roughness", "Manning's n", [_ROUGHNESS, "^n$"], units.NUMBER, False, "above 0"))


def _prices(model: NetworkModel, *optional: Column) -> Table:
    def doubt(sizes: list[float]) -> tuple[str, str] | None:
        unit = likelier_unit(sizes, model)
        return (unit, size_doubt(sizes, unit, model)) if unit else None

    def build(records: list[Record], notes: Notes) -> list[dict[str, Any]]:
        return [each.values for each in distinct(records, lambda row: row.values["diameter"], "size", notes).values()]

    unit, price = diameter_unit(model), units.price_per_length(model.units["length"])
    sizes = (_DIAMETER, "sizes?", r"^(d|id|mm|inch(es)?)( ?[(\[].*)?$")
    columns = [
        Column(
            "diameter", "Diameter", sizes, units.length(unit), least="above 0", unless=rf"\b({PRICE})\b", doubt=doubt
        ),
        Column("cost_per_length", "Price", [PRICE, "eur|usd|gbp"], price, unless=_RELINING),
        *optional,
    ]
    return Table(
        noun="size",
        columns=columns,
        build=build,
        rows=lambda catalog: [[item.get(column.key) for column in columns] for item in catalog],
        example=[{"diameter": size, "cost_per_length": cost} for size, cost in _EXAMPLES[unit].items()],
    )
