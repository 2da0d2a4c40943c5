"""What a pipe-sizing result says besides its metrics: warnings, details and files."""

from dataclasses import dataclass

import numpy as np

from headwater.app.problems.base import Artifact, Report, Samples, csv_artifact
from headwater.app.problems.pipe_sizing.details import PipeDetails
from headwater.app.problems.pipe_sizing.service_limits import Checked, ServiceLimits
from headwater.app.problems.pipe_sizing.sizes import Sizes
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec
from headwater.app.problems.quantities import Floats
from headwater.app.problems.statistics import improvement
from headwater.errors import some
from headwater.schema import filled
from headwater.simulators.epanet.design_file import with_diameters
from headwater.simulators.epanet.inspection import recovery_warnings
from headwater.simulators.epanet.leaks import LeakRun
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.simulation import Arrays

_NEAR_BOUND_OF_RANGE = 0.02
_USUAL_TOP_SPEED_M_S = 3


@dataclass(frozen=True)
class Answer:
    spec: FilledPipeSpec
    model: EpanetModel
    sizes: Sizes
    service: ServiceLimits
    diameters: Floats
    checked: Checked
    samples: Samples


def report_on(answer: Answer, present: Samples | None, bad_day: LeakRun, output: Arrays) -> Report:
    """`bad_day` is the validation scenario whose shortfall one in twenty exceeds, and `output` is its run's."""
    sizes, junctions = answer.sizes, answer.service.junctions
    pressures = answer.checked.output["lowest_pressure"][junctions]
    times_s, required, delivered = output["series"].astype(float).round(6).tolist()
    details = {
        "pipes": {
            "wider": int((answer.diameters > sizes.present).sum()),
            "narrower": int((answer.diameters < sizes.present).sum()),
            "unchanged": int((answer.diameters == sizes.present).sum()),
        },
        "lowest_pressure_at": answer.model.junctions[junctions[int(pressures.argmin())]],
        "bad_scenario": {
            "leaking": [answer.model.pipes[leak.pipe].id for leak in bad_day.leaks],
            "start_h": bad_day.start_s / 3600,
            "end_h": bad_day.end_s / 3600,
            "time_h": [round(seconds / 3600, 4) for seconds in times_s],
            "required_m3_s": required,
            "delivered_m3_s": delivered,
        },
    }
    diameters = {pipe.id: value for pipe, value in zip(sizes.pipes, answer.diameters.tolist(), strict=True)}
    inp = Artifact("design.inp", "application/octet-stream", with_diameters(answer.model, diameters))
    warnings = _design_warnings(answer, present) + _present_warnings(answer) + _model_warnings(answer, present)
    return Report(PipeDetails.model_validate(details), warnings, [_design_csv(answer), inp, _pressures_csv(answer)])


def _design_warnings(answer: Answer, present: Samples | None) -> list[str]:
    sizes, warnings, unit = answer.sizes, [], answer.model.units["diameter"]
    near = _NEAR_BOUND_OF_RANGE * (sizes.high - sizes.low) * (not sizes.ladders)
    smallest = min(answer.spec.diameters.sizes or [sizes.low]) if sizes.ladders else sizes.low
    on_bounds = {
        f"lower bound of {smallest:g} {unit}. Nothing holds them up: set limits on pressure, velocity and fire flow": (
            answer.diameters <= smallest + near
        ),
        f"upper bound of {sizes.high:g} {unit}. Allow wider pipes, or relax the limits": answer.diameters
        >= sizes.high - near,
    }
    if sizes.low < sizes.high:
        warnings += [
            f"{on.sum()} of {len(on)} pipes end on the {text}." for text, on in on_bounds.items() if on.mean() > 0.5
        ]
    if (lowest := answer.checked.metrics["min_pressure"]) < 0 and answer.service.floors is None:
        warnings.append(
            f"With no leak, full demand would take pressure down to {lowest:.3g} {answer.model.units['pressure']}. "
            "Set problem.constraints.min_pressure for a design that can be built."
        )
    failed = filled(answer.samples["shortfall_m3"].failed)
    if failed.any():
        warnings.append(
            f"{failed.sum()} of {len(failed)} validation scenarios did not converge. "
            "All their demand from that moment on counts as unserved."
        )
    fastest = answer.checked.metrics["max_velocity"]
    usual = max(_USUAL_TOP_SPEED_M_S / answer.model.scales.m_per_length, present["max_velocity"].mean if present else 0)
    if answer.spec.constraints.max_velocity is None and fastest > usual * (1 + 1e-6):
        warnings.append(
            f"Water would reach {fastest:.3g} {answer.model.units['velocity']}, which is too fast for most mains. "
            "Set problem.constraints.max_velocity to limit that."
        )
    if present is None:
        return warnings
    gain = improvement("shortfall_m3", answer.samples["shortfall_m3"], present["shortfall_m3"])
    served_less = present["served_fraction"].mean - answer.samples["served_fraction"].mean > 1e-4
    if gain and (gain.ci_high or 0) < 0 and served_less:
        extra = float(f"{-filled(gain.mean):.3g}")
        warnings.append(
            f"Under leaks the design leaves {extra:,.10g} m³ more demand unserved than the present one. "
            "Set problem.constraints.min_served_fraction to limit that."
        )
    return warnings


def _present_warnings(answer: Answer) -> list[str]:
    warnings = recovery_warnings(answer.checked.output["recovered_s"].tolist(), "the design")
    if answer.sizes.has_placeholders:
        return warnings
    today, junctions = filled(answer.service.today), answer.service.junctions
    names = np.array(answer.model.junctions)[junctions]
    cut_off_s, negative = today["cut_off_s"][junctions], today["lowest_supplied_pressure"][junctions] < 0
    if cut_off_s.any():
        warnings.append(
            f"Today's model fails: it cuts {some(names[cut_off_s > 0])} off from every source for up to "
            f"{cut_off_s.max() / 3600:.2g} h. No limit is relaxed for that time."
        )
    if negative.any():
        warnings.append(
            f"Today's model fails: pressure is negative at {some(names[negative])}. No limit is relaxed below zero."
        )
    return warnings + recovery_warnings(today["recovered_s"].tolist(), "today's model")


def _model_warnings(answer: Answer, present: Samples | None) -> list[str]:
    spec, model, warnings = answer.spec, answer.model, []
    if answer.sizes.has_placeholders:
        warnings.append("The file's diameters are placeholders, so there is no baseline to compare with.")
    elif (
        spec.diameters.catalog and not np.isin(answer.sizes.present, [i.diameter for i in spec.diameters.catalog]).all()
    ):
        warnings.append("Some present diameters are not in the catalogue, so the baseline's cost is interpolated.")
    if present and (failed := filled(present["shortfall_m3"].failed)).any():
        warnings.append(f"The baseline did not converge in {failed.sum()} scenarios, which earn the design no credit.")
    if not any(max(bases) > 0 for bases in model.demands):
        warnings.append(
            "The model has no demand, so nothing can go unserved and pressure is checked at every junction."
        )
    sources = [name for name, bases in zip(model.junctions, model.demands, strict=True) if min(bases) < 0]
    if spec.engine == "wntr" and sources:
        warnings.append(
            f"WNTRSimulator makes the negative demand at {some(sources)} depend on pressure, so that supply does not "
            "come back after a leak and the shortfall is overstated. Use the engine 'epanet'."
        )
    return warnings


def _design_csv(answer: Answer) -> Artifact:
    sizes, unit = answer.sizes, answer.model.units
    columns = (answer.diameters, sizes.present, sizes.lengths, sizes.costs(answer.diameters).round(2))
    header = ("pipe", "diameter", "present_diameter", "length", "cost", "diameter_unit", "length_unit")
    rows = zip((pipe.id for pipe in sizes.pipes), *(column.tolist() for column in columns), strict=True)
    return csv_artifact("design.csv", header, ((*row, unit["diameter"], unit["length"]) for row in rows))


def _pressures_csv(answer: Answer) -> Artifact:
    service = answer.service
    outputs = (answer.checked.output, filled(service.today))
    new, old = (output["lowest_pressure"][service.junctions].round(4).tolist() for output in outputs)
    floors = [""] * len(new) if service.floors is None else service.floors.round(4).tolist()
    rows = zip((answer.model.junctions[index] for index in service.junctions), new, old, floors, strict=True)
    return csv_artifact("pressures.csv", ("node", "lowest_pressure", "present_lowest_pressure", "limit"), rows)
