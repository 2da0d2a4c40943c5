"""Does the network, as it stands, meet an engineer's criteria?"""

from headwater import examples
from headwater.app.presenters import network_check, schedules
from headwater.app.problems.network_check.details import CheckDetails
from headwater.app.problems.network_check.problem import NetworkCheck
from headwater.app.problems.network_check.spec import FilledCheckSpec, NetworkCheckSpec, NoDesign
from headwater.app.questions import criteria_fields
from headwater.app.questions.forms import Form
from headwater.app.questions.question import Question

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
        criteria_fields.FIELDS,
        criteria_fields.MORE_FIELDS,
        "pipe",
        criteria_fields.PICKS,
        introduction="Check pressures, velocities and tanks, and find each junction's fire flow and what each pipe's "
        "outage leaves unserved. The limits shown are usual ones: your local rules govern.",
        action="Check the network",
        starting_values=lambda network, model: {"usual_criteria": True},
    ),
    schedule=schedules.of_check,
    examples=examples.named("check"),
)
