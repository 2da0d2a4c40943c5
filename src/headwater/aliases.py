"""Import paths from earlier releases. Each gives the very module that now holds its contents."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "app.api.access": "app.server.access",
    "app.api.app": "app.server.app",
    "app.api.errors": "app.server.errors",
    "app.jobs.brevity": "app.jobs.spec_defaults",
    "app.jobs.result": "app.results",
    "app.jobs.views": "app.views",
    "app.problems.pipe_sizing.refining": "app.problems.pipe_sizing.search.trimming",
    "app.problems.pipe_sizing.service_limits": "app.problems.criteria.checker",
    "app.problems.pipe_sizing.sizes": "app.problems.pipe_sizing.works",
    "app.problems.pipe_sizing.reporting": "app.problems.pipe_sizing.report",
    "app.problems.registry": "app.questions.registry",
    "app.problems.remediation.tuning": "app.problems.remediation.rate_search",
    "app.problems.sensor_placement.explaining": "app.problems.sensor_placement.coverage",
    "app.problems.sensor_placement.indexing": "app.problems.sensor_placement.site_order",
    "app.problems.sensor_placement.program": "app.problems.sensor_placement.milp",
    "app.problems.sensor_placement.solving": "app.problems.sensor_placement.solver",
    "app.reports.aquifer": "app.presenters.aquifer",
    "app.reports.drawing": "app.reports.svg",
    "app.reports.pipes": "app.presenters.pipes",
    "app.reports.placing": "app.reports.map_layout",
    "app.reports.sensors": "app.presenters.sensors",
    "app.reports.story": "app.reports.summary",
    "app.reports.telling": "app.presenters.base",
    "app.reports.wording": "app.reports.formatting",
    "app.run_length.answering": "app.run_length.calculator",
    "app.run_length.numbers": "number_text",
    "app.web.dependencies": "app.dependencies",
    "optimizers.ledger": "optimizers.visited_designs",
    "simulators.epanet.cutting": "simulators.epanet.pipe_cutter",
    "simulators.epanet.resizing": "simulators.epanet.resizer",
    "simulators.epanet.rewriting": "simulators.epanet.design_file",
    "simulators.epanet.splitting": "simulators.epanet.split_model",
    "simulators.highs": "simulators.concentration_records",
    "simulators.swmm.carrying": "simulators.swmm.fast_transport",
    "simulators.swmm.trial": "simulators.swmm.transport_check",
}


class MovedModules:
    """An import finder and loader for the paths in `MOVED`, which are relative to the package."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != __package__ or rest not in MOVED:
            return None
        return ModuleSpec(name, self, loader_state=f"{package}.{MOVED[rest]}")  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)
