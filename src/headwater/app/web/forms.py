"""The short forms. A field edits the part of the spec that its path names, and the API judges the value."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from headwater.app.jobs.views import Network


@dataclass(frozen=True)
class Field:
    path: str
    label: str
    unit: str = ""
    """One in braces is the model's."""
    hint: str = ""
    kind: Literal["number", "numbers", "ids"] = "number"
    choices: dict[str, Any] = field(default_factory=dict)
    engine: str | None = None
    """The only one that it applies to."""
    default: Any = None


def _typed(**labels: str) -> dict[str, Any]:
    return {label: {"type": name} for name, label in labels.items()}


def _effort(**methods: str) -> list[Field]:
    return [
        Field("optimizer", "Method", choices=_typed(auto="Automatic", **methods)),
        Field("validation.scenarios", "Validation scenarios", hint="More give narrower intervals."),
        Field("budget.max_simulations", "Most simulations to search"),
        Field("budget.max_seconds", "Most time to search", "s"),
        Field("seed", "Seed", hint="Jobs with one seed meet the same scenarios."),
    ]


_OBJECTIVES = {
    "Mean time, if detected": "conditional_mean",
    "Mean time, misses too": "penalized_mean",
    "Slowest few (CVaR)": "cvar",
    "Slowest spill": "worst",
    "Contaminated water": "contaminated_volume",
}
_SENSORS = [
    Field("problem.sensors", "Sensors"),
    Field("problem.min_reliability", "Share of spills to detect", "0 to 1"),
    Field("problem.threshold_mg_l", "Detection threshold", "mg/L"),
    Field("problem.spills.mass_kg", "Mass of a spill", "kg"),
    Field("problem.objective", "Minimise", choices=_OBJECTIVES),
    Field(
        "problem.rain", "Rain", choices=_typed(model="The model's", storms="Random storms", none="None"), engine="swmm"
    ),
    Field("problem.demand_cv", "Spread of demand", "of the mean", engine="epanet"),
    Field("problem.fixed", "Fixed sites", hint="Node IDs, with commas between.", kind="ids"),
    Field("problem.forbidden", "Forbidden sites", kind="ids"),
]
_MORE_FOR_SENSORS = [
    Field("problem.horizon_h", "Horizon", "h"),
    Field("problem.spills.duration_min", "Duration of a spill", "min"),
    Field("problem.miss_probability", "Chance that a sensor misses", "0 to 1"),
    Field("problem.cell_length", "Cell length", "{length}", "Set it if conduits are long.", engine="swmm"),
    *_effort(exact="Exact", np_pfm="NP+PFM", noisy_ga="Noisy GA"),
]
_PIPES = [
    Field("problem.objective", "Minimise", choices=_typed(cost="Cost", weighted="Shortfall and diameter")),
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
_MORE_FOR_PIPES = [
    Field("problem.diameters.min", "Smallest diameter", "{diameter}", "With no sizes set, any between these two."),
    Field("problem.diameters.max", "Largest diameter", "{diameter}"),
    Field("problem.demand_cv", "Spread of demand", "of the mean"),
    Field("problem.horizon_h", "Horizon", "h"),
    *_effort(spsa="SPSA", noisy_ga="Noisy GA"),
]
_AQUIFER = [
    Field("problem.target_risk", "Highest lifetime cancer risk"),
    Field("problem.min_reliability", "Share of scenarios to meet it in", "0 to 1"),
    Field("problem.plume.peak_mg_l", "Peak of the plume", "mg/L"),
    Field("problem.conductivity.geometric_mean_m_d", "Conductivity", "m/d"),
    Field("problem.wells.max_count", "Most wells"),
    Field("problem.wells.max_rate_m3_d", "Highest rate of a well", "m³/d"),
    Field("problem.wells.pumping_days", "Pumping time", "days"),
    Field("problem.costs.per_well", "Cost of a well"),
]
_MORE_FOR_AQUIFER = [
    Field("problem.grid.length_m", "Length of the site", "m"),
    Field("problem.grid.width_m", "Width of the site", "m"),
    Field("problem.aquifer.thickness_m", "Thickness", "m"),
    Field("problem.aquifer.gradient", "Hydraulic gradient"),
    *_effort(noisy_ga="Noisy GA", np_pfm="NP+PFM"),
]
_FORMS = {
    "sensor_placement": (_SENSORS, _MORE_FOR_SENSORS),
    "pipe_sizing": (_PIPES, _MORE_FOR_PIPES),
    "remediation": (_AQUIFER, _MORE_FOR_AQUIFER),
}

RUN_LENGTH = [
    Field(
        "method",
        "Alternatives",
        choices={"Two": "pairwise", "Several, independent": "dudewicz_dalal"},
    ),
    Field("confidence", "Chance of choosing rightly", "0 to 1", default=0.95),
    Field("means", "Means", hint="One for each, with commas between.", kind="numbers"),
    Field("variances", "Variances", kind="numbers"),
    Field("delta", "Smallest difference that matters", hint="For two, the difference of the means if blank."),
    Field("n0", "Values behind each variance", hint="For several alternatives."),
    Field("cross_correlation", "Correlation between the two", "-1 to 1"),
    Field(
        "autocorrelation",
        "Autocorrelation",
        choices={"None, or the series'": None} | _typed(markov="Markov", fractional_gaussian="Fractional Gaussian"),
    ),
    Field("autocorrelation.rho", "Markov correlation at lag 1", "-1 to 1"),
    Field("autocorrelation.hurst", "Hurst coefficient", "0 to 1"),
]


def groups(question: str, network: Network | None, defaults: dict[str, Any]) -> list[list[Field]]:
    """The main fields and the further ones, with the model's units and defaults."""
    engine, units = (network.engine, network.units) if network else (None, {})

    def fitted(each: Field) -> Field:
        default: Any = defaults
        for name in each.path.split("."):
            default = (default or {}).get(name)
        choices = {k: v for k, v in each.choices.items() if v != "contaminated_volume" or engine == "epanet"}
        return replace(each, unit=each.unit.format_map(units), default=default, choices=choices)

    return [[fitted(each) for each in group if each.engine in (None, engine)] for group in _FORMS[question]]
