"""Which sewers must grow, and how much storage is needed, so that the design storm floods nothing?"""

from headwater import examples
from headwater.app.presenters import schedules, sewers
from headwater.app.problems.sewer_sizing.details import SewerDetails
from headwater.app.problems.sewer_sizing.problem import SewerSizing
from headwater.app.problems.sewer_sizing.report import design_model
from headwater.app.problems.sewer_sizing.spec import FilledSewerSpec, SewerDesign, SewerSizingSpec
from headwater.app.questions import editors
from headwater.app.questions.forms import Field, Form, Pick, by_type, effort_fields
from headwater.app.questions.question import Question

_FIELDS = [
    Field(
        "problem.storms",
        "Storms",
        choices=by_type(model="The model's own", design="Design storms", random="Random storms"),
    ),
    Field(
        "problem.storms.multiplier",
        "Rain multiplier",
        hint="Such as 1.2 for climate change. With no rain, it scales inflows.",
    ),
    Field("problem.constraints.freeboard", "Freeboard", "{length}", "Below each rim."),
    Field("problem.constraints.max_depth_ratio", "Fullest pipe", "0 to 1", "With 1, no pipe may be surcharged."),
    Field(
        "problem.constraints.max_outflow",
        "Peak outflow",
        choices={"Not limited": {}, "No higher than today": "present"},
    ),
    Field("problem.storage.nodes", "Nodes that may get storage", kind="ids"),
    Field("problem.diameters.sizes", "Sizes", "{length}", "With commas between.", "numbers"),
    Field("problem.fixed", "Fixed conduits", hint="They stay as they are.", kind="ids"),
]
_MORE_FIELDS = [
    Field("problem.new_pipes", "New conduits", hint="Those drawn but not yet built.", kind="ids"),
    Field("problem.storms.durations_min", "Durations of design storms", "min", "With commas between.", "numbers"),
    Field("problem.storms.min_reliability", "Share of random storms to pass", "0 to 1"),
    Field("problem.storage.max_volume", "Most storage at a node", "{length}³"),
    Field("problem.storage.cost_per_volume", "Price of storage", "a {length}³"),
    Field("problem.constraints.max_flood_volume", "Flooding allowed", "{length}³"),
    Field("problem.constraints.max_velocity", "Highest velocity", "{length}/s"),
    Field("problem.constraints.min_cover", "Least cover", "{length}", "Blank keeps 3 ft or 1 m where it can."),
    Field(
        "problem.constraints.no_downstream_decrease",
        "A smaller pipe downstream",
        choices={"Never": True, "Allowed": False},
    ),
    *effort_fields(np_pfm="Nested partitions", noisy_ga="Noisy GA"),
]

QUESTION = Question(
    title="Sewer sizing",
    engines=("swmm",),
    spec=SewerSizingSpec,
    filled_spec=FilledSewerSpec,
    design=SewerDesign,
    details=SewerDetails,
    problem=SewerSizing,
    design_model=design_model,
    presenter=sewers.PRESENTER,
    form=Form(
        _FIELDS,
        _MORE_FIELDS,
        "pipe",
        [Pick("problem.fixed", "fixes its size", "line")],
        introduction="Find the cheapest larger pipes and storage with which the storm floods nothing. The prices are "
        "placeholders until you give your own, and your local rules govern.",
    ),
    schedule=schedules.of_sewers,
    edit_tables=editors.of_sewers,
    scenario_settings=[f"storms.{name}" for name in ("multiplier", "depth_mm", "duration_min", "peak", "drain_h")],
    examples=examples.named("storm-sewer"),
)
