"""Network resilience (Prasad and Park 2004): the share of the power to spare that reaches customers by even pipes."""

from collections.abc import Sequence

import numpy as np

from headwater.app.problems.criteria.checker import Checker, Outputs
from headwater.app.problems.criteria.readings import Checked
from headwater.simulators.epanet.pipework import Pipework, are_placeholders
from headwater.simulators.epanet.states import StatesRun
from headwater.simulators.simulation import Arrays


def resilience_of(checker: Checker, outputs: Outputs, designs: Sequence[tuple[Pipework, Checked]]) -> list[float]:
    """In EPANET, at the peak demand of the first loading case. NaN for a design that stopped it."""
    loading, peaks = checker.cases[0].loading, [checked.periods[0]["peak"] for _, checked in designs]
    runs = [
        StatesRun(loading, pipework, (int(peak[0]),), peak, ())
        for (pipework, _), peak in zip(designs, peaks, strict=True)
        if len(peak)
    ]
    found = iter([_index(checker, run.pipework, output) for run, output in zip(runs, outputs(runs), strict=True)])
    return [next(found) if len(peak) else np.nan for peak in peaks]


def _index(checker: Checker, pipework: Pipework, solved: Arrays) -> float:
    """The sum of C q (H - Hmin) over the junctions, over the power put in less the sum of q Hmin.

    q is demand, H is head, and C is the mean diameter of a junction's pipes over the largest. Power is put in by
    reservoirs, tanks, negative demands and pumps.
    """
    model, junctions, pipes = checker.model, len(checker.model.junctions), len(checker.model.pipes)
    heads, outflows, flows = (solved[name][0] for name in ("heads", "outflows", "flows"))
    lowest = np.nan_to_num(checker.cases[0].min_pressure, neginf=0)
    needed = model.elevations[:junctions] + lowest / (model.scales.pressure_per_m * model.scales.m_per_length)
    demands = outflows[:junctions].clip(min=0)
    pumps = [index for index, link in enumerate(model.layout.links) if link.kind == "pump"]
    starts, ends = model.link_ends[:, pumps]
    power = flows[pumps] @ (heads[ends] - heads[starts]) - outflows[junctions:] @ heads[junctions:]
    power -= outflows[:junctions].clip(max=0) @ heads[:junctions]
    diameters = np.append(pipework.diameters, pipework.twin_diameters)
    exists = ~are_placeholders(diameters, model)
    nodes, diameters = np.tile(model.link_ends[:, :pipes], 2)[:, exists].ravel(), np.tile(diameters[exists], 2)
    largest = np.zeros(len(heads))
    np.maximum.at(largest, nodes, diameters)
    if_even = largest * np.bincount(nodes, minlength=len(heads))
    evenness = np.divide(np.bincount(nodes, diameters, len(heads)), if_even, out=np.ones(len(heads)), where=if_even > 0)
    spare = power - demands @ needed
    return float((evenness[:junctions] * demands) @ (heads[:junctions] - needed) / spare) if spare > 0 else 0.0
