"""The fields for criteria, which the forms of a check and of a pipe design share."""

from headwater.app.questions.forms import Field, Pick, id_list, section, table_field
from headwater.app.reports import figures

_LIMITS, _FIRE = "problem.constraints", "problem.constraints.fire_flow"
_YES_OR_NO = {"Yes": True, "No": False}
FIELDS = [
    *section(
        "Limits",
        Field(f"{_LIMITS}.min_pressure", "Lowest pressure", "{pressure}", kind="limit"),
        Field(f"{_LIMITS}.max_pressure", "Highest pressure", "{pressure}", 'Type "none" to lift a limit.', "limit"),
        Field(f"{_LIMITS}.max_velocity", "Highest velocity", "{velocity}", kind="limit"),
        Field(f"{_LIMITS}.max_headloss_gradient", "Steepest head loss", "per 1,000", kind="limit"),
    ),
    *section(
        "Demand and fire",
        Field("problem.demand_multiplier", "Demand multiplier", hint="1.3 or +30% is growth of 30%.", kind="factor"),
        Field(f"{_FIRE}.flow", "Fire flow", "{flow}", "If blank, no flow is required."),
        id_list(f"{_FIRE}.nodes", "Hydrants", "junctions", "Where a fire may be.", default="Every junction"),
        table_field(
            "problem.loading_cases",
            "Loading cases",
            "loading-cases",
            "The limits must hold in each. A case takes one row, and one more for each further junction.",
        ),
    ),
]
MORE_FIELDS = [
    *section(
        "Limits by junction",
        table_field(f"{_LIMITS}.min_pressure_at", "Minimum pressures by junction", "min-pressures"),
        table_field(f"{_LIMITS}.max_pressure_at", "Maximum pressures by junction", "max-pressures"),
        table_field(f"{_FIRE}.flows", "Flows by hydrant", "fire-flows", "For those that need another fire flow."),
    ),
    *section(
        "Fires and outages",
        Field(
            f"{_FIRE}.residual_pressure", "Pressure in a fire", "{pressure}", "At the hydrant. Usually 20 psi or 14 m."
        ),
        Field(f"{_FIRE}.system_pressure", "Pressure elsewhere in a fire", "{pressure}", kind="limit"),
        Field(
            f"{_LIMITS}.outages.min_pressure",
            "Pressure with any one pipe shut",
            "{pressure}",
            "If blank, no outage can fail.",
        ),
        id_list(f"{_LIMITS}.outages.pipes", "Pipes that may be shut", "pipes", default="Every pipe"),
    ),
    *section(
        "Other criteria",
        Field(f"{_LIMITS}.tank_recovery", "Tanks must refill", choices=_YES_OR_NO),
        Field(f"{_LIMITS}.pumps_and_valves", "Pumps and valves must cope", choices=_YES_OR_NO),
        Field(
            f"{_LIMITS}.junctions", "Limit pressure at", choices={"Junctions with demand": "with_demand", "All": "all"}
        ),
        Field(f"{_LIMITS}.period_h", "Period", "h"),
        Field(f"{_LIMITS}.long_run_h", "Longer run for the tanks", "h", "No tank may run dry in it.", "limit"),
        Field("problem.usual_criteria", "A blank limit is", choices={"The usual one": True, "Not checked": False}),
    ),
]
PICKS = [
    Pick(f"{_FIRE}.nodes", "Hydrants", "site", figures.VERMILION),
    Pick(f"{_LIMITS}.outages.pipes", "Pipes that may be shut", "line", figures.PURPLE),
]
