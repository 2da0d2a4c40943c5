"""Having the engine judge an upload, and finding what will limit the answers."""

import numpy as np

from headwater.errors import EngineError, InputError, some
from headwater.simulators.epanet.intact import IntactRun, IntactSetup
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.toolkit import describe

_TRIAL_STEPS = 48


def inspect(model: EpanetModel) -> list[str]:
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
    lowest = dict(zip(model.junctions, output["lowest_pressure"].tolist(), strict=True))
    if starved := [name for name, bases in zip(lowest, model.demands, strict=True) if max(bases) > 0 > lowest[name]]:
        warnings.append(f"Pressure is negative at {len(starved)} junctions with demand: {some(starved)}.")
    if not model.times.duration:
        warnings.append("The model has no duration, so leaks and injections are followed for problem.horizon_h.")
    return warnings
