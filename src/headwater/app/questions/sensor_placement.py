"""Where should water-quality sensors go?"""

from headwater import examples
from headwater.app.presenters import schedules, sensors
from headwater.app.problems.sensor_placement import chama_tables
from headwater.app.problems.sensor_placement.details import SensorDetails
from headwater.app.problems.sensor_placement.problem import SensorPlacement
from headwater.app.problems.sensor_placement.spec import FilledSensorSpec, SensorDesign, SensorPlacementSpec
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

_USUAL_SENSORS = 3
_OBJECTIVES = {
    "Mean time, if detected": "conditional_mean",
    "Mean time, misses too": "penalized_mean",
    "Slowest few (CVaR)": "cvar",
    "Slowest spill": "worst",
}
_HARMS = {
    "People exposed": "population_exposed",
    "Contaminant consumed": "mass_consumed",
    "Contaminated water": "contaminated_volume",
    "Pipe contaminated": "contaminated_length",
}
_STORMS, _FEWEST = {"problem.rain": ["storms"]}, {"problem.fewest_sensors": [True]}
_FIELDS = [
    *section(
        "The aim",
        Field("problem.sensors", "Sensors"),
        Field("problem.min_reliability", "Share of spills to detect", "0 to 1", kind="share"),
        Field("problem.objective", "Minimise", choices=_OBJECTIVES, engine="swmm"),
        Field("problem.objective", "Minimise", choices=_OBJECTIVES | _HARMS, engine="epanet"),
        Field(
            "problem.front",
            "What to find",
            hint="A range starts at the best design, and shows what it costs to detect more spills.",
            choices={"The best design": None, "A range: more spills detected": {"against": "reliability"}},
        ),
    ),
    *section(
        "Sites",
        id_list(
            "problem.candidates", "Candidate sites", "nodes", "Pick them on the map, or type IDs.", default="Every node"
        ),
        id_list("problem.fixed", "Fixed sites", "nodes", "They must get one."),
        id_list("problem.forbidden", "Forbidden sites", "nodes"),
    ),
    *section(
        "Spills",
        Field("problem.threshold_mg_l", "Detection threshold", "mg/L"),
        Field("problem.spills.mass_kg", "Mass of a spill", "kg", "Such as 10, or 5 to 20.", "range"),
        id_list("problem.spills.nodes", "Where spills happen", "nodes", default="Anywhere"),
        Field(
            "problem.rain",
            "Rain",
            choices=by_type(model="The model's", storms="Random storms", none="None"),
            engine="swmm",
        ),
        Field(
            "problem.rain.intensity_mm_h",
            "Intensity of a storm",
            "mm/h",
            kind="range",
            engine="swmm",
            default="0 to 25",
            when=_STORMS,
        ),
        Field(
            "problem.rain.duration_h",
            "Duration of a storm",
            "h",
            kind="range",
            engine="swmm",
            default="0 to 3",
            when=_STORMS,
        ),
        Field("problem.response_delay_min", "Response delay", "min", "Harm goes on after detection.", engine="epanet"),
        Field("problem.demand_cv", "Spread of demand", "of the mean", kind="share", engine="epanet"),
        table_field(
            "problem.population",
            "Populations",
            "populations",
            "Without them, people are counted from the demand.",
            engine="epanet",
        ),
    ),
]
_MORE_FIELDS = [
    *section(
        "Costs and number",
        table_field("problem.site_costs", "Site costs", "site-costs"),
        Field("problem.usual_site_cost", "Cost of any other site"),
        Field("problem.max_cost", "Highest cost"),
        CURRENCY,
        Field(
            "problem.fewest_sensors",
            "How many to place",
            choices={"The number asked for": False, "The fewest that will do": True},
        ),
        Field("problem.max_detection_time_min", "Longest time to detect", "min", when=_FEWEST),
    ),
    *section(
        "More on spills",
        Field("problem.horizon_h", "Horizon", "h"),
        Field("problem.spills.duration_min", "Duration of a spill", "min", kind="range"),
        Field(
            "problem.spills.start_h",
            "Start of a spill",
            "h",
            "Such as 0 to 12.",
            "range",
            when={"problem.spills.start_h.every_min": [None], "problem.spills.start_h.until_h": [None]},
        ),
        Field("problem.spills.start_h.every_min", "Or a start every", "min"),
        Field("problem.spills.start_h.until_h", "Such starts end at", "h"),
        Field("problem.spills.per_scenario", "Spill nodes in a scenario"),
        Field("problem.decay_per_day", "Decay", "per day"),
        Field("problem.inflow_multiplier", "Flow multiplier", hint="Such as 1.2, or 0.5 to 1.5.", kind="range"),
        Field("problem.base_flow", "Base flow at a dry node", "{flow}", engine="swmm"),
        Field("problem.cell_length", "Cell length", "{length}", "Set it if conduits are long.", engine="swmm"),
        table_field(
            "problem.spills.weights", "Likelihood by node", "spill-weights", "Against 1 for a node that is left out."
        ),
    ),
    *section(
        "Detection and harm",
        Field("problem.report_step_min", "Time between readings", "min"),
        Field("problem.miss_probability", "Chance that a sensor misses", "0 to 1", kind="share"),
        Field("problem.miss_penalty_min", "Time charged for a miss", "min"),
        Field(
            "problem.cvar_level",
            "The slowest few start at",
            "0 to 1",
            kind="share",
            when={"problem.objective": ["cvar"]},
        ),
        Field(
            "problem.harm_threshold_mg_l", "Harmful concentration", "mg/L", "Default: the threshold.", engine="epanet"
        ),
        Field(
            "problem.harm_over",
            "Average harm over",
            choices={"All spills": "all", "Detected spills": "detected"},
            engine="epanet",
        ),
    ),
    *effort_fields(exact="Exact", np_pfm="NP+PFM", noisy_ga="Noisy GA"),
]
_PICKS = [
    Pick("problem.fixed", "Fixed sites", "site", figures.BLACK, ["problem.forbidden"]),
    Pick("problem.forbidden", "Forbidden sites", "cross", figures.VERMILION, ["problem.fixed", "problem.candidates"]),
    Pick("problem.candidates", "Candidate sites", "site", figures.GREEN, ["problem.forbidden"]),
    Pick("problem.spills.nodes", "Where spills happen", "cross", figures.PURPLE),
]

QUESTION = Question(
    title="Sensor placement",
    engines=("swmm", "epanet"),
    spec=SensorPlacementSpec,
    filled_spec=FilledSensorSpec,
    design=SensorDesign,
    details=SensorDetails,
    problem=SensorPlacement,
    exports=chama_tables.EXPORTS,
    presenter=sensors.PRESENTER,
    form=Form(
        _FIELDS,
        _MORE_FIELDS,
        picks=_PICKS,
        starting_values=lambda network, model: {"sensors": min(_USUAL_SENSORS, network.node_count)},
    ),
    schedule=schedules.of_sensors,
    edit_tables=editors.of_sensors,
    scenario_settings=(
        "spills",
        "rain",
        "inflow_multiplier",
        "base_flow",
        "demand_cv",
        "horizon_h",
        "decay_per_day",
        "miss_probability",
    ),
    definition=sensors.definition,
    examples=examples.named("river-steady", "river-rain", "tap-water"),
)
