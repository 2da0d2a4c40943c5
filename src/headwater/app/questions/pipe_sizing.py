"""What is the least that must be built, or which diameter should each pipe of a new network have?"""

from typing import Any

from headwater import examples
from headwater.app.presenters import pipes, schedules
from headwater.app.problems.pipe_sizing.design_model import design_model
from headwater.app.problems.pipe_sizing.details import PipeDetails
from headwater.app.problems.pipe_sizing.problem import PipeSizing
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec, PipeDesign, PipeSizingSpec
from headwater.app.questions import criteria_fields, editors
from headwater.app.questions.forms import CURRENCY, Field, Form, Pick, effort_fields, id_list, section, table_field
from headwater.app.questions.question import Question
from headwater.app.reports import figures
from headwater.app.views import Network
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.pipework import are_placeholders, present_pipework

_UPGRADE = ["replace", "parallel"]
_UNPRICED, _LEAKY = {"problem.diameters.catalog": [None]}, {"problem.leaks": [True]}
_WORKS = [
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
    id_list("problem.pipes", "Pipes to size", "pipes", "Pick them on the map, or type IDs.", default="Every pipe"),
    id_list("problem.fixed", "Fixed pipes", "pipes", "They stay as they are."),
    id_list("problem.new_pipes", "New pipes", "pipes", "Drawn, but not yet built.", when={"problem.works": [True]}),
]
_FIELDS = [
    *section("Works", *_WORKS),
    *section(
        "Sizes and prices",
        table_field("problem.diameters.catalog", "Price list", "pipe-prices", "Without one, prices are placeholders."),
        Field("problem.diameters.sizes", "Sizes", "{diameter}", "If you have no prices.", "numbers", when=_UNPRICED),
        CURRENCY,
    ),
    *criteria_fields.FIELDS,
]
_MORE_FIELDS = [
    *criteria_fields.MORE_FIELDS,
    *section(
        "More on sizes and prices",
        Field("problem.constraints.max_cost", "Highest cost"),
        Field("problem.reline_roughness", "Roughness after relining", when={"problem.works": ["reline"]}),
        Field("problem.diameters.min", "Smallest diameter", "{diameter}", "With no sizes set, any between these two."),
        Field("problem.diameters.max", "Largest diameter", "{diameter}"),
        Field(
            "problem.diameters.cost_curve.coefficient",
            "Price curve: factor",
            hint="The price of a length is this, times the diameter to a power.",
            when=_UNPRICED,
        ),
        Field("problem.diameters.cost_curve.exponent", "Price curve: power", when=_UNPRICED),
        table_field("problem.cost_factors", "Cost factors by pipe", "cost-factors", "Such as 1.5 under a main road."),
        table_field("problem.groups", "Groups of one size", "pipe-groups", "The pipes of a group get one diameter."),
    ),
    *section(
        "Leaks",
        Field("problem.leaks", "Leaks", choices={"Random leaks": {}, "None": None}),
        Field("problem.constraints.min_served_fraction", "Demand to serve under leaks", "0 to 1", kind="share"),
        Field("problem.leaks.count", "Bursts at once", hint="Such as 2, or 0 to 6.", kind="count", when=_LEAKY),
        Field("problem.leaks.repair_h_per_leak", "Mean time to repair one", "h", when=_LEAKY),
        id_list("problem.leaks.pipes", "Pipes that can burst", "pipes", default="Every pipe", when=_LEAKY),
        Field("problem.demand_cv", "Spread of demand", "of the mean", kind="share"),
        Field("problem.required_pressure", "Pressure for full supply", "{pressure}"),
        Field("problem.minimum_pressure", "Pressure for no supply", "{pressure}"),
        Field("problem.horizon_h", "Horizon", "h"),
    ),
    *effort_fields(spsa="SPSA", noisy_ga="Noisy GA"),
]
_PICKS = [
    Pick("problem.pipes", "Pipes to size", "line", figures.ORANGE, ["problem.fixed"]),
    Pick("problem.fixed", "Fixed pipes", "line", figures.BLACK, ["problem.pipes", "problem.new_pipes"]),
    Pick("problem.new_pipes", "New pipes", "line", figures.GREEN, ["problem.fixed"]),
    *criteria_fields.PICKS,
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
        _PICKS,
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
