"""Cells of a MODFLOW model, and places on the screening aquifer."""

from headwater.app.tables import units
from headwater.app.tables.element_tables import distinct
from headwater.app.tables.table import Column, Notes, Record, Table
from headwater.simulators.modflow.model import ModflowModel

_WORDS = {
    "layer": ("layers?|lay", "^k$"),
    "row": ("rows?", "^i$"),
    "column": ("columns?|col", "^j$"),
    "cell": ("cells?|icell2d|cell2d|icpl", "node"),
}


def cells(model: ModflowModel) -> Table:
    grid = model.arrays.grid

    def cell_in(record: Record) -> tuple[int, ...]:
        cell = tuple(int(record.values[part]) for part in grid.parts)
        grid.check(cell, record.place.capitalize())
        return cell

    def build(records: list[Record], notes: Notes) -> list[list[int]]:
        return list(map(list, distinct(records, cell_in, "cell", notes)))

    layers, places = grid.is_active.nonzero()
    return Table(
        noun="cell",
        columns=[Column(part, part.capitalize(), _WORDS[part], is_whole=True) for part in grid.parts],
        build=build,
        rows=lambda value: list(map(list, value)),
        example=[list(grid.cell(int(layer), place)) for layer, place in zip(layers[:2], places[:2], strict=True)],
    )


def places(model: object) -> Table:
    def build(records: list[Record], notes: Notes) -> list[dict[str, float]]:
        return [
            each.values for each in distinct(records, lambda row: tuple(row.values.values()), "place", notes).values()
        ]

    return Table(
        noun="place",
        columns=[Column(f"{axis}_m", axis, [axis], units.length("m"), least="any") for axis in "xy"],
        build=build,
        rows=lambda value: [[place["x_m"], place["y_m"]] for place in value],
        example=[{"x_m": 25, "y_m": 10}, {"x_m": 35, "y_m": 10}],
    )
