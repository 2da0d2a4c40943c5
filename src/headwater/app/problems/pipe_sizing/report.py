"""What a pipe-sizing result says besides its metrics: details, warnings and files."""

from dataclasses import dataclass, replace

import numpy as np

from headwater.app.problems.base import Artifact, Report, Samples, csv_artifact
from headwater.app.problems.criteria.checker import Checker
from headwater.app.problems.criteria.readings import Checked
from headwater.app.problems.criteria.verdicts import failures
from headwater.app.problems.pipe_sizing import cautions
from headwater.app.problems.pipe_sizing.bill import bill_of
from headwater.app.problems.pipe_sizing.design import BUILD, PARALLEL, Design
from headwater.app.problems.pipe_sizing.details import BadScenario, PipeCounts, PipeDetails, Work
from headwater.app.problems.pipe_sizing.measures import counted
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec
from headwater.app.problems.pipe_sizing.works import Works
from headwater.app.problems.quantities import Floats
from headwater.simulators.epanet.design_file import with_pipework
from headwater.simulators.epanet.leaks import LeakRun
from headwater.simulators.simulation import Arrays

_MOST_NAMED = 200
_RELAXED = {
    "min_pressure": "min_pressure",
    "max_pressure": "max_pressure",
    "max_velocity": "max_velocity",
    "max_headloss_gradient": "max_gradient",
    "tank_recovery": "max_level_drop",
    "tank_dry_h": "max_dry_s",
    "pumps_and_valves_h": "max_failing_s",
}


@dataclass(frozen=True)
class Answer:
    spec: FilledPipeSpec
    works: Works
    checker: Checker
    design: Design
    checked: Checked
    samples: Samples
    today: Arrays
    """The output of a run of the file as it stands."""
    reasons: list[str]
    highest: list[Floats] | None
    """By reading, the highest margins that any design of the search reached, if there was a search."""
    has_converged: bool = False
    """Whether the search ran to its own end, so that what the answer misses is beyond it."""


def report_on(answer: Answer, present: Samples | None, bad_day: LeakRun, output: Arrays) -> Report:
    """`bad_day` is the validation scenario whose shortfall one in twenty exceeds, and `output` is its run's."""
    works, design, model = answer.works, answer.design, answer.checker.model
    times_s, required, delivered = output["series"].astype(float).round(6).tolist()
    lowest, bill, out_of_reach = (
        _lowest_pressures(answer),
        bill_of(works, design, answer.reasons),
        _missed(answer, were_ever_met=False),
    )
    in_conflict = _missed(answer, were_ever_met=True) if answer.has_converged else []
    change = np.sign(np.where(design.works == BUILD, design.diameters - works.present, design.works == PARALLEL))
    details = PipeDetails(
        pipes=PipeCounts(wider=(change > 0).sum(), narrower=(change < 0).sum(), unchanged=(change == 0).sum()),
        lowest_pressure_at=model.junctions[int(np.where(counted(answer.checker.cases[0]), lowest, np.inf).argmin())],
        bad_scenario=BadScenario(
            leaking=[model.pipes[leak.pipe].id for leak in bad_day.leaks],
            start_h=bad_day.start_s / 3600,
            end_h=bad_day.end_s / 3600,
            time_h=[round(seconds / 3600, 4) for seconds in times_s],
            required_m3_s=required,
            delivered_m3_s=delivered,
        ),
        works=bill,
        out_of_reach=[statement for statements in out_of_reach + in_conflict for statement in statements],
        relaxed=_relaxed(answer),
    )
    warnings = [*map(cautions.of_reach, out_of_reach), *map(cautions.of_conflict, in_conflict)]
    warnings += cautions.of_sizes(answer.spec, works, answer.checker, design, answer.checked, answer.today)
    if works.is_upgrade:
        warnings += cautions.of_todays_highest_pressure(bill, details.out_of_reach)
    warnings += cautions.of_leaks(answer.samples, present, answer.checker.model.units)
    warnings += cautions.of_model(answer.spec, works, answer.checker, answer.checked, answer.today)
    inp = Artifact("design.inp", "application/octet-stream", with_pipework(model, works.pipework(design)))
    return Report(details, warnings, [_design_csv(bill, answer), inp, _pressures_csv(answer, lowest)])


def _missed(answer: Answer, were_ever_met: bool) -> list[list[str]]:
    """For each criterion, the answer's misses at the places where some design that was tried met it, or none did."""
    if answer.highest is None:
        return []
    chosen = [
        replace(
            each,
            values=np.where((highest >= 0) == were_ever_met, each.values, np.nan),
            outcomes=None if each.outcomes is None else each.outcomes * ((highest >= 0) == were_ever_met),
        )
        for each, highest in zip(answer.checked.readings, answer.highest, strict=True)
    ]
    checked, criteria = replace(answer.checked, readings=chosen), dict.fromkeys(each.criterion for each in chosen)
    found = ([each.statement for each in failures(answer.checker, checked, name, _MOST_NAMED)] for name in criteria)
    return [statements for statements in found if statements]


def _relaxed(answer: Answer) -> dict[str, int]:
    pairs = list(zip(answer.checker.stated_cases or answer.checker.cases, answer.checker.cases, strict=True))
    counts = {
        name: int(np.any([getattr(old, field) != getattr(new, field) for old, new in pairs], axis=0).sum())
        for name, field in _RELAXED.items()
    }
    return {name: count for name, count in counts.items() if count}


def _lowest_pressures(answer: Answer) -> Floats:
    runs = zip(answer.checker.cases, answer.checked.periods, strict=True)
    return np.asarray(np.min([period["lowest_pressure"] for case, period in runs if not case.is_long_run], axis=0))


def _design_csv(bill: list[Work], answer: Answer) -> Artifact:
    units, present = answer.checker.model.units, {pipe.id: pipe.diameter for pipe in answer.works.pipes}
    header = (
        "pipe",
        "diameter",
        "present_diameter",
        "length",
        "cost",
        "diameter_unit",
        "length_unit",
        "work",
        "reason",
    )
    rows = (
        (w.pipe, w.diameter, present[w.pipe], w.length, w.cost, units["diameter"], units["length"], w.work, w.reason)
        for w in bill
    )
    return csv_artifact("design.csv", header, rows)


def _pressures_csv(answer: Answer, lowest: Floats) -> Artifact:
    """With several loading cases, each junction in the one that leaves it nearest to its limit."""
    readings = [each for each in answer.checked.of("min_pressure") if not answer.checker.cases[each.case].is_long_run]
    tightest, rows = np.argmin([each.margins for each in readings], axis=0), []
    for place in np.flatnonzero(np.any([counted(case) for case in answer.checker.cases], axis=0)):
        own = readings[tightest[place]]
        figures = (
            own.values[place] if np.isfinite(own.limits[place]) else lowest[place],
            answer.today["lowest_pressure"][place],
            own.limits[place],
        )
        rows.append(
            (
                answer.checker.model.junctions[place],
                *(round(float(x), 4) if np.isfinite(x) else "" for x in figures),
                answer.checker.cases[own.case].name or "",
            )
        )
    return csv_artifact("pressures.csv", ("node", "lowest_pressure", "present_lowest_pressure", "limit", "case"), rows)
