"""Where, and how hard, should a plume be pumped?"""

from headwater import examples
from headwater.app.presenters import aquifer
from headwater.app.problems.remediation.problem import Remediation
from headwater.app.problems.remediation.spec import (
    FilledRemediationSpec,
    RemediationDetails,
    RemediationSpec,
    WellDesign,
)
from headwater.app.questions.forms import Field, Form, effort_fields
from headwater.app.questions.question import Question

_FIELDS = [
    Field("problem.target_risk", "Highest lifetime cancer risk"),
    Field("problem.min_reliability", "Share of scenarios to meet it in", "0 to 1"),
    Field("problem.plume.peak_mg_l", "Peak of the plume", "mg/L"),
    Field("problem.conductivity.geometric_mean_m_d", "Conductivity", "m/d"),
    Field("problem.wells.max_count", "Most wells"),
    Field("problem.wells.max_rate_m3_d", "Highest rate of a well", "m³/d"),
    Field("problem.wells.pumping_days", "Pumping time", "days"),
    Field("problem.costs.per_well", "Cost of a well"),
]
_MORE_FIELDS = [
    Field("problem.grid.length_m", "Length of the site", "m"),
    Field("problem.grid.width_m", "Width of the site", "m"),
    Field("problem.aquifer.thickness_m", "Thickness", "m"),
    Field("problem.aquifer.gradient", "Hydraulic gradient"),
    *effort_fields(noisy_ga="Noisy GA", np_pfm="NP+PFM"),
]
_INTRODUCTION = (
    "The cheapest pumping that keeps the risk at wells off the site within a target. This is a screening model, and "
    "its defaults describe a benzene plume in a sandy aquifer."
)

QUESTION = Question(
    title="Aquifer clean-up",
    engines=(),
    spec=RemediationSpec,
    filled_spec=FilledRemediationSpec,
    design=WellDesign,
    details=RemediationDetails,
    problem=lambda spec, _, seed: Remediation(spec, seed),
    presenter=aquifer.PRESENTER,
    form=Form(_FIELDS, _MORE_FIELDS, introduction=_INTRODUCTION),
    examples=examples.named("aquifer"),
)
