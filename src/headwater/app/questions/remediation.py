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
from headwater.app.questions.forms import (
    CURRENCY,
    NO_MODEL,
    Field,
    Form,
    Pick,
    by_type,
    effort_fields,
    section,
    table_field,
)
from headwater.app.questions.question import Question
from headwater.app.reports import figures
from headwater.simulators.modflow.model import ModflowModel


def _units(*names: str) -> dict[str, str | None]:
    return {"As the model says": None} | {name.capitalize(): name for name in names}


_MODFLOW = ModflowModel.engine
_CELLS = "Layer, row and column, or layer and cell, counting from 1: such as 1 8 12; 1 8 16."
_WELLS, _K = "problem.wells", "problem.conductivity"
_RANDOM, _OWN = {_K: ["lognormal", ""]}, {_K: ["fields"]}
_FIELDS = [
    *section(
        "The target",
        Field(
            "problem.compliance.cells",
            "Cells where the water is judged",
            hint=_CELLS,
            kind="cells",
            engine=_MODFLOW,
            table="cells",
        ),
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
        Field("problem.min_reliability", "Share of scenarios to meet it in", "0 to 1", kind="share"),
    ),
    *section(
        "Wells",
        Field(f"{_WELLS}.candidates", "Cells where a well may go", kind="cells", engine=_MODFLOW, table="cells"),
        Field(f"{_WELLS}.max_count", "Most wells"),
        Field(f"{_WELLS}.max_rate_m3_d", "Highest rate of a well", "m³/d"),
        Field(f"{_WELLS}.max_drawdown_m", "Most drawdown in a well's cell", "m", engine=_MODFLOW),
        Field(f"{_WELLS}.pumping_days", "Pumping time", "days", engine=NO_MODEL),
        table_field(
            f"{_WELLS}.candidates",
            "Places where a well may go",
            "places",
            "Without them, 15 in and below the plume.",
            engine=NO_MODEL,
        ),
    ),
    *section(
        "The aquifer",
        Field("problem.plume.peak_mg_l", "Peak of the plume", "mg/L", engine=NO_MODEL),
        Field(f"{_K}.geometric_mean_m_d", "Conductivity", "m/d", engine=NO_MODEL),
        Field(
            _K,
            "Uncertain conductivity",
            choices=by_type(lognormal="Around the model's own", fields="Your own fields"),
            engine=_MODFLOW,
        ),
        Field(f"{_K}.ln_variance", "Variance of ln K", hint="With 0, it is known exactly.", when=_RANDOM),
        Field(
            f"{_K}.files",
            "Your own fields of K",
            hint="Files in the upload, such as ensemble/k*.txt.",
            kind="text",
            engine=_MODFLOW,
            when=_OWN,
        ),
    ),
    *section(
        "Costs",
        Field("problem.costs.per_well", "Cost of a well"),
        Field("problem.costs.pumping_per_m3", "Pumping", "per m³"),
        Field("problem.costs.treatment_capital", "Treatment plant", hint="Its fixed cost."),
        Field("problem.costs.treatment_per_m3", "Treating the water", "per m³"),
        CURRENCY,
    ),
]
_MORE_FIELDS = [
    *section(
        "The site",
        Field("problem.grid.length_m", "Length of the site", "m", engine=NO_MODEL),
        Field("problem.grid.width_m", "Width of the site", "m", engine=NO_MODEL),
        Field("problem.aquifer.thickness_m", "Thickness", "m", engine=NO_MODEL),
        Field("problem.aquifer.gradient", "Hydraulic gradient", kind="share", engine=NO_MODEL),
        Field("problem.aquifer.porosity", "Porosity", "0 to 1", kind="share", engine=NO_MODEL),
        Field("problem.aquifer.retardation", "Retardation factor", engine=NO_MODEL),
        Field("problem.aquifer.longitudinal_dispersivity_m", "Dispersivity along the flow", "m", engine=NO_MODEL),
        Field("problem.aquifer.transverse_dispersivity_m", "Dispersivity across it", "m", engine=NO_MODEL),
        Field("problem.plume.x_m", "Centre of the plume: x", "m", engine=NO_MODEL),
        Field("problem.plume.y_m", "Centre of the plume: y", "m", engine=NO_MODEL),
        Field("problem.plume.spread_x_m", "Spread of the plume in x", "m", engine=NO_MODEL),
        Field("problem.plume.spread_y_m", "Spread of the plume in y", "m", engine=NO_MODEL),
        Field(f"{_K}.correlation_length_m", "Correlation length of ln K", "m", engine=NO_MODEL),
        Field(
            f"{_K}.correlation_length_m",
            "Correlation length of ln K",
            "m",
            engine=_MODFLOW,
            default="Five cell widths",
            when=_RANDOM,
        ),
        Field(
            "problem.units.length",
            "The model's lengths are in",
            choices=_units("meters", "feet", "centimeters"),
            engine=_MODFLOW,
        ),
        Field(
            "problem.units.time",
            "The model's times are in",
            choices=_units("seconds", "minutes", "hours", "days", "years"),
            engine=_MODFLOW,
        ),
        Field("problem.transport_model", "Transport model", kind="text", engine=_MODFLOW, default="The first"),
    ),
    *section(
        "More on the wells and the target",
        Field(f"{_WELLS}.min_rate_m3_d", "Lowest rate of a well", "m³/d"),
        Field(f"{_WELLS}.min_head_m", "Lowest head at a well", "m"),
        Field(f"{_WELLS}.max_head_m", "Highest head at a well", "m"),
        Field(f"{_WELLS}.start_day", "The wells start on day", engine=_MODFLOW),
        Field(f"{_WELLS}.pumping_days", "Pumping time", "days", engine=_MODFLOW, default="To the end"),
        Field("problem.compliance.until_day", "The limit applies until day", engine=_MODFLOW, default="The end"),
        Field("problem.target_risk", "Highest lifetime cancer risk", engine=_MODFLOW),
        Field(
            "problem.exposure.oral_slope_per_mg_kg_d", "Slope factor, swallowed", "per mg/kg/d", "Benzene's by default."
        ),
        Field("problem.exposure.inhalation_slope_per_mg_kg_d", "Slope factor, inhaled", "per mg/kg/d"),
    ),
    *section(
        "Other costs",
        Field(
            "problem.costs.treatment_capacity",
            "Treatment capacity",
            hint="Times the total rate in m³/d, to the power 0.6.",
        ),
        Field("problem.costs.treatment_per_year", "Running the plant", "per year"),
        Field("problem.costs.monitoring_per_year", "Monitoring", "per year"),
        Field("problem.costs.monitoring_years", "Years of monitoring"),
        Field("problem.costs.interest_rate", "Discount rate", "0 to 1", kind="share"),
    ),
    *effort_fields(noisy_ga="Noisy GA", np_pfm="NP+PFM"),
]
_PICKS = [
    Pick(f"{_WELLS}.candidates", "Wells", "site", figures.BLACK),
    Pick("problem.compliance.cells", "Where the water is judged", "cross", figures.GREEN),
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
    form=Form(_FIELDS, _MORE_FIELDS, picks=_PICKS, map=modflow.model_map, introduction=_INTRODUCTION),
    schedule=schedules.of_wells,
    edit_tables=editors.of_wells,
    scenario_settings=("conductivity", "exposure", "grid", "aquifer", "plume"),
    examples=examples.named("aquifer", "site"),
)
