"""The criteria and loading cases of a check or a design, in words."""

from collections.abc import Sequence

from headwater.app.problems.criteria.spec import FilledCriteria, LoadingCase
from headwater.app.reports import formatting
from headwater.app.reports.formatting import count, figure, listing
from headwater.simulators.epanet.model import EpanetModel


def loading(cases: Sequence[LoadingCase], demand_multiplier: float) -> str:
    """The end of a question, such as " in 2 loading cases". Empty for the model as it stands."""
    named = f" in {count(len(cases), 'loading case')}" if cases else ""
    growth = f", at {figure(demand_multiplier)} times its demand" if demand_multiplier != 1 else ""
    return named + growth


def assumptions(limits: FilledCriteria, cases: Sequence[LoadingCase], model: EpanetModel) -> dict[str, str]:
    period = f"{figure(limits.period_h)} h" if limits.period_h else "One steady state"
    if limits.long_run_h and limits.long_run_h > limits.period_h:
        period += f", and {figure(limits.long_run_h)} h for lowest pressures and dry tanks"
    return {
        "Criteria": formatting.capitalised("; ".join(_stated(limits, model))) + ". Local rules govern.",
        "Pressure limits": "At every junction" if limits.junctions == "all" else "At junctions with demand",
        "Loading cases": "; ".join(map(_case, cases)) or "The model as it stands",
        "Period": period,
    }


def _stated(limits: FilledCriteria, model: EpanetModel) -> list[str]:
    units = model.units
    stated = [
        f"{formatting.label(name).lower()} {formatting.amount(value, name, units)}"
        for name in ("min_pressure", "max_pressure", "max_velocity", "max_headloss_gradient")
        if (value := getattr(limits, name)) is not None
    ]
    if own := limits.min_pressure_at.keys() | limits.max_pressure_at.keys():
        stated.append(f"separate limits on pressure at {count(len(own), 'junction')}")
    if fire := limits.fire_flow:
        where = "any junction" if fire.nodes == "all" else f"any one of {listing(fire.nodes)}"
        left = f"{figure(fire.residual_pressure)} {units['pressure']}"
        stated.append(f"a fire of {figure(fire.flow)} {units['flow']} at {where}, leaving {left}")
    if limits.outages:
        stated.append(f"{figure(limits.outages.min_pressure)} {units['pressure']} with a pipe shut")
    if limits.tank_recovery and model.tanks and limits.period_h:
        stated.append("tanks neither run dry nor end lower than they start")
    if limits.pumps_and_valves and len(model.layout.links) > len(model.pipes):
        stated.append("pumps and valves work")
    return [*stated, "no demand is cut off"]


def _case(case: LoadingCase) -> str:
    changes = [f"{figure(case.demand_multiplier)} times the demand"] if case.demand_multiplier != 1 else []
    if case.added_demand:
        changes.append(f"added demand at {listing(list(case.added_demand), 4)}")
    if case.closed_links:
        changes.append(f"{listing(case.closed_links, 4)} closed")
    if case.min_pressure is not None or case.min_pressure_at:
        changes.append("its own lowest pressures")
    return f"{case.name} ({', '.join(changes)})" if changes else case.name
