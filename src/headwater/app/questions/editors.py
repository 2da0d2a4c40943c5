"""The tables in which a user changes a design by hand. Each edits one key of the design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec
from headwater.app.problems.remediation.modflow.spec import FilledModelSpec
from headwater.app.problems.remediation.spec import FilledRemediationSpec
from headwater.app.problems.sensor_placement.spec import FilledSensorSpec
from headwater.app.problems.sewer_sizing.spec import FilledSewerSpec
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.layout import Position
from headwater.simulators.swmm.model import SwmmModel


@dataclass(frozen=True)
class Column:
    label: str
    kind: Literal["id", "number", "cell"]
    suggestions: Sequence[object] = ()
    name: str = ""
    """Its key, where the rows are objects."""


@dataclass(frozen=True)
class EditTable:
    key: str
    title: str
    noun: str
    """What a row is."""
    shape: Literal["list", "mapping", "objects"]
    """A list has one column, and a mapping has two."""
    columns: Sequence[Column]
    element: Literal["node", "link"] | None = None
    """What the first column names, if it can be picked on the map."""
    places: Mapping[str, Position] = field(default_factory=dict)
    """Other places that can be picked, by what all columns but the last hold, with spaces between."""


def of_sensors(spec: FilledSensorSpec, model: object) -> list[EditTable]:
    sites = [node for node in dict.fromkeys([*spec.candidates, *spec.fixed]) if node not in spec.forbidden]
    return [EditTable("sensors", "Sensors", "sensor", "list", [Column("Node", "id", sites)], "node")]


def of_pipes(spec: FilledPipeSpec, model: EpanetModel) -> list[EditTable]:
    sizes = [item.diameter for item in spec.diameters.catalog or []] or spec.diameters.sizes or []
    pipe, size = Column("Pipe", "id", spec.pipes), Column(f"Diameter, {model.units['diameter']}", "number", sizes)
    title = "Diameters" if spec.works is None else "Replaced and new pipes"
    tables = [EditTable("diameters", title, "pipe", "mapping", [pipe, size], "link")]
    if "parallel" in (spec.works or ()):
        tables.append(EditTable("parallel", "Parallel pipes", "parallel pipe", "mapping", [pipe, size], "link"))
    if "reline" in (spec.works or ()):
        tables.append(EditTable("relined", "Relined pipes", "relined pipe", "list", [pipe], "link"))
    return tables


def of_sewers(spec: FilledSewerSpec, model: SwmmModel) -> list[EditTable]:
    unit = model.units["length"]
    columns = [Column("Conduit", "id", spec.conduits), Column(f"Diameter, {unit}", "number", spec.diameters.listed)]
    tables = [EditTable("diameters", "Replaced and new conduits", "conduit", "mapping", columns, "link")]
    if spec.storage and spec.storage.nodes:
        columns = [Column("Node", "id", spec.storage.nodes), Column(f"Volume, {unit}³", "number")]
        tables.append(EditTable("storage", "Storage", "tank", "mapping", columns, "node"))
    return tables


def of_wells(spec: FilledRemediationSpec | FilledModelSpec, model: Any) -> list[EditTable]:
    if isinstance(spec, FilledModelSpec):
        places = {" ".join(map(str, cell)): model.arrays.grid.centre(cell) for cell in spec.wells.candidates}
        place = [Column(f"Cell: {', '.join(model.arrays.grid.parts)}", "cell", list(places), "cell")]
    else:
        places = {f"{at.x_m:.15g} {at.y_m:.15g}": (at.x_m, at.y_m) for at in spec.wells.candidates}
        place = [
            Column(f"{axis}, m", "number", sorted({getattr(at, name) for at in spec.wells.candidates}), name)
            for axis, name in (("x", "x_m"), ("y", "y_m"))
        ]
    columns = [*place, Column("Rate, m³/d", "number", name="rate_m3_d")]
    return [EditTable("wells", "Wells", "well", "objects", columns, places=places)]
