"""The model file and the bill of a design that a result holds."""

from headwater.app.problems.pipe_sizing import written
from headwater.app.problems.pipe_sizing.bill import bill_of
from headwater.app.problems.pipe_sizing.details import Work
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec, PipeDesign
from headwater.app.problems.pipe_sizing.works import Works
from headwater.simulators.epanet.design_file import with_pipework
from headwater.simulators.epanet.model import EpanetModel


def design_model(spec: FilledPipeSpec, model: EpanetModel, design: PipeDesign) -> bytes:
    works = Works(spec, model)
    return with_pipework(model, works.pipework(written.read(design, "design", works, model)))


def design_bill(spec: FilledPipeSpec, model: EpanetModel, design: PipeDesign) -> list[Work]:
    works = Works(spec, model)
    return bill_of(works, written.read(design, "design", works, model))
