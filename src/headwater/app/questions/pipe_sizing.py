"""What is the least that must be built, or which diameter should each pipe of a new network have?"""

from typing import Any

from headwater import examples
from headwater.app.presenters import pipes, schedules
from headwater.app.problems.pipe_sizing.design_model import design_model
from headwater.app.problems.pipe_sizing.details import PipeDetails
from headwater.app.problems.pipe_sizing.problem import PipeSizing
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec, PipeDesign, PipeSizingSpec
from headwater.app.questions import criteria_fields, editors
from headwater.app.questions.forms import Field, Form, Pick, effort_fields
from headwater.app.questions.question import Question
from headwater.app.views import Network
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.pipework import are_placeholders, present_pipework

_UPGRADE = ["replace", "parallel"]
_FIELDS = [
    Field(
        "problem.works",
        "Upgrade or new network",
        hint="In an upgrade, keeping a pipe is free. In a new network, every pipe is paid for.",
        choices={
            "Upgrade: replace or duplicate": _UPGRADE,
            "Upgrade: replace only": ["replace"],
            "Upgrade: duplicate only": ["parallel"],
            "Upgrade: relining too": [*_UPGRADE, "reline"],
            "Upgrade: new pipes only": [],
            "New network": None,
        },
    ),
    Field(
        "problem.objective",
        "What to find",
        hint="A range starts at the cheapest design, and shows what more money buys.",
        choices={
            "The cheapest design": {"type": "cost"},
            "A range: more resilience": {"type": "front", "against": "resilience"},
            "A range: more supply in leaks": {"type": "front", "against": "served_fraction"},
            "Least shortfall and diameter": {"type": "weighted"},
        },
    ),
    Field("problem.new_pipes", "New pipes", hint="In an upgrade, those drawn but not yet built.", kind="ids"),
    *criteria_fields.FIELDS,
    Field("problem.diameters.sizes", "Sizes", "{diameter}", "With commas between.", "numbers"),
    Field("problem.fixed", "Fixed pipes", hint="They stay as they are.", kind="ids"),
]
_MORE_FIELDS = [
    *criteria_fields.MORE_FIELDS,
    Field("problem.constraints.max_cost", "Highest cost"),
    Field("problem.leaks", "Leaks", choices={"Random leaks": {}, "None": None}),
    Field("problem.constraints.min_served_fraction", "Demand to serve under leaks", "0 to 1"),
    Field("problem.diameters.min", "Smallest diameter", "{diameter}", "With no sizes set, any between these two."),
    Field("problem.diameters.max", "Largest diameter", "{diameter}"),
    Field("problem.demand_cv", "Spread of demand", "of the mean"),
    Field("problem.horizon_h", "Horizon", "h"),
    *effort_fields(spsa="SPSA", noisy_ga="Noisy GA"),
]


def _starting_values(network: Network, model: EpanetModel) -> dict[str, Any]:
    is_plan = are_placeholders(present_pipework(model).diameters, model).any()
    return {"works": None if is_plan else _UPGRADE, "usual_criteria": True}


QUESTION = Question(
    title="Pipe sizing",
    engines=("epanet",),
    spec=PipeSizingSpec,
    filled_spec=FilledPipeSpec,
    design=PipeDesign,
    details=PipeDetails,
    problem=PipeSizing,
    design_model=design_model,
    presenter=pipes.PRESENTER,
    form=Form(
        _FIELDS,
        _MORE_FIELDS,
        "pipe",
        [Pick("problem.fixed", "fixes its diameter", "line")],
        introduction="Find the cheapest works that meet the criteria. The limits shown are usual ones, and your local "
        "rules govern. Where the network misses one today, it need only be no worse, unless you type the limit in.",
        starting_values=_starting_values,
    ),
    schedule=schedules.of_pipes,
    edit_tables=editors.of_pipes,
    scenario_settings=("leaks", "demand_cv", "horizon_h"),
    definition=pipes.definition,
    examples=examples.named("upgrade", "eleven-pipes", "net2"),
)
