"""Which sewers must grow, and how much storage is needed, so that the design storm floods nothing?"""

from headwater import examples
from headwater.app.presenters import schedules, sewers
from headwater.app.problems.sewer_sizing.details import SewerDetails
from headwater.app.problems.sewer_sizing.problem import SewerSizing
from headwater.app.problems.sewer_sizing.report import design_model
from headwater.app.problems.sewer_sizing.spec import FilledSewerSpec, SewerDesign, SewerSizingSpec
from headwater.app.questions import editors
from headwater.app.questions.forms import (
    CURRENCY,
    Field,
    Form,
    Pick,
    by_type,
    effort_fields,
    id_list,
    section,
    table_field,
)
from headwater.app.questions.question import Question
from headwater.app.reports import figures

_STORMS, _LIMITS = "problem.storms", "problem.constraints"
_DESIGN, _RANDOM, _UNPRICED = {_STORMS: ["design"]}, {_STORMS: ["random"]}, {"problem.diameters.catalog": [None]}
_CURVE = _DESIGN | {f"{_STORMS}.idf": [None]}
_SHAPES = {
    "Alternating block": "alternating_block",
    "Chicago": "chicago",
    "Triangular": "triangular",
    "Uniform": "uniform",
}
_FIELDS = [
    *section(
        "Rain",
        Field(
            _STORMS, "Storms", choices=by_type(model="The model's own", design="Design storms", random="Random storms")
        ),
        Field(
            f"{_STORMS}.multiplier",
            "Rain multiplier",
            hint="Such as 1.2 for climate change. With no rain, it scales inflows.",
            kind="factor",
        ),
        table_field(
            f"{_STORMS}.idf", "IDF figures", "idf", "Depths or intensities of one return period.", when=_DESIGN
        ),
        Field(
            f"{_STORMS}.durations_min",
            "Durations of design storms",
            "min",
            "",
            "numbers",
            default="Those of the figures",
            when=_DESIGN,
        ),
        Field(f"{_STORMS}.shape", "Shape of a storm", choices=_SHAPES, when=_DESIGN),
        Field(
            f"{_STORMS}.min_reliability",
            "Share of random storms to pass",
            "0 to 1",
            kind="share",
            default=0.9,
            when=_RANDOM,
        ),
        Field(
            f"{_STORMS}.depth_mm",
            "Depth of a storm",
            "mm",
            "Such as 20 to 60.",
            "range",
            default="The model's",
            when=_RANDOM,
        ),
        Field(
            f"{_STORMS}.duration_min",
            "Duration of a storm",
            "min",
            "It needs a depth.",
            "range",
            default=60,
            when=_RANDOM,
        ),
    ),
    *section(
        "Works",
        Field("problem.works", "Existing conduits", choices={"May be replaced": ["replace"], "Stay as they are": []}),
        id_list("problem.conduits", "Conduits to size", "conduits", default="Every closed conduit"),
        id_list("problem.fixed", "Fixed conduits", "conduits", "They stay as they are."),
        id_list("problem.new_pipes", "New conduits", "conduits", "Drawn, but not yet built."),
        id_list("problem.storage.nodes", "Nodes that may get storage", "nodes"),
        Field("problem.storage.max_volume", "Most storage at a node", "{length}³", "Usually 10,000 m³ or 350,000 ft³."),
    ),
    *section(
        "Sizes and prices",
        table_field("problem.diameters.catalog", "Price list", "sewer-prices", "Without one, prices are placeholders."),
        Field("problem.diameters.sizes", "Sizes", "{length}", "If you have no prices.", "numbers", when=_UNPRICED),
        Field("problem.storage.cost_per_volume", "Price of storage", "per {length}³"),
        CURRENCY,
    ),
    *section(
        "Limits",
        Field(f"{_LIMITS}.freeboard", "Freeboard", "{length}", "Below each rim."),
        Field(f"{_LIMITS}.max_depth_ratio", "Fullest pipe", "0 to 1", "With 1, no pipe may be surcharged.", "share"),
        Field(
            f"{_LIMITS}.max_outflow",
            "Peak outflow",
            choices={"Only as in the permits": {}, "No higher than today": "present"},
        ),
        table_field(
            f"{_LIMITS}.max_outflow",
            "Outflow permits",
            "outflow-limits",
            "An outfall with no permit has no limit.",
            when={f"{_LIMITS}.max_outflow": [""]},
        ),
    ),
]
_MORE_FIELDS = [
    *section(
        "An IDF curve, in place of figures",
        Field(f"{_STORMS}.idf_curve.a", "IDF curve: a", hint="Intensity is a / (minutes + b) ^ c.", when=_CURVE),
        Field(f"{_STORMS}.idf_curve.b", "IDF curve: b", default=0, when=_CURVE),
        Field(f"{_STORMS}.idf_curve.c", "IDF curve: c", default=1, when=_CURVE),
        Field(f"{_STORMS}.idf_curve.unit", "IDF curve: unit", hint="mm/h or in/h.", kind="text", when=_CURVE),
    ),
    *section(
        "More on the rain",
        Field(f"{_STORMS}.peak", "When the peak comes", "0 to 1", "As a share of the storm.", "share", when=_DESIGN),
        Field(f"{_STORMS}.step_min", "Step of the rain", "min", default=5, when=_DESIGN),
        Field(f"{_STORMS}.drain_h", "Time to drain after it", "h", default=3, when={_STORMS: ["design", "random"]}),
        Field(f"{_STORMS}.inflow_multiplier", "Inflow multiplier", kind="factor", when={_STORMS: ["model", "design"]}),
    ),
    *section(
        "Other limits",
        Field(f"{_LIMITS}.max_flood_volume", "Flooding allowed", "{length}³"),
        Field(f"{_LIMITS}.max_velocity", "Highest velocity", "{length}/s"),
        Field(f"{_LIMITS}.min_cover", "Least cover", "{length}", "Blank keeps 3 ft or 1 m where it can."),
        Field(
            f"{_LIMITS}.no_downstream_decrease", "A smaller pipe downstream", choices={"Never": True, "Allowed": False}
        ),
        Field(f"{_LIMITS}.max_continuity_error_pct", "Largest continuity error", "%"),
    ),
    *section(
        "More on sizes and prices",
        Field("problem.diameters.min", "Smallest diameter", "{length}"),
        Field("problem.diameters.max", "Largest diameter", "{length}"),
        Field(
            "problem.diameters.cost_curve.coefficient",
            "Price curve: factor",
            hint="The price of a length is this, times the diameter to a power.",
            when=_UNPRICED,
        ),
        Field(
            "problem.diameters.cost_curve.exponent",
            "Price curve: power",
            hint="With your own factor, 1.5 if blank.",
            when=_UNPRICED,
        ),
        table_field(
            "problem.cost_factors", "Cost factors by conduit", "cost-factors", "Such as 1.5 under a main road."
        ),
    ),
    *effort_fields(np_pfm="Nested partitions", noisy_ga="Noisy GA"),
]
_PICKS = [
    Pick("problem.conduits", "Conduits to size", "line", figures.ORANGE, ["problem.fixed"]),
    Pick("problem.fixed", "Fixed conduits", "line", figures.BLACK, ["problem.conduits", "problem.new_pipes"]),
    Pick("problem.new_pipes", "New conduits", "line", figures.GREEN, ["problem.fixed"]),
    Pick("problem.storage.nodes", "Storage", "site", figures.VERMILION),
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
        _PICKS,
        introduction="Find the cheapest larger pipes and storage with which the storm floods nothing. The prices are "
        "placeholders until you give your own, and your local rules govern.",
    ),
    schedule=schedules.of_sewers,
    edit_tables=editors.of_sewers,
    scenario_settings=[f"storms.{name}" for name in ("multiplier", "depth_mm", "duration_min", "peak", "drain_h")],
    examples=examples.named("storm-sewer"),
)
