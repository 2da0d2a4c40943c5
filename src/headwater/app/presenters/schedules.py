"""Each question's design as a schedule."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from headwater.app.presenters import clean_up
from headwater.app.problems.network_check.details import CheckDetails
from headwater.app.problems.network_check.spec import FilledCheckSpec, NoDesign
from headwater.app.problems.pipe_sizing.design_model import design_bill
from headwater.app.problems.pipe_sizing.details import PipeDetails
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec, PipeDesign
from headwater.app.problems.remediation.modflow.spec import ModelDetails
from headwater.app.problems.sensor_placement.details import SensorDetails
from headwater.app.problems.sensor_placement.spec import FilledSensorSpec, SensorDesign
from headwater.app.problems.sewer_sizing.details import SewerDetails
from headwater.app.problems.sewer_sizing.spec import FilledSewerSpec, SewerDesign
from headwater.app.reports.formatting import figure
from headwater.app.reports.schedule import Item, Line, Schedule, Value
from headwater.app.results import Result
from headwater.schema import Schema, filled
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.models import Model


def of_check(spec: FilledCheckSpec, result: "Result[NoDesign, CheckDetails]", model: EpanetModel) -> Schedule:
    """A check builds nothing, so its quantities are the pipes that the network has."""
    units, details = model.units, result.details
    junctions = [Item("node", str(row.pop("junction")), "", row) for row in _rows(details.junctions)]
    tanks = [Item("node", str(row.pop("tank")), "", row) for row in _rows(details.tanks)]
    pipes = [Item("link", str(row.pop("pipe")), "", row) for row in _rows(details.pipes)]
    lines = (
        Line(f"Existing, {_size(pipe.diameter)} {units['diameter']}", 1, pipe.length, units["length"])
        for pipe in sorted(model.pipes, key=lambda pipe: pipe.diameter)
    )
    return Schedule(quantities=_totals(lines), surveyed=[*junctions, *tanks, *pipes])


def of_pipes(spec: FilledPipeSpec, result: "Result[PipeDesign, PipeDetails]", model: EpanetModel) -> Schedule:
    works = result.details.works or design_bill(spec, model, result.design)  # an early result has no bill
    phrases = {each.pipe: f"{each.work.title()}, {_size(each.diameter)} {model.units['diameter']}" for each in works}
    lines = (
        Line(phrases[each.pipe], 1, each.length, model.units["length"], each.cost)
        for each in sorted(works, key=lambda each: (each.work, each.diameter))
    )
    items = [Item("link", each.pipe, phrases[each.pipe], each.model_dump(exclude={"pipe"})) for each in works]
    return Schedule(items, _totals(lines))


def of_sewers(spec: FilledSewerSpec, result: "Result[SewerDesign, SewerDetails]", model: object) -> Schedule:
    unit, items, lines = result.units["length"], [], []
    for each in sorted(result.details.works, key=lambda each: (each.work, each.diameter or 0)):
        values = each.model_dump(exclude={"id", "node", "storm"})
        if each.work == "storage":
            items.append(Item("node", each.id, f"Storage, {_size(filled(each.volume))} {unit}³", values))
            lines.append(Line("Storage", 1, each.volume, f"{unit}³", each.cost))
            continue
        shape = "" if each.shape == "circular" else f", {each.shape.replace('_', ' ')}"
        phrase = f"{each.work.title()}, {_size(filled(each.diameter))} {unit}{shape}"
        items.append(Item("link", each.id, phrase, values))
        lines.append(Line(phrase, 1, filled(each.length) * (each.barrels or 1), unit, each.cost))
    return Schedule(items, _totals(lines))


def of_sensors(spec: FilledSensorSpec, result: "Result[SensorDesign, SensorDetails]", model: Model) -> Schedule:
    details, cost = result.details, result.metrics.get("cost")
    places = {node.id: dict(zip("xy", node.position or (), strict=False)) for node in model.layout.nodes}
    shares = {row.node: dict(row) for row in details.sensors}  # an early result has none
    items = [
        Item("node", node, "Sensor", {"sensor": True} | places[node] | shares.get(node, {}))
        for node in result.design["sensors"]
    ]
    spills = [Item("node", row.node, "", {"sensor": False} | dict(row)) for row in details.spill_nodes]
    return Schedule(items, [Line("Sensors", len(items), cost=cost.mean if cost else None)], spills)


def of_wells(spec: object, result: "Result[Any, Any]", model: object) -> Schedule:
    details, wells, items = result.details, result.design["wells"], []
    for index, well in enumerate(wells):
        if isinstance(details, ModelDetails):
            name, at = clean_up.cell(well["cell"]), details.plan.wells[index]
            values = {"x": at[0], "y": at[1]} | details.wells[index].model_dump(exclude={"cell"})
        else:
            name, at, values = f"({_size(well['x_m'])}, {_size(well['y_m'])})", (well["x_m"], well["y_m"]), well
        items.append(Item("well", name, f"{_size(well['rate_m3_d'])} m³/d", values, at))
    pumped = sum(well["rate_m3_d"] for well in wells)
    lines = [
        Line("Wells", len(wells), pumped, "m³/d", cost) if part == "wells" else Line(part.capitalize(), cost=cost)
        for part, cost in details.cost_parts.items()
    ]
    return Schedule(items, lines)


def _size(value: float) -> str:
    """With enough digits to tell any two sizes that matter apart."""
    return figure(value, 6)


def _rows(columns: Schema) -> Iterator[dict[str, Value]]:
    table = dict(columns)
    return (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))


def _totals(lines: Iterable[Line]) -> list[Line]:
    """One line for each description, in the order in which they first come."""
    groups = defaultdict(list)
    for line in lines:
        groups[line.description].append(line)
    return [
        same[0]._replace(
            number=len(same),
            quantity=round(sum(line.quantity or 0 for line in same), 6),
            cost=None if same[0].cost is None else round(sum(line.cost or 0 for line in same), 2),
        )
        for same in groups.values()
    ]
