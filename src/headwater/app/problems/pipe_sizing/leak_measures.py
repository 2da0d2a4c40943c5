"""What designs deliver on days with random demands and leaks."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from headwater.app.problems.base import Samples, Simulator, Trial
from headwater.app.problems.pipe_sizing.design import Design
from headwater.app.problems.pipe_sizing.engine_check import check_wntr
from headwater.app.problems.pipe_sizing.scenarios import Scenarios
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec
from headwater.app.problems.pipe_sizing.works import Works
from headwater.app.problems.quantities import Draws, Floats, Stream
from headwater.app.problems.statistics import Sample
from headwater.simulators.epanet.design_file import with_pipework
from headwater.simulators.epanet.leaks import LeakRun
from headwater.simulators.epanet.model import EpanetModel, read_epanet
from headwater.simulators.epanet.pipework import present_pipework


class LeakMeasures:
    def __init__(self, spec: FilledPipeSpec, model: EpanetModel, works: Works, seed: int) -> None:
        self.scenarios, self._model, self._works, self._seed = Scenarios(spec, model), model, works, seed
        self._is_engine_checked = spec.engine == "epanet"

    def measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[Design]]) -> list[Samples]:
        self._check_engine(simulator)
        runs = [run for trial in trials for run in self.runs(simulator, stream, trial)]
        totals = iter(
            [
                (output["required_m3"].sum(), output["delivered_m3"].sum(), output["leaked_m3"], output["failed"])
                for output in simulator.outputs(runs)
            ]
        )
        measured = []
        for trial in trials:
            required, delivered, leaked, failed = np.array(list(islice(totals, len(trial.scenarios))), dtype=float).T
            served = np.divide(delivered, required, out=1 - failed, where=required > 0)
            measured.append(
                {
                    "shortfall_m3": Sample(required - delivered, failed=failed > 0),
                    "served_fraction": Sample(served, is_share=True, failed=failed > 0),
                    "leaked_m3": Sample(leaked),
                }
            )
        return measured

    def shortfalls(self, simulator: Simulator, stream: Stream, trial: Trial[Design]) -> Floats:
        """How much each junction goes short. A scenario weighs as the root of its total, so that no one day rules."""
        found = np.zeros(len(self._model.junctions))
        for output in simulator.outputs(self.runs(simulator, stream, trial)):
            short = output["required_m3"] - output["delivered_m3"]
            if short.sum() > 0:
                found += short / np.sqrt(short.sum())
        return found

    def runs(self, simulator: Simulator, stream: Stream, trial: Trial[Design]) -> list[LeakRun]:
        """A design that changes more than diameters is run from its own file. Its twins do not leak."""
        pipework = self._works.pipework(trial.design)
        runs = [
            self.scenarios.run(pipework.diameters, Draws(self._seed, stream, i))
            for i in simulator.watched(trial.scenarios)
        ]
        if not (
            len(pipework.twinned)
            or pipework.opened
            or (pipework.roughness != present_pipework(self._model).roughness).any()
        ):
            return runs
        built = read_epanet(with_pipework(self._model, pipework))
        setup, diameters = replace(self.scenarios.setup, model=built), present_pipework(built).diameters
        return [replace(run, setup=setup, diameters=diameters) for run in runs]

    def _check_engine(self, simulator: Simulator) -> None:
        if not self._is_engine_checked:
            works = self._works
            start = works.design(np.diff(works.first_option) - 1) if works.has_placeholders else works.as_it_stands
            pilot = self.scenarios.run(works.pipework(start).diameters, Draws(0, Stream.PILOT, 0))
            check_wntr(simulator, [replace(pilot, leaks=(), demand_factors=np.ones(len(pilot.demand_factors))), pilot])
            self._is_engine_checked = True
