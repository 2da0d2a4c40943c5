"""Having MODFLOW judge an upload, and timing one run of it. Both run in an engine process."""

from dataclasses import dataclass

import numpy as np

from headwater.errors import InputError
from headwater.simulators.modflow import program
from headwater.simulators.modflow.model import ModflowModel
from headwater.simulators.modflow.runs import ModflowRun, Setup
from headwater.simulators.modflow.structure import option
from headwater.simulators.simulation import Arrays, digest

# A longer run is stopped, so that a request does not wait for it.
_TRIAL_SECONDS = 8


@dataclass(frozen=True)
class TimedRun:
    """The model as it stands. Its output is `seconds`: for a run that is stopped, scaled by the time steps left."""

    setup: Setup
    period_steps: list[int]

    @property
    def key(self) -> str:
        return digest("seconds", self.setup.key)

    def run(self) -> Arrays:
        ending = ModflowRun(self.setup).within(_TRIAL_SECONDS)[1]
        done = sum(self.period_steps[: ending.period - 1]) + ending.step
        share = 1 if ending.state == "finished" else min(1, max(done, 1) / max(1, sum(self.period_steps)))
        return {"seconds": np.array(ending.seconds / share)}


def inspect(model: ModflowModel) -> list[str]:
    """What will limit the answers. Raises `EngineError` with the program's own words if it refuses the model."""
    try:
        grid = model.arrays.grid
        # With a cell to watch, the run also shows whether it reaches the end.
        setup = Setup.of(model, 0, (grid.cell(*np.argwhere(grid.is_active)[0].tolist()),))
    except InputError:
        program.require()
        _let_the_program_explain(model)
        raise
    ending, warnings = ModflowRun(setup).within(_TRIAL_SECONDS)[1], []
    if ending.state == "diverged":
        warnings.append(
            f"As it stands, the model does not converge in stress period {ending.period}, time step {ending.step}. A "
            "run that does not converge is never compliant, even with CONTINUE. "
            + (ending.reason or "Revise the solver's settings.")
        )
    unstated = [
        f"{name}, so {usual} are assumed"
        for name, usual, unit in (
            ("LENGTH_UNITS", "metres", model.length_unit),
            ("TIME_UNITS", "days", model.time_unit),
        )
        if not unit
    ]
    warnings += [f"The model states no {each}. If that is wrong, set problem.units." for each in unstated]
    return warnings + reading_notes(model)


def reading_notes(model: ModflowModel) -> list[str]:
    """What every result repeats of how the model was read."""
    notes = []
    if option(model.canonical, model.structure.flow.package("NPF6") or "", "TVK6") is not None:
        notes.append("Conductivities that the TVK package sets are the same in every realisation.")
    if respelt := sorted({each.path for each in model.canonical.respellings}):
        notes.append(
            f"In {len(respelt)} of the files, such as {respelt[0]}, names have backslashes or another letter case than "
            "the files that they mean. design.zip respells those names, so that it runs on any system."
        )
    return notes


def _let_the_program_explain(model: ModflowModel) -> None:
    """Its account of a faulty file is clearer than FloPy's."""
    with program.folder_of(model.canonical.files) as folder:
        program.run(folder, model.canonical.names, _TRIAL_SECONDS)
