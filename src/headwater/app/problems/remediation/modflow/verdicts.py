"""How a design does on the calibrated model, which is the one that design.zip holds."""

import math
from dataclasses import replace

from headwater.app.problems.base import Finding, Simulator
from headwater.app.problems.remediation.modflow.scenarios import Scenario
from headwater.app.problems.remediation.modflow.site import Design, Site
from headwater.simulators.modflow.runs import reason_of
from headwater.simulators.simulation import Arrays


def calibrated_outputs(site: Site, simulator: Simulator, design: Design) -> list[Arrays]:
    """With the wells and without, and with the plume at the end."""
    run = replace(site.run(design, Scenario(None, site.limit_mg_l)), with_plume=True)
    return simulator.uncounted([run, site.without_wells(run)])


def on_calibrated_model(site: Site, simulator: Simulator, design: Design) -> list[Finding]:
    outputs = calibrated_outputs(site, simulator, design)
    reading, limit = site.read(design, *outputs), site.limit_mg_l
    if reading is None:
        reason = next(reason_of(each) for each in outputs if "failed" in each)
        statement = f"the calibrated model does not converge. {reason}".rstrip(". ")
        return [Finding("peak_mg_l", limit, None, False, statement, miss=100)]
    (mg_l, cell, day), wells = reading.peak, site.spec.wells
    whose = "the limit" if site.spec.compliance.max_mg_l else "the median person's limit"
    statement = (
        f"in the calibrated model the highest concentration is {mg_l:.4g} mg/L, at {list(cell)} on day {day:,.6g}, "
        f"and {whose} is {limit:.4g} mg/L"
    )
    miss = math.log10(max(mg_l / limit, 1))
    found = [Finding("peak_mg_l", limit, mg_l, mg_l <= limit, statement, str(list(cell)), 24 * day, miss=miss)]
    if design and any(each is not None for each in (wells.max_drawdown_m, wells.min_head_m, wells.max_head_m)):
        over_m = reading.overdraft_m
        verdict = f"pass their limits by {over_m:.3g} m" if over_m else "stay within their limits"
        statement = f"in the calibrated model the heads in the wells' cells {verdict}"
        found.append(Finding("head_excess_m", 0, over_m, not over_m, statement, miss=over_m))
    if dry := [str(list(cell)) for (cell, _), is_dry in zip(design, reading.is_dry, strict=True) if is_dry]:
        statement = f"in the calibrated model the well goes dry at {' and '.join(dry)}"
        found.append(Finding("dry_wells", 0, len(dry), False, statement, dry[0], miss=len(dry)))
    return found
