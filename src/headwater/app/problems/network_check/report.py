"""A check's details, warnings and files."""

import math
from collections.abc import Iterator

import numpy as np

from headwater.app.problems.base import Artifact, Report, csv_artifact
from headwater.app.problems.network_check.details import (
    CheckDetails,
    Column,
    Failure,
    Junctions,
    Pipes,
    TankLevels,
    Tanks,
)
from headwater.app.problems.network_check.survey import Survey, fire_pressures
from headwater.app.problems.quantities import Floats
from headwater.errors import some
from headwater.schema import Schema
from headwater.simulators.epanet.fire_flow import NO_NODE, UNBALANCED
from headwater.simulators.epanet.pipework import are_placeholders, present_pipework

_FAILURES_SHOWN, _TANKS_SHOWN = 10, 6


def report_on(survey: Survey) -> Report:
    model = survey.checker.model
    failures = {
        name: [
            Failure(
                criterion=name,
                statement=f"{each.statement[0].upper()}{each.statement[1:]}.",
                **{field: getattr(each, field) for field in ("place", "case", "hour", "value", "limit")},
            )
            for each in found
        ]
        for name, found in survey.failures.items()
    }
    residual, system = fire_pressures(survey.checker)
    details = CheckDetails(
        junctions=Junctions(
            junction=list(model.junctions),
            min_pressure=_column(survey.lowest("lowest_pressure")),
            max_pressure=_column(survey.highest("highest_pressure")),
            available_fire_flow=_column(survey.fire_flows),
            limiting_node=[model.junctions[place] if place >= 0 else None for place in survey.limiting.tolist()],
            has_demand=survey.has_demand.tolist(),
        ),
        pipes=Pipes(
            pipe=[pipe.id for pipe in model.pipes],
            max_velocity=_column(survey.highest("highest_velocity")),
            max_headloss_gradient=_column(survey.highest("highest_gradient")),
            outage_unserved_fraction=_column(survey.unserved.round(9)),
            outage_cut_off_fraction=_column(survey.cut_off.round(9)),
        ),
        tanks=Tanks(
            tank=[model.layout.nodes[place].id for place in model.tanks],
            start_level=_column(survey.lowest("start_level")),
            end_level=_column(survey.lowest("end_level")),
            min_level=_column(survey.lowest("lowest_level")),
            max_level=_column(survey.highest("highest_level")),
            empty_level=_column(survey.lowest("empty_level")),
            dry_h=_column(survey.highest("dry") / 3600),
        ),
        tank_levels=_tank_levels(survey),
        failures=[each for found in failures.values() for each in found[:_FAILURES_SHOWN]],
        failure_counts={name: len(found) for name, found in failures.items()},
        residual_pressure=residual,
        system_pressure=system,
    )
    rows = (list(dict(each).values()) for found in failures.values() for each in found)
    artifacts = [
        _table("junctions.csv", details.junctions),
        _table("pipes.csv", details.pipes),
        _table("tanks.csv", details.tanks),
        csv_artifact("failures.csv", list(Failure.model_fields), rows),
    ]
    return Report(details, list(_warnings(survey)), artifacts)


def _column(values: Floats) -> Column:
    return [float(f"{value:.7g}") if math.isfinite(value) else None for value in values.tolist()]


def _table(name: str, columns: Schema) -> Artifact:
    return csv_artifact(name, list(dict(columns)), zip(*dict(columns).values(), strict=True))


def _tank_levels(survey: Survey) -> TankLevels | None:
    if survey.levels is None:
        return None
    (case, run), model = survey.levels, survey.checker.model
    nearest = np.argsort(survey.lowest("lowest_level") - survey.lowest("empty_level"), kind="stable")[:_TANKS_SHOWN]
    levels = {model.layout.nodes[model.tanks[tank]].id: _column(run["levels"][:, tank]) for tank in sorted(nearest)}
    return TankLevels(case=case.name, time_h=(run["times_s"] / 3600).round(4).tolist(), levels=levels)


def _warnings(survey: Survey) -> Iterator[str]:
    model = survey.checker.model

    def junctions(marked: np.ndarray) -> str:
        return some(model.junctions[place] for place in np.flatnonzero(marked))

    def pipes(marked: np.ndarray) -> str:
        return some(model.pipes[place].id for place in np.flatnonzero(marked))

    if unbuilt := pipes(are_placeholders(present_pipework(model).diameters, model)):
        yield f"Pipes with a placeholder diameter, under 1 mm, count as not built: {unbuilt}."
    if model.is_pressure_driven:
        yield "The model is pressure-driven. Pressures and fire flows here are with every demand met in full."
    if survey.already_low:
        yield (
            f"Junctions with less than {fire_pressures(survey.checker)[1]:g} {model.units['pressure']} at the peak, "
            "even with no fire, do not limit the fire flow available elsewhere: "
            f"{some(model.junctions[place] for place in survey.already_low)}."
        )
    is_known = np.isfinite(survey.fire_flows)
    if not is_known.all():
        yield "EPANET does not balance at the peak of demand, so the available fire flows are unknown."
    if unsure := junctions(is_known & (survey.limiting == UNBALANCED)):
        yield f"EPANET does not balance with a larger fire at these junctions, so more may be available: {unsure}."
    if unlimited := junctions(survey.limiting == NO_NODE):
        yield f"No pressure limits the fire flow at these junctions, so the largest flow tried is given: {unlimited}."
    if unknown := pipes(np.isnan(survey.unserved)):
        yield f"EPANET does not balance with these pipes shut, so the demand left unserved is unknown: {unknown}."
    if any(len(period["recovered_s"]) for period in survey.checked.periods):
        yield "Some steps balanced only with more trials than the model allows. EPANET itself may warn or stop there."
