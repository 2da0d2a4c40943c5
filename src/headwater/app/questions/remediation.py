"""Where, and how hard, should a plume be pumped?"""

from typing import Any

from headwater import examples
from headwater.app.presenters import aquifer, modflow, schedules
from headwater.app.problems.base import Problem
from headwater.app.problems.remediation.modflow.problem import ModelRemediation
from headwater.app.problems.remediation.modflow.spec import CellDesign, FilledModelSpec, ModelDetails
from headwater.app.problems.remediation.problem import Remediation
from headwater.app.problems.remediation.spec import (
    MG_L,
    FilledRemediationSpec,
    RemediationDetails,
    RemediationSpec,
    WellDesign,
)
from headwater.app.questions import editors
from headwater.app.questions.forms import NO_MODEL, Field, Form, effort_fields
from headwater.app.questions.question import Question
from headwater.simulators.modflow.model import ModflowModel

_MODFLOW = ModflowModel.engine
_CELLS = "Layer, row and column, or layer and cell, counting from 1: such as 1 8 12; 1 8 16."
_FIELDS = [
    Field("problem.wells.candidates", "Cells where a well may go", hint=_CELLS, kind="cells", engine=_MODFLOW),
    Field("problem.compliance.cells", "Cells where the water is judged", kind="cells", engine=_MODFLOW),
    Field(
        "problem.compliance.max_mg_l",
        "Highest concentration there",
        "mg/L",
        "If blank, the limit is on cancer risk.",
        engine=_MODFLOW,
    ),
    Field(
        "problem.compliance.from_day",
        "The limit applies from day",
        hint="If blank, throughout. A cell that starts above it is then judged only at the end.",
        engine=_MODFLOW,
    ),
    Field(
        "problem.units.concentration",
        "The model's concentrations are in",
        choices={unit: unit for unit in MG_L},
        engine=_MODFLOW,
    ),
    Field("problem.target_risk", "Highest lifetime cancer risk", engine=NO_MODEL),
    Field("problem.min_reliability", "Share of scenarios to meet it in", "0 to 1"),
    Field("problem.plume.peak_mg_l", "Peak of the plume", "mg/L", engine=NO_MODEL),
    Field("problem.conductivity.geometric_mean_m_d", "Conductivity", "m/d", engine=NO_MODEL),
    Field(
        "problem.conductivity.ln_variance",
        "Variance of ln K",
        hint="With 0, the model is taken as calibrated.",
        engine=_MODFLOW,
    ),
    Field("problem.wells.max_count", "Most wells"),
    Field("problem.wells.max_rate_m3_d", "Highest rate of a well", "m³/d"),
    Field("problem.wells.max_drawdown_m", "Most drawdown in a well's cell", "m", engine=_MODFLOW),
    Field("problem.wells.pumping_days", "Pumping time", "days", engine=NO_MODEL),
    Field("problem.costs.per_well", "Cost of a well"),
]
_MORE_FIELDS = [
    Field("problem.grid.length_m", "Length of the site", "m", engine=NO_MODEL),
    Field("problem.grid.width_m", "Width of the site", "m", engine=NO_MODEL),
    Field("problem.aquifer.thickness_m", "Thickness", "m", engine=NO_MODEL),
    Field("problem.aquifer.gradient", "Hydraulic gradient", engine=NO_MODEL),
    Field("problem.target_risk", "Highest lifetime cancer risk", engine=_MODFLOW),
    Field("problem.wells.start_day", "The wells start on day", engine=_MODFLOW),
    Field("problem.wells.pumping_days", "Pumping time", "days", engine=_MODFLOW, default="To the end"),
    Field(
        "problem.conductivity.correlation_length_m",
        "Correlation length of ln K",
        "m",
        engine=_MODFLOW,
        default="Five cell widths",
    ),
    Field(
        "problem.conductivity.files",
        "Or your own fields of K",
        hint="Files in the upload, such as ensemble/k*.txt.",
        kind="text",
        engine=_MODFLOW,
    ),
    *effort_fields(noisy_ga="Noisy GA", np_pfm="NP+PFM"),
]
_INTRODUCTION = (
    "The cheapest pumping that keeps a plume within a limit, on your own MODFLOW 6 model. Without one it uses a "
    "screening model, whose defaults describe a benzene plume in a sandy aquifer."
)


def _problem(spec: RemediationSpec, model: ModflowModel | None, seed: int) -> Problem[Any]:
    return ModelRemediation(spec, model, seed) if model else Remediation(spec, seed)


QUESTION = Question(
    title="Aquifer clean-up",
    engines=(_MODFLOW,),
    is_model_optional=True,
    spec=RemediationSpec,
    filled_spec=FilledRemediationSpec | FilledModelSpec,
    design=WellDesign | CellDesign,
    details=RemediationDetails | ModelDetails,
    problem=_problem,
    presenter=aquifer.PRESENTER,
    form=Form(_FIELDS, _MORE_FIELDS, map=modflow.model_map, introduction=_INTRODUCTION),
    schedule=schedules.of_wells,
    edit_tables=editors.of_wells,
    scenario_settings=("conductivity", "exposure", "grid", "aquifer", "plume"),
    examples=examples.named("aquifer", "site"),
)
