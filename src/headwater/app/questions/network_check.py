"""Does the network, as it stands, meet an engineer's criteria?"""

from headwater import examples
from headwater.app.presenters import network_check
from headwater.app.problems.network_check.details import CheckDetails
from headwater.app.problems.network_check.problem import NetworkCheck
from headwater.app.problems.network_check.spec import FilledCheckSpec, NetworkCheckSpec, NoDesign
from headwater.app.questions.forms import Field, Form
from headwater.app.questions.question import Question

_LIMITS = "problem.constraints"
_FIELDS = [
    Field(f"{_LIMITS}.min_pressure", "Lowest pressure", "{pressure}"),
    Field(f"{_LIMITS}.max_pressure", "Highest pressure", "{pressure}"),
    Field(f"{_LIMITS}.max_velocity", "Highest velocity", "{velocity}"),
    Field(f"{_LIMITS}.max_headloss_gradient", "Steepest head loss", "per 1,000"),
    Field(f"{_LIMITS}.fire_flow.flow", "Fire flow needed anywhere", "{flow}", "If blank, no flow is required."),
    Field("problem.demand_multiplier", "Demand multiplier", hint="1.3 is growth of 30%."),
]
_MORE_FIELDS = [
    Field(f"{_LIMITS}.fire_flow.residual_pressure", "Pressure in a fire", "{pressure}", "It needs a fire flow."),
    Field(
        f"{_LIMITS}.outages.min_pressure",
        "Pressure with any one pipe shut",
        "{pressure}",
        "If blank, outages are only reported.",
    ),
    Field(f"{_LIMITS}.tank_recovery", "Tanks must refill", choices={"Yes": True, "No": False}),
    Field(f"{_LIMITS}.junctions", "Limit pressure at", choices={"Junctions with demand": "with_demand", "All": "all"}),
    Field(f"{_LIMITS}.period_h", "Period", "h"),
    Field("problem.usual_criteria", "A blank limit is", choices={"The usual one": True, "Not checked": False}),
]

QUESTION = Question(
    title="Check",
    engines=("epanet",),
    spec=NetworkCheckSpec,
    filled_spec=FilledCheckSpec,
    design=NoDesign,
    details=CheckDetails,
    problem=NetworkCheck,
    presenter=network_check.PRESENTER,
    form=Form(
        _FIELDS,
        _MORE_FIELDS,
        "pipe",
        introduction="Check pressures, velocities and tanks, and find each junction's fire flow and what each pipe's "
        "outage leaves unserved. The limits shown are usual ones: your local rules govern.",
        action="Check the network",
        starting_values=lambda network: {"usual_criteria": True},
    ),
    examples=examples.named("check"),
)
