"""Whether WNTRSimulator may be trusted on a model: it must give what EPANET gives on the same scenarios."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headwater.app.problems.base import Simulator
from headwater.errors import InputError
from headwater.simulators.epanet.leaks import LeakRun
from headwater.simulators.simulation import Arrays

# Volumes agree if they differ by less than either of these shares: of themselves, or of all demand.
_OF_VOLUME, _OF_DEMAND = 0.05, 0.002
_PRESSURE_M = 0.5


def check_wntr(simulator: Simulator, runs: Sequence[LeakRun]) -> None:
    """Raise `InputError` if the engines disagree on any of these WNTR runs.

    The engines are known to differ under leaks where a negative demand feeds the model, and the result warns of that.
    Such a model is compared without its leaks.
    """
    if any(min(bases) < 0 for bases in runs[0].setup.model.demands):
        runs = [replace(run, leaks=()) for run in runs]
    references = [replace(run, setup=replace(run.setup, engine="epanet")) for run in runs]
    outputs = simulator.uncounted([*runs, *references])
    for run, theirs, reference in zip(runs, outputs, outputs[len(runs) :], strict=False):
        if difference := _difference(run, theirs, reference):
            raise InputError(
                f"problem.engine: WNTRSimulator does not agree with EPANET on this model: {difference}. Use 'epanet'."
            )


def _difference(run: LeakRun, theirs: Arrays, reference: Arrays) -> str | None:
    model, when = run.setup.model, "under leaks" if run.leaks else "with no leak"
    volumes, expected = _volumes(theirs), _volumes(reference)
    if reference["failed"] or (theirs["failed"] and run.leaks):
        return None  # a scenario that does not converge is counted as failed, and is no misreading
    for name, volume in volumes.items():
        share = 0 if name == "demand" else _OF_VOLUME
        if abs(volume - expected[name]) > max(share * expected[name], _OF_DEMAND * expected["demand"]):
            return f"{when}, its {name} is {volume:.4g} m³ and EPANET's is {expected[name]:.4g}"
    # Below zero, a pressure depends only on how an engine treats a part that is cut off.
    has_demand = reference["required_m3"] > 0
    ours, other = (output["lowest_pressure"].clip(min=0) * has_demand for output in (reference, theirs))
    worst = int(np.abs(ours - other).argmax())
    if not run.leaks and abs(ours[worst] - other[worst]) > _PRESSURE_M * model.scales.pressure_per_m:
        return (
            f"{when}, its lowest pressure at {model.junctions[worst]} is {other[worst]:.4g} {model.scales.pressure} "
            f"and EPANET's is {ours[worst]:.4g}"
        )
    return None


def _volumes(output: Arrays) -> dict[str, float]:
    demand = float(output["required_m3"].sum())
    unserved = demand - float(output["delivered_m3"].sum())
    return {"demand": demand, "unserved demand": unserved, "leakage": float(output["leaked_m3"])}
