"""Leak runs by WNTRSimulator, as in Dalsimer (2022)."""

import logging
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from headwater.errors import EngineError
from headwater.simulators.epanet.leak_day import DISCHARGE_COEFFICIENT, LeakDay, integrate
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.split_model import split_pipes
from headwater.simulators.inp import Block, fold, new_row, write_blocks
from headwater.simulators.simulation import Arrays

_INPUT = Path("wntr.inp")


def obstacles(model: EpanetModel) -> list[str]:
    """The features of the model that WNTRSimulator refuses, or would silently ignore."""
    headloss = model.option("HEADL")
    found = [f"{headloss.tokens[1]} head loss"] if headloss and not headloss.has(1, "H-W") else []
    kinds = {fold(row.get(4))[:3] for row in model.rows("VALVES")}
    found += [f"{kind} valves" for kind in ("PBV", "GPV", "PCV") if kind in kinds]
    features = {
        "emitters": model.has_emitters,
        "[LEAKAGE]": any(row.number(1) or row.number(2) for row in model.rows("LEAKAGE")),
        "CMS flow units": model.scales.flow == "CMS",
        f"pressures in {model.scales.pressure}": model.scales.pressure != ("psi" if model.scales.is_us else "m"),
    }
    return found + [name for name, used in features.items() if used]


def simulate(run: LeakDay) -> Arrays:
    """Simulate a day with WNTR, for the output that `LeakRun` describes. Raises `EngineError` if WNTR cannot."""
    network, middles = build(run)
    return read(run, network, middles, solve(network))


def build(run: LeakDay) -> tuple[Any, list[str]]:
    """WNTR's model of the run, and its leaking junctions."""
    import wntr

    logging.getLogger("wntr").setLevel(logging.CRITICAL)
    setup, model = run.setup, run.setup.model
    split = split_pipes(model, [leak.pipe for leak in run.leaks])
    kept = [
        _respelled(block) for block in split.blocks if block.section not in ("OPTIONS", "TIMES", "MIXING", "LEAKAGE")
    ]
    _INPUT.write_bytes(write_blocks([_options(model), *kept])[0].encode())
    try:
        with warnings.catch_warnings(action="ignore"):
            network = wntr.network.WaterNetworkModel(str(_INPUT))
    except Exception as error:  # its reader raises whatever it trips on
        raise EngineError(f"WNTR cannot read this model ({error}). Use the engine 'epanet'.") from None

    times, hydraulic = network.options.time, network.options.hydraulic
    times.duration, times.hydraulic_timestep = setup.horizon_s, model.times.hydraulic_step
    times.pattern_timestep, times.pattern_start = model.times.pattern_step, model.times.pattern_start
    times.rule_timestep, times.start_clocktime = model.times.rule_step, model.times.clock_start
    times.report_timestep = "ALL"
    hydraulic.demand_model, hydraulic.pressure_exponent = "PDD", model.setting("PRESSURE", "EXP", 0.5)
    hydraulic.required_pressure = setup.required_pressure / model.scales.pressure_per_m
    hydraulic.minimum_pressure = setup.minimum_pressure / model.scales.pressure_per_m

    diameters_m = run.diameters * model.scales.m_per_diameter
    for pipe, diameter_m in zip(model.pipes, diameters_m.tolist(), strict=True):
        network.get_link(pipe.row.tokens[0]).diameter = diameter_m
    for name, factor in zip(model.junctions, run.demand_factors.tolist(), strict=True):
        for demand in network.get_node(model.aliases.get(name, name)).demand_timeseries_list:
            demand.base_value *= factor if demand.base_value > 0 else 1
    for leak, middle in zip(run.leaks, split.middles, strict=True):
        network.get_link(middle).diameter = float(diameters_m[leak.pipe])
        if run.start_s < run.end_s:
            network.get_node(middle).add_leak(network, run.area_m2(leak), DISCHARGE_COEFFICIENT, run.start_s, run.end_s)
    return network, split.middles


def solve(network: Any) -> Any:
    """WNTRSimulator's results for a WNTR model. Raises `EngineError` if it cannot run the model."""
    import wntr

    try:
        with warnings.catch_warnings(action="ignore"):
            return wntr.sim.WNTRSimulator(network).run_sim()
    except (NotImplementedError, ValueError, RuntimeError, KeyError) as error:
        raise EngineError(f"WNTRSimulator cannot run this model ({error}). Use the engine 'epanet'.") from None


def read(run: LeakDay, network: Any, middles: list[str], results: Any) -> Arrays:
    """The run's output from WNTR's results. If WNTR stopped early, the rest of the horizon counts as unserved."""
    model, horizon_s = run.setup.model, run.setup.horizon_s
    names = [model.aliases.get(name, name) for name in model.junctions]
    solved_s = results.node["demand"].index.to_numpy(float)
    solved_s = solved_s[solved_s < horizon_s]
    grid_s = np.arange(0, horizon_s, model.times.hydraulic_step)
    times_s = np.append(solved_s, grid_s[grid_s > solved_s.max(initial=-1)])

    def padded(table: str, columns: list[str]) -> Any:
        values = results.node[table][columns].to_numpy(float)[: len(solved_s)]
        return (
            values[np.minimum(np.arange(len(times_s)), len(values) - 1)]
            if len(values)
            else np.zeros((len(times_s), len(columns)))
        )

    multiplier, demands = network.options.hydraulic.demand_multiplier, map(network.get_node, names)
    required = [
        [node.demand_timeseries_list.at(t + model.times.pattern_start, multiplier=multiplier) for t in times_s]
        for node in demands
    ]
    edges_s = np.append(times_s, horizon_s)
    leaked_m3 = float(np.diff(edges_s) @ padded("leak_demand", middles).sum(axis=1))
    pressures = padded("pressure", names) * model.scales.pressure_per_m
    sound_steps = len(solved_s) if results.error_code else len(times_s)
    return integrate(edges_s, np.array(required).T, padded("demand", names), pressures, leaked_m3, sound_steps)


def _options(model: EpanetModel) -> Block:
    """The [OPTIONS] section, in the only spellings that WNTR's reader knows."""
    pattern = model.option("PATT")
    default = pattern.tokens[1] if pattern else "1"
    rows = [new_row("UNITS", model.scales.flow), new_row("HEADLOSS", "H-W")]
    rows.append(new_row("DEMAND", "MULTIPLIER", model.setting("DEMAND", "MULT", 1)))
    if any(row.tokens[0] == default for row in model.rows("PATTERNS")):
        rows.append(new_row("PATTERN", default))
    return Block("OPTIONS", tuple(rows))


def _respelled(block: Block) -> Block:
    if block.section != "PIPES":
        return block
    rows = (
        row._replace(tokens=(*row.tokens[:6], "0", *row.tokens[6:])) if row.get(6)[:1].isalpha() else row
        for row in block.rows
    )
    return replace(block, rows=tuple(rows))
