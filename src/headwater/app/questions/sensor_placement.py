"""Where should water-quality sensors go?"""

from headwater import examples
from headwater.app.presenters import schedules, sensors
from headwater.app.problems.sensor_placement import chama_tables
from headwater.app.problems.sensor_placement.details import SensorDetails
from headwater.app.problems.sensor_placement.problem import SensorPlacement
from headwater.app.problems.sensor_placement.spec import FilledSensorSpec, SensorDesign, SensorPlacementSpec
from headwater.app.questions import editors
from headwater.app.questions.forms import Field, Form, Pick, by_type, effort_fields
from headwater.app.questions.question import Question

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
_FIELDS = [
    Field("problem.sensors", "Sensors"),
    Field("problem.min_reliability", "Share of spills to detect", "0 to 1"),
    Field("problem.threshold_mg_l", "Detection threshold", "mg/L"),
    Field("problem.spills.mass_kg", "Mass of a spill", "kg"),
    Field("problem.objective", "Minimise", choices=_OBJECTIVES, engine="swmm"),
    Field(
        "problem.objective",
        "Minimise",
        choices=_OBJECTIVES | _HARMS,
        engine="epanet",
    ),
    Field(
        "problem.front",
        "What to find",
        hint="A range starts at the best design, and shows what it costs to detect more spills.",
        choices={"The best design": None, "A range: more spills detected": {"against": "reliability"}},
    ),
    Field(
        "problem.rain", "Rain", choices=by_type(model="The model's", storms="Random storms", none="None"), engine="swmm"
    ),
    Field("problem.response_delay_min", "Response delay", "min", "Harm goes on after detection.", engine="epanet"),
    Field("problem.demand_cv", "Spread of demand", "of the mean", engine="epanet"),
    Field("problem.fixed", "Fixed sites", hint="Node IDs, with commas between.", kind="ids"),
    Field("problem.forbidden", "Forbidden sites", kind="ids"),
]
_MORE_FIELDS = [
    Field("problem.horizon_h", "Horizon", "h"),
    Field("problem.spills.duration_min", "Duration of a spill", "min"),
    Field("problem.harm_threshold_mg_l", "Harmful concentration", "mg/L", "Default: the threshold.", engine="epanet"),
    Field(
        "problem.harm_over",
        "Average harm over",
        choices={"All spills": "all", "Detected spills": "detected"},
        engine="epanet",
    ),
    Field("problem.miss_probability", "Chance that a sensor misses", "0 to 1"),
    Field("problem.cell_length", "Cell length", "{length}", "Set it if conduits are long.", engine="swmm"),
    *effort_fields(exact="Exact", np_pfm="NP+PFM", noisy_ga="Noisy GA"),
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
        picks=[
            Pick("problem.fixed", "fixes a sensor there", "site"),
            Pick("problem.forbidden", "forbids one", "cross"),
        ],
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
