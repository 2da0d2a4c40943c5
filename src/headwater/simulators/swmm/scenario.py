"""The physical inputs of one SWMM run, and the input file that holds them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from headwater.simulators.concentration_records import Spill
from headwater.simulators.inp import Block, Row, fold, new_row
from headwater.simulators.swmm.clock import spell_moment, spell_seconds
from headwater.simulators.swmm.model import SwmmModel

_MM_PER_INCH = 25.4
_SHORTEST_RAIN_STEP_S = 60


@dataclass(frozen=True)
class Rain:
    """Rain that replaces the model's own on some subcatchments."""

    subcatchments: tuple[str, ...]
    edges_s: tuple[float, ...]
    intensities_mm_h: tuple[float, ...]
    """The intensity in each interval between edges."""


@dataclass(frozen=True)
class Conditions:
    """Everything in a scenario but its spills."""

    horizon_s: int
    report_step_s: int
    rain: tuple[Rain, ...] = ()
    no_rain: bool = False
    inflow_multiplier: float = 1.0
    base_flow: float = 0.0
    """A flow in the model's units, added at each node that has no dry-weather flow and is not an outfall."""
    decay_per_day: float = 0.0


def scenario_blocks(
    model: SwmmModel, conditions: Conditions, spills: Sequence[Spill], rates: Sequence[float], nodes: Sequence[str]
) -> list[Block]:
    """The model under `conditions`, with one tracer for each spill, fed at its rate, and `nodes` reported."""
    prefix = _unused_prefix(model)
    gauges = {fold(name): f"{prefix}R{i}" for i, rain in enumerate(conditions.rain) for name in rain.subcatchments}
    blocks = [
        replace(block, rows=tuple(_adjusted(block.section, row, conditions, gauges) for row in block.rows))
        for block in model.blocks
    ]
    # A later option, inflow or dry-weather flow replaces an earlier one.
    blocks.append(Block("OPTIONS", tuple(_options(model, conditions))))
    blocks.append(Block("DWF", tuple(_base_flows(model, conditions))))
    for index, rain in enumerate(conditions.rain):
        blocks += _rain_blocks(f"{prefix}R{index}", rain, model.units["length"] == "ft")
    blocks += _tracer_blocks(prefix, spills, rates, conditions.decay_per_day)
    report = [new_row("CONTINUITY", "YES"), new_row("FLOWSTATS", "NO")]
    # The engine reads a name that begins with NONE or ALL as that keyword when it comes first.
    named = not any(fold(node).startswith(("NONE", "ALL")) for node in nodes)
    report += [new_row("NODES", node) for node in nodes] if named else [new_row("NODES", "ALL")]
    return [*blocks, Block("REPORT", tuple(report))]


def routing_step_s(model: SwmmModel, conditions: Conditions) -> float:
    """The routing step to use. The engine refuses one longer than the report step."""
    return min(model.routing_step_s, conditions.report_step_s)


def _unused_prefix(model: SwmmModel) -> str:
    prefix = "HW_"
    while any(row.has(0, prefix) for row in model.rows("TIMESERIES", "RAINGAGES")):
        prefix += "_"
    return prefix


def _adjusted(section: str, row: Row, conditions: Conditions, gauges: dict[str, str]) -> Row:
    if section == "SUBCATCHMENTS" and fold(row.tokens[0]) in gauges:
        return row.replace(1, gauges[fold(row.tokens[0])])
    return row if conditions.inflow_multiplier == 1 else scaled_inflow(section, row, conditions.inflow_multiplier)


def scaled_inflow(section: str, row: Row, scale: float) -> Row:
    """The row with any flow that it supplies multiplied by `scale`."""
    if section == "FILES" and row.has(1, "INFLOWS"):  # the engine has no such factor: `engine.started` applies it
        return row.replace(3, scale)
    if section == "DWF":
        return row.replace(2, row.number(2) * scale)
    if section == "CONDUITS" and len(row.tokens) > 7:  # so that a model that starts steady still does
        return row.replace(7, row.number(7) * scale)
    if section == "INFLOWS":
        padded = row._replace(tokens=row.tokens + ("FLOW", "1", "1", "0")[len(row.tokens) - 3 :])
        return padded.replace(5, padded.number(5) * scale).replace(6, padded.number(6) * scale)
    return row


def _options(model: SwmmModel, conditions: Conditions) -> Iterator[Row]:
    for name, seconds in (("START", 0), ("REPORT_START", 0), ("END", conditions.horizon_s)):
        date, time = spell_moment(model.start, seconds)
        yield new_row(f"{name}_DATE", date)
        yield new_row(f"{name}_TIME", time)
    yield new_row("REPORT_STEP", spell_seconds(conditions.report_step_s))
    yield new_row("ROUTING_STEP", routing_step_s(model, conditions))
    yield new_row("THREADS", "1")
    # Skipping steady periods would skip the tracers' inflow with them.
    yield new_row("SKIP_STEADY_STATE", "NO")
    if conditions.no_rain or conditions.rain:
        yield new_row("IGNORE_RAINFALL", "YES" if conditions.no_rain else "NO")


def _base_flows(model: SwmmModel, conditions: Conditions) -> Iterator[Row]:
    if conditions.base_flow:
        for node in model.layout.nodes:
            if node.kind != "outfall" and not model.dry_weather_flows.get(fold(node.id)):
                yield new_row(node.id, "FLOW", conditions.base_flow * conditions.inflow_multiplier)


def _rain_blocks(name: str, rain: Rain, inches: bool) -> list[Block]:
    """The blocks that give SWMM this rain.

    A gauge has one fixed interval, so the rain is resampled onto it with its depth kept.
    """
    whole = all(edge == round(edge) for edge in rain.edges_s)
    step = max(_SHORTEST_RAIN_STEP_S, math.gcd(3600, *map(round, rain.edges_s)) if whole else 0)
    first = math.floor(rain.edges_s[0] / step)
    grid = np.arange(first, max(first + 1, math.ceil(rain.edges_s[-1] / step)) + 1) * step
    fallen = np.concatenate([[0], np.cumsum(np.diff(rain.edges_s) * rain.intensities_mm_h)])
    intensities = np.diff(np.interp(grid, rain.edges_s, fallen)) / step / (_MM_PER_INCH if inches else 1)
    series = (new_row(name, spell_seconds(int(t)), value) for t, value in zip(grid, [*intensities, 0], strict=True))
    return [
        Block("RAINGAGES", (new_row(name, "INTENSITY", spell_seconds(step), 1, "TIMESERIES", name),)),
        Block("TIMESERIES", tuple(series)),
    ]


def _tracer_blocks(prefix: str, spills: Sequence[Spill], rates: Sequence[float], decay: float) -> list[Block]:
    pollutants, inflows, series = [], [], []
    for index, (spill, rate) in enumerate(zip(spills, rates, strict=True)):
        name = f"{prefix}T{index}"
        pollutants.append(new_row(name, "MG/L", 0, 0, 0, decay))
        inflows.append(new_row(spill.node, name, name, "MASS", 1, 1))
        series += [new_row(name, seconds / 3600, rate) for seconds in (spill.start_s, spill.start_s + spill.duration_s)]
    return [Block("POLLUTANTS", (*pollutants,)), Block("INFLOWS", (*inflows,)), Block("TIMESERIES", (*series,))]
