"""The details, warnings and files of a clean-up on a MODFLOW model."""

import math
from collections.abc import Sequence

import numpy as np

from headwater.app.problems.base import Artifact, Report, Simulator, csv_artifact
from headwater.app.problems.quantities import Floats
from headwater.app.problems.remediation.modflow.plan import outline_of, tiles_of
from headwater.app.problems.remediation.modflow.site import Design, Reading, Site
from headwater.app.problems.remediation.modflow.spec import (
    AroundCalibrated,
    Breakthrough,
    ModelDetails,
    PlumeLayer,
    SitePlan,
    WellState,
)
from headwater.app.problems.remediation.modflow.verdicts import calibrated_outputs
from headwater.app.problems.remediation.spec import Costs
from headwater.errors import some
from headwater.simulators.modflow.design_file import design_zip
from headwater.simulators.simulation import Arrays

FAINTEST = 0.1
"""The share of the limit below which the plume is not drawn or listed."""

_MOST_CELLS, _MOST_DAYS, _MOST_LAYERS = 4, 400, 6


def report(
    site: Site, simulator: Simulator, design: Design, validated: Sequence[Reading | None], cost_parts: dict[str, float]
) -> Report:
    pumped, unpumped = calibrated_outputs(site, simulator, design)
    after, before = site.read(design, pumped, unpumped), site.read((), *calibrated_outputs(site, simulator, ()))
    days, series = _series(site, unpumped, pumped)
    ends = [np.nan_to_num(each["plume"]) * site.mg_l if "plume" in each else None for each in (unpumped, pumped)]
    plumes = np.array(
        [np.full(site.plume_mg_l.shape, np.nan) if each is None else each for each in (site.plume_mg_l, *ends)]
    )
    shown_days, breakthroughs = _breakthroughs(site, days, series)
    details = ModelDetails(
        cost_parts=cost_parts,
        simulated_days=site.end_day,
        pumping_days=site.pumping_days,
        limit_mg_l=site.limit_mg_l,
        limit_applies=_when(site),
        peak_without_wells_mg_l=before.peak.mg_l if before else None,
        peak_with_wells_mg_l=after.peak.mg_l if after else None,
        wells=[_well_state(design, index, after) for index in range(len(design))],
        unconverged_scenarios=sum(each is None for each in validated),
        throttled_scenarios=sum(bool(each and each.is_throttled.any()) for each in validated),
        dry_scenarios=sum(bool(each and each.is_dry.any()) for each in validated),
        days=shown_days,
        breakthroughs=breakthroughs,
        plan=_plan(site, design, plumes),
    )
    grid, cells = site.grid, site.spec.compliance.cells
    wells = [(*cell, *grid.centre(cell), rate) for cell, rate in design]
    steps = (
        (*cell, day, *_listed(series[:, step, i], 6))
        for i, cell in enumerate(cells)
        for step, day in enumerate(days.tolist())
    )
    reached = np.argwhere((plumes > FAINTEST * site.limit_mg_l).any(axis=0)).tolist()
    plume = ((*grid.cell(k, n), *grid.centres[n].tolist(), *_listed(plumes[:, k, n], 6)) for k, n in reached)
    compared = "without_wells_mg_l", "with_wells_mg_l"
    artifacts = [
        Artifact("design.zip", "application/zip", design_zip(site.model, site.pumping(design))),
        csv_artifact("design.csv", (*grid.parts, "x", "y", "rate_m3_d"), wells),
        csv_artifact("compliance.csv", (*grid.parts, "day", *compared), steps),
        csv_artifact("plume.csv", (*grid.parts, "x", "y", "start_mg_l", *compared), plume),
    ]
    warnings = _run_warnings(site, details, after, pumped, len(validated))
    return Report(details, [*_at_its_most(site, design), *warnings, *_assumption_warnings(site)], artifacts)


def _at_its_most(site: Site, design: Design) -> list[str]:
    wells = site.spec.wells
    if sum(rate >= wells.max_rate_m3_d for _, rate in design) < min(wells.max_count, len(wells.candidates)):
        return []
    return [
        "Every well that is allowed pumps at its highest rate. For a cleaner or a more reliable design, raise "
        "problem.wells.max_rate_m3_d or problem.wells.max_count."
    ]


def _when(site: Site) -> str:
    compliance, is_last = site.spec.compliance, site.is_judged_last
    first, last = compliance.from_day or 0, min(compliance.until_day or math.inf, site.end_day)
    if is_last.all() or first >= last * (1 - 1e-6):
        return f"on day {last:,.6g}"
    but = f", but only on the last at {_cells_judged_last(site)}" if is_last.any() else ""
    return f"at every time step from day {first:,.6g} to day {last:,.6g}{but}"


def _cells_judged_last(site: Site) -> str:
    return some(str(list(site.spec.compliance.cells[index])) for index in site.is_judged_last.nonzero()[0])


def _well_state(design: Design, index: int, reading: Reading | None) -> WellState:
    cell, rate = design[index]
    return WellState(
        cell=cell,
        rate_m3_d=rate,
        lowest_rate_m3_d=_listed(rate * reading.yields, 4)[index] if reading else None,
        drawdown_m=_listed(reading.drawdowns_m, 4)[index] if reading and reading.drawdowns_m is not None else None,
        goes_dry=bool(reading and reading.is_dry[index]),
    )


def _series(site: Site, *outputs: Arrays) -> tuple[Floats, Floats]:
    """The days from 0, and each run's concentrations by day and cell. Adaptive time steps differ between runs."""
    times = next((each["times"] for each in reversed(outputs) if "times" in each), np.empty(0))
    start = [site.plume_mg_l[site.grid.index(cell)] for cell in site.spec.compliance.cells]
    series = np.full((len(outputs), 1 + len(times), len(start)), np.nan)
    series[:, 0] = start
    for values, output in zip(series, outputs, strict=True):
        for index, column in enumerate(output["concentrations"].T if "times" in output else ()):
            values[1:, index] = np.interp(times, output["times"], column) * site.mg_l
    return np.append(0, times * site.days), series


def _breakthroughs(site: Site, days: Floats, series: Floats) -> tuple[list[float], list[Breakthrough]]:
    """The cells that come nearest to the limit, on evenly chosen days and on those of their peaks."""
    values = np.nan_to_num(series)
    cells = np.sort(np.lexsort((-values[0].max(axis=0), -values[1].max(axis=0)))[:_MOST_CELLS])
    steps = np.union1d(np.linspace(0, len(days) - 1, _MOST_DAYS).astype(int), values[:, :, cells].argmax(axis=1))
    return days[steps].tolist(), [
        Breakthrough(
            cell=site.spec.compliance.cells[index],
            without_wells_mg_l=_listed(series[0, steps, index], 4),
            with_wells_mg_l=_listed(series[1, steps, index], 4),
        )
        for index in cells
    ]


def _plan(site: Site, design: Design, plumes: Floats) -> SitePlan:
    grid, known, faintest = site.grid, np.nan_to_num(plumes).clip(min=0), FAINTEST * site.limit_mg_l
    highest = known.max(axis=(0, 2))
    layers = [k for k in sorted(np.argsort(-highest, kind="stable")[:_MOST_LAYERS].tolist()) if highest[k] > faintest]
    layers = layers or [site.spec.compliance.cells[0][0] - 1]
    tiles, values = tiles_of(grid, known[:, layers], faintest)
    cells = site.spec.wells.candidates, site.spec.compliance.cells, [cell for cell, _ in design]
    candidates, compliance, wells = (list(map(grid.centre, each)) for each in cells)

    def state(which: int, index: int) -> list[float]:
        return [] if np.isnan(plumes[which]).all() else [each or 0.0 for each in _listed(values[which, index], 3)]

    return SitePlan(
        outline=outline_of(grid, [*(point for tile in tiles for point in tile), *candidates, *compliance]),
        tiles=tiles,
        layers=[
            PlumeLayer(layer=k + 1, start_mg_l=state(0, i), without_wells_mg_l=state(1, i), with_wells_mg_l=state(2, i))
            for i, k in enumerate(layers)
        ],
        candidates=candidates,
        compliance=compliance,
        wells=wells,
    )


def _run_warnings(site: Site, details: ModelDetails, after: Reading | None, pumped: Arrays, count: int) -> list[str]:
    warnings, compliance = [], site.spec.compliance
    if site.is_judged_last.any():
        warnings.append(
            f"The water at {_cells_judged_last(site)} starts above the limit, so it is judged only at the last time "
            "step. Set compliance.from_day to judge it sooner."
        )
    for index, well in enumerate(details.wells):
        if after and after.is_throttled[index]:
            warnings.append(
                f"MODFLOW throttles the well at {list(well.cell)} from {well.rate_m3_d:g} to as little as "
                f"{well.lowest_rate_m3_d:g} m3/d, since its cell is nearly dry or has a fixed head. Its cost is that "
                "of the full rate."
            )
    for number, what in (
        (details.unconverged_scenarios, "MODFLOW did not converge in {}, which count as not compliant."),
        (details.dry_scenarios, "A well goes dry in {}, which count as not compliant."),
        (details.throttled_scenarios, "MODFLOW throttles a well in {}."),
    ):
        if number and not site.spec.is_calibrated_only:
            warnings.append(what.format(f"{number:,} of the {count:,} validation scenarios"))
    if after is None:
        return warnings
    values = pumped["concentrations"]
    if dry := [
        str(list(cell)) for cell, column in zip(compliance.cells, values.T, strict=True) if np.isnan(column).any()
    ]:
        warnings.append(f"There is at times no water to judge at {some(dry)}, which then counts as clean.")
    last, earlier = (float(np.nan_to_num(row).max()) * site.mg_l for row in (values[-1], values[-2:][0]))
    if last > 1.001 * earlier and last > 0.5 * site.limit_mg_l:
        warnings.append(
            f"The concentration is still rising when the simulation ends on day {site.end_day:,.6g}, so it may pass "
            "the limit later. Lengthen the simulation to see."
        )
    if (early := site.peak_before(site.spec.wells.start_day, pumped)).mg_l > site.limit_mg_l:
        warnings.append(
            f"The water at {list(early.cell)} is above the limit on day {early.day:,.6g}, before the wells start, so "
            "no design can pass. Set compliance.from_day to the day from which the limit applies."
        )
    elif after.peak.mg_l > site.limit_mg_l >= last and compliance.from_day is None:
        warnings.append("The limit is met at the last time step. If it applies only later on, set compliance.from_day.")
    return warnings


def _assumption_warnings(site: Site) -> list[str]:
    spec, model, warnings = site.spec, site.model, []
    field, others = (
        spec.conductivity,
        [part.name for part in model.structure.solutes if part.name != spec.transport_model],
    )
    if isinstance(field, AroundCalibrated) and field.ln_variance:
        warnings.append(
            f"Reliability rests on random fields around the calibrated one, with ln variance {field.ln_variance:g} "
            f"over {field.correlation_length_m:g} m. They are not calibrated: fit problem.conductivity to the site, or "
            "give your own ensemble."
        )
    elif not spec.is_calibrated_only and spec.is_exact:
        warnings.append("Reliability is the share of your own fields that pass. The search used the same fields.")
    if not (model.length_unit and model.time_unit):
        warnings.append(
            f"The model does not state its units, and was read in {spec.units.length} and {spec.units.time}."
        )
    if others:
        warnings.append(f"Only {spec.transport_model} was judged, and not {some(others)}: see problem.transport_model.")
    if spec.costs == Costs():
        warnings.append("The unit costs are assumptions. Give your own in problem.costs.")
    return warnings


def _listed(values: Floats, digits: int) -> list[float | None]:
    return [None if math.isnan(value) else float(f"{value:.{digits}g}") for value in values.tolist()]
