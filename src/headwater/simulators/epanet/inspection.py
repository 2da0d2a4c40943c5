"""Checking an uploaded model with EPANET, and warning of what will limit the answers."""

from collections.abc import Sequence

import numpy as np

from headwater.errors import EngineError, InputError, some
from headwater.simulators.epanet.intact import IntactRun, IntactSetup
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.toolkit import describe

_TRIAL_STEPS = 48


def inspect(model: EpanetModel) -> list[str]:
    """Warnings about a model, from opening it in EPANET. Run it in an engine process."""
    duration_s = min(model.times.duration, _TRIAL_STEPS * model.times.hydraulic_step)
    try:
        output = IntactRun(IntactSetup(model, duration_s), np.array([pipe.diameter for pipe in model.pipes])).run()
    except EngineError as error:
        raise InputError(str(error)) from None
    warnings = [*model.notes, *model.layout.parts_warnings()]
    if output["stopped"]:
        return [*warnings, f"EPANET cannot solve the model as it stands. {describe(int(output['stopped']))}"]
    if output["failed"]:
        warnings.append("EPANET's hydraulics do not balance at some steps. Raise TRIALS.")
    warnings += recovery_warnings(output["recovered_s"].tolist(), "the model")
    lowest = dict(zip(model.junctions, output["lowest_pressure"].tolist(), strict=True))
    if starved := [name for name, bases in zip(lowest, model.demands, strict=True) if max(bases) > 0 > lowest[name]]:
        warnings.append(f"Pressure is negative at {len(starved)} junctions with demand: {some(starved)}.")
    if not model.times.duration:
        warnings.append("The model has no duration, so leaks and injections are followed for problem.horizon_h.")
    return warnings


def recovery_warnings(times_s: Sequence[int], subject: str) -> list[str]:
    """Warnings that say how the steps at `times_s`, which EPANET first left unbalanced, were solved."""
    if not times_s:
        return []
    hours = some(f"{seconds / 3600:.3g}" for seconds in times_s)
    return [
        f"EPANET 2.3 did not balance {subject} within its TRIALS at hour {hours}. Headwater gave that step more "
        "trials, and it then balanced. If your own EPANET stops there, raise TRIALS or set UNBALANCED CONTINUE 10."
    ]
