"""The fields for criteria, which the forms of a check and of a pipe design share."""

from headwater.app.questions.forms import Field

_LIMITS = "problem.constraints"
FIELDS = [
    Field(f"{_LIMITS}.min_pressure", "Lowest pressure", "{pressure}"),
    Field(f"{_LIMITS}.max_pressure", "Highest pressure", "{pressure}"),
    Field(f"{_LIMITS}.max_velocity", "Highest velocity", "{velocity}"),
    Field(f"{_LIMITS}.max_headloss_gradient", "Steepest head loss", "per 1,000"),
    Field(f"{_LIMITS}.fire_flow.flow", "Fire flow needed anywhere", "{flow}", "If blank, no flow is required."),
    Field("problem.demand_multiplier", "Demand multiplier", hint="1.3 is growth of 30%."),
]
MORE_FIELDS = [
    Field(f"{_LIMITS}.fire_flow.residual_pressure", "Pressure in a fire", "{pressure}", "It needs a fire flow."),
    Field(
        f"{_LIMITS}.outages.min_pressure",
        "Pressure with any one pipe shut",
        "{pressure}",
        "If blank, no outage can fail.",
    ),
    Field(f"{_LIMITS}.tank_recovery", "Tanks must refill", choices={"Yes": True, "No": False}),
    Field(f"{_LIMITS}.junctions", "Limit pressure at", choices={"Junctions with demand": "with_demand", "All": "all"}),
    Field(f"{_LIMITS}.period_h", "Period", "h"),
    Field("problem.usual_criteria", "A blank limit is", choices={"The usual one": True, "Not checked": False}),
]
