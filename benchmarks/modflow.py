"""Clean-up on MODFLOW 6 models. Usage: python -m benchmarks.modflow PART [ARGUMENT]

screening        the screening aquifer beside its export to MODFLOW
ensembles SEEDS  the search beside enumeration, on another ten given fields for each seed
random SEEDS     the same on log-normal fields, whose optimum is enumerated on 300 of them
site, p09        a default job, and its design.zip in the plain program
p10 FOLDER       the same; FOLDER holds that example's two data files
"""

import itertools
import statistics
import sys
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks import aquifer_models as models
from benchmarks.harness import example, mean, row, run, service
from headwater.app.problems.remediation import site as screening_site
from headwater.app.problems.remediation.costs import cost_parts
from headwater.app.problems.remediation.spec import Costs, RemediationSpec
from headwater.simulators.bundle import zipped
from headwater.simulators.groundwater.fields import RandomField, realise
from headwater.simulators.models import read_model
from headwater.simulators.modflow.fields import GivenField, Perturbation
from headwater.simulators.modflow.runs import ModflowRun, Setup
from headwater.simulators.modflow.wells import Pumping

CANDIDATES = [(1, 4, 4), (1, 4, 6), (1, 3, 5), (1, 5, 5), (1, 4, 8)]
WATCHED, LIMIT_MG_L, STRIP_DAYS = ((1, 3, 11), (1, 4, 11), (1, 5, 11)), 0.02, 1500
FIRST_WELL_LEVELS, RATE_STEP = 12, 0.25
# Days of pumping, and wells. The first is the default answer, and the others leave part of the plume behind.
SCREENED = (
    (365, [((4, 6), 73)]),
    (365, [((4, 8), 5)]),
    (20, [((4, 6), 73)]),
    (90, [((4, 8), 20)]),
    (60, [((2, 5), 10), ((6, 10), 40)]),
)


def screening():
    spec = screening_site.with_defaults(RemediationSpec(type="remediation"))
    aquifer = screening_site.aquifer_of(spec)
    site = screening_site.site_of(spec, aquifer, screening_site.darcy_flux_m_d(spec, []))
    field = realise(RandomField(8.4, 0.29, 2.8, 8, 1), aquifer)
    row("days", "wells", "heads differ by, % of range", "removed, kg", "UTVD", "TVD", "TVD, grid 3 times finer")
    for days, wells in SCREENED:
        case = replace(site, pumping_d=days), field, wells
        heads, ours, theirs = models.beside_modflow(*case, 1000, "UTVD")
        lower_order = models.beside_modflow(*case, 1000)[2]
        finer = models.beside_modflow(*models.refined(*case, 3))[2]
        row(days, wells, 100 * heads, *(float(mass) / 1000 for mass in (ours, theirs, lower_order, finer)))


def cost(wells):
    return sum(cost_parts(Costs(), [rate for _, rate in wells], STRIP_DAYS).values())


def enumerated(model, fields, max_rate):
    """The cheapest wells that pass as calibrated and on 90% of the fields.

    Every cell and pair of cells is tried, a pair's first well at each of 12 rates. The last well's rate is stepped by
    0.25 m3/d, from the highest that would be a saving.
    """
    setup, best = Setup.of(model, 0, WATCHED), None

    @cache
    def fails(wells, field):
        return ModflowRun(setup, Pumping(wells), field).run()["concentrations"].max() > LIMIT_MG_L

    def passes(wells):
        failures = 0
        for field in list(fields):
            if fails(wells, field):
                failures += 1
                fields.insert(0, fields.pop(fields.index(field)))  # so that the next design meets it sooner
                if failures > len(fields) // 10:
                    return False
        return not fails(wells, None)

    levels = np.linspace(0, max_rate, FIRST_WELL_LEVELS + 1)[:0:-1].tolist()
    pairs = [(((one, rate),), other) for one, other in itertools.combinations(CANDIDATES, 2) for rate in levels]
    for first, cell in [((), cell) for cell in CANDIDATES] + pairs:
        designs = [(*first, (cell, rate)) for rate in np.arange(RATE_STEP, max_rate + 1e-9, RATE_STEP).tolist()]
        designs = [each for each in designs if best is None or cost(each) < cost(best)]
        if designs and passes(designs[-1]):
            low, high = -1, len(designs) - 1
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (low, middle) if passes(designs[middle]) else (middle, high)
            best = designs[high]
    return best


def searched(opened, content, conductivity, max_rate, seed, scenarios):
    wells = {"candidates": CANDIDATES, "max_count": 2, "max_rate_m3_d": max_rate}
    problem = {"type": "remediation", "wells": wells, "conductivity": conductivity, "min_reliability": 0.9}
    problem["compliance"] = {"cells": WATCHED, "max_mg_l": LIMIT_MG_L}
    effort = {"budget": {"max_simulations": 500}, "validation": {"alternatives": 0, "scenarios": scenarios}}
    return run(opened, content, {"problem": problem, "seed": seed} | effort)


def beside_optimum(cases, count):
    """Until `count` of the cases have had a design that passes."""
    row("seed", "optimum", "found", "cost above the optimum, %", "reliability", "search runs")
    gaps = []
    for seed, best, result in cases:
        if best is None:
            row(seed, "none passes", "none passes" if not result["feasible"] else result["design"])
            continue
        gaps.append(100 * (mean(result, "cost") / cost(best) - 1))
        found = [tuple(well.values()) for well in result["design"]["wells"]]
        row(seed, best, found, gaps[-1], mean(result, "reliability"), result["simulations"]["search"])
        if len(gaps) == count:
            break
    print(f"Median {statistics.median(gaps):.2f}%, highest {max(gaps):.2f}%")


def ensembles(seeds="10"):
    content = zipped(models.files_of(models.strip()))
    model = read_model(content)
    calibrated, centres = model.arrays.conductivity["K"], model.arrays.grid.centres

    def case(opened, seed):
        factors = (Perturbation(0.29, 100, 0, 1000 * seed + index).factors(calibrated, centres) for index in range(10))
        fields = [(calibrated * each).round(3) for each in factors]
        max_rate = 150 if seed % 2 else 40  # at which one well is not enough
        given = {"fields_m_d": [field.reshape(model.structure.shape).tolist() for field in fields]}
        best = enumerated(model, list(map(GivenField, fields)), max_rate)
        return seed, best, searched(opened, content, given, max_rate, seed, 10)

    with service(workers=1) as opened:
        beside_optimum((case(opened, seed) for seed in itertools.count(1)), int(seeds))


def random(seeds="10"):
    content = zipped(models.files_of(models.strip()))
    best = enumerated(read_model(content), [Perturbation(0.29, 100, 0.5, seed) for seed in range(300)], 150)
    with service(workers=1) as opened:
        cases = ((seed, best, searched(opened, content, {}, 150, seed, 50)) for seed in itertools.count(1))
        beside_optimum(cases, int(seeds))


def whole_job(content, spec, mg_l=1.0, is_last_only=False):
    """Gives the design.zip."""
    with service(workers=1) as opened:
        result = run(opened, content, spec)
        design, job = opened.artifact(result["id"], "design.zip")[1], opened.job(result["id"])
    print(result["design"], job.spec["budget"], result["simulations"], result["optimizer"], result["stop_reason"])
    print(result["metrics"]["cost"]["mean"], result["metrics"]["reliability"], *result["warnings"], sep="\n")
    print(f"{result['engine_seconds'] / result['simulations']['run']:.2g} s a run, {result['elapsed']:.0f} s in all")
    for name, each in (("without wells", content), ("design.zip", design)):
        in_plain_program(name, each, spec, mg_l, is_last_only)
    return design


def in_plain_program(name, content, spec, mg_l, is_last_only):
    plumes, compliance = models.plain_mf6(content)[2][-1 if is_last_only else 0 :], spec["problem"]["compliance"]
    peak = max(plumes[:, k - 1, i - 1, j - 1].max() for k, i, j in compliance["cells"])
    print(f"Plain mf6, {name}: {mg_l * peak:.4g} mg/L, against a limit of {compliance['max_mg_l']}", flush=True)


def clean_up(candidates, max_rate, cells, limit, **more):
    wells = {"candidates": candidates, "max_count": 2, "max_rate_m3_d": max_rate}
    problem = {"type": "remediation", "wells": wells, "compliance": {"cells": cells, "max_mg_l": limit}} | more
    return {"problem": problem | {"min_reliability": 0.9}, "validation": {"alternatives": 0}}


def site():
    whole_job(*example("site"))


def p09(max_rate="3000"):
    """The example's pumping well is to stay within 0.4 mg/L."""
    spec = clean_up([(1, 5, 7), (1, 5, 5), (1, 5, 9), (1, 9, 9)], float(max_rate), [(1, 11, 7)], 0.4)
    whole_job(zipped(models.files_of(models.p09())), spec)


def p10(data):
    """Further wells are to bring the plume's core to 20 ug/L by day 1,000.

    The job has 10 time steps. Its design is then also run with the example's 500, which take minutes.
    """
    cells = [(3, 34, 18), (3, 37, 16), (3, 40, 16), (3, 43, 14)]
    candidates = [(3, 22, 20), (3, 28, 16), (3, 31, 18), (3, 37, 17)]
    spec = clean_up(candidates, 3000, cells, 0.02, units={"concentration": "ug/L"})
    files = models.unzipped(whole_job(zipped(models.files_of(models.p10(data, 10))), spec, 1e-3, True))
    files |= {name: content for name, content in models.files_of(models.p10(data)).items() if name.endswith(".tdis")}
    in_plain_program("design.zip with 500 steps", zipped(files), spec, 1e-3, True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (screening, ensembles, random, site, p09, p10)}
    parts[sys.argv[1]](*sys.argv[2:]) if sys.argv[1:] and sys.argv[1] in parts else sys.exit(__doc__)
