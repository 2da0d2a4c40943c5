"""Which diameter should each pipe have?"""

from headwater import examples
from headwater.app.presenters import pipes
from headwater.app.problems.pipe_sizing.details import PipeDetails
from headwater.app.problems.pipe_sizing.problem import PipeSizing
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec, PipeDesign, PipeSizingSpec
from headwater.app.questions.forms import Field, Form, Pick, by_type, effort_fields
from headwater.app.questions.question import Question

_FIELDS = [
    Field("problem.objective", "Minimise", choices=by_type(cost="Cost", weighted="Shortfall and diameter")),
    Field("problem.leaks", "Leaks", choices={"Random leaks": {}, "None": None}),
    Field(
        "problem.constraints.min_pressure",
        "Lowest pressure",
        "{pressure}",
        "Unless you set it, a junction that has less today need only keep that.",
    ),
    Field("problem.constraints.max_velocity", "Highest velocity", "{velocity}"),
    Field("problem.constraints.min_served_fraction", "Demand to serve under leaks", "0 to 1"),
    Field("problem.constraints.max_cost", "Highest cost"),
    Field("problem.diameters.sizes", "Sizes", "{diameter}", "With commas between.", "numbers"),
    Field("problem.fixed", "Fixed pipes", hint="They keep their diameter.", kind="ids"),
]
_MORE_FIELDS = [
    Field("problem.diameters.min", "Smallest diameter", "{diameter}", "With no sizes set, any between these two."),
    Field("problem.diameters.max", "Largest diameter", "{diameter}"),
    Field("problem.demand_cv", "Spread of demand", "of the mean"),
    Field("problem.horizon_h", "Horizon", "h"),
    *effort_fields(spsa="SPSA", noisy_ga="Noisy GA"),
]

QUESTION = Question(
    title="Pipe sizing",
    engines=("epanet",),
    spec=PipeSizingSpec,
    filled_spec=FilledPipeSpec,
    design=PipeDesign,
    details=PipeDetails,
    problem=PipeSizing,
    presenter=pipes.PRESENTER,
    form=Form(_FIELDS, _MORE_FIELDS, "pipe", [Pick("problem.fixed", "fixes its diameter", "line")]),
    examples=examples.named("eleven-pipes", "net2"),
)
