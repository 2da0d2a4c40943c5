"""A sewer design's details, warnings and files."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headwater.app.problems.base import Artifact, Report, csv_artifact
from headwater.app.problems.sewer_sizing import cautions, profiles
from headwater.app.problems.sewer_sizing.bill import bill_table, with_reasons
from headwater.app.problems.sewer_sizing.causes import cause_at
from headwater.app.problems.sewer_sizing.details import Flood, SewerDetails, StormRow, Uncured
from headwater.app.problems.sewer_sizing.grade_line import GradeLine
from headwater.app.problems.sewer_sizing.limits import Limits, excess_of, worst_of
from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.spec import FilledSewerSpec, SewerDesign
from headwater.app.problems.sewer_sizing.trials import Outcome, Run, Trials
from headwater.app.problems.sewer_sizing.verdicts import amount
from headwater.app.problems.sewer_sizing.works import Design, Works
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.sewer_run import SewerRun
from headwater.simulators.swmm.storms import Storm

_MODEL_FILE = "application/octet-stream"
_MOST_CAUSES_WARNED_OF = 5


def design_model(spec: FilledSewerSpec, model: SwmmModel, design: SewerDesign) -> bytes:
    works = Works(spec, model)
    return SewerRun(model, Storm(), works.for_engine(works.read(design, "design"))).file()


def report(
    works: Works,
    limits: Limits,
    rule: SizeRule,
    design: Design,
    runs: tuple[Sequence[Run], Sequence[Run]],
    trials: Trials | None,
) -> Report:
    """`runs` are those of the least works and of the design, in the same storms.

    `trials` are the search's, or None for a user's own design. No cure was then tried, so no flood is called uncured.
    """
    before, after = runs
    bill = with_reasons(works, limits, rule, design, before, trials.faults if trials else {})
    built = works.for_engine(design)
    artifacts = [Artifact("design.inp", _MODEL_FILE, SewerRun(works.model, Storm(), built).file()), bill_table(bill)]
    left_alone = defaultdict(list)
    for link in works.sewer.links:
        if link.section and link.section.left_alone:
            left_alone[link.section.left_alone].append(link.id)
    details = SewerDetails(works=bill, left_alone=left_alone)
    warnings = [*cautions.of_works(works, design, bill)]
    if any("failed" in run.output for run in (*before, *after)):
        return Report(details, warnings, artifacts)

    storms = []
    for number, (old, new) in enumerate(zip(before, after, strict=True), 1):
        storm = new.storm.storm
        # An interface file's flows cannot be scaled from within the model's own file.
        has_file = storm != Storm() and (storm.inflow_multiplier == 1 or not works.model.used_file("INFLOWS"))
        if has_file:
            artifacts.append(
                Artifact(f"design-storm-{number}.inp", _MODEL_FILE, SewerRun(works.model, storm, built).file())
            )
        storms.append(_storm_row(limits, old, new, artifacts[-1].name if has_file else None))
    old_floods, new_floods = (np.max([run.output["flood"] for run in each], axis=0) for each in runs)
    floods = [
        Flood(node=works.sewer.nodes[place].id, before=old_floods[place], after=new_floods[place])
        for place in np.flatnonzero(old_floods + new_floods)
    ]
    uncured = _uncured(trials, rule, design, after, old_floods) if trials else []
    worst = int(np.argmax([run.output["flood"].sum() for run in before]))
    details = details.model_copy(
        update={
            "floods": floods,
            "uncured": uncured,
            "storms": storms,
            "long_section": profiles.long_section(works, limits, design, before[worst], after[worst]),
            "hydrographs": profiles.hydrographs(works, limits, before, after),
        }
    )
    causes = [f"Not cured: {each.statement}." for each in uncured[:_MOST_CAUSES_WARNED_OF]]
    warnings = [
        *causes,
        *warnings,
        *cautions.of_flows(works, limits, design, before, after),
        *cautions.of_model(works, before),
    ]
    return Report(details, warnings, [*artifacts, *_tables(works, limits, design, runs)])


def with_warnings(made: Report, *warnings: str) -> Report:
    return replace(made, warnings=[*warnings, *made.warnings])


def _storm_row(limits: Limits, before: Run, after: Run, file: str | None) -> StormRow:
    return StormRow(
        name=after.storm.name,
        depth_mm=after.storm.depth_mm,
        flood_before=before.output["flood"].sum(),
        flood_after=after.output["flood"].sum(),
        outflow_before=limits.outflows(before.output).max(initial=0),
        outflow_after=limits.outflows(after.output).max(initial=0),
        file=file,
    )


def _uncured(
    trials: Trials, rule: SizeRule, design: Design, runs: Sequence[Run], floods_before: np.ndarray
) -> list[Uncured]:
    """The worst first."""
    works, limits = trials.works, trials.limits
    misses = worst_of([limits.misses(excess_of(run.readings), {}) for run in runs])
    floods, shortfalls = (misses.get(name, 0 * floods_before) for name in ("flood_volume", "freeboard"))
    nodes = sorted(np.flatnonzero(floods + shortfalls).tolist(), key=lambda node: (-floods[node], -shortfalls[node]))
    if not nodes:
        return []
    line, found = GradeLine(works, limits, Outcome(works.levels(design), 0, list(runs), misses)), []
    for node in nodes:
        cause = cause_at(node, line, rule, trials)
        if floods[node] > 1.05 * floods_before[node]:
            change = f"{amount(floods_before[node])} to {amount(floods[node])} {works.model.units['length']}³"
            cause = cause.model_copy(
                update={"statement": f"{cause.statement}. The works raise its flood from {change}"}
            )
        found.append(cause)
    return found


def _tables(works: Works, limits: Limits, design: Design, runs: tuple[Sequence[Run], Sequence[Run]]) -> list[Artifact]:
    """Each figure is the worst over the storms."""

    def peak(name: str, of: Sequence[Run] = runs[1]) -> np.ndarray:
        return np.asarray(np.max([run.output[name] for run in of], axis=0))

    nodes = {
        "flood_before": peak("flood", runs[0]),
        "flood_volume": peak("flood"),
        "max_depth_before": peak("depth", runs[0]),
        "max_depth": peak("depth"),
        "freeboard": peak("full_depth") + peak("sealed_depth") - peak("depth"),
    }
    conduits = {
        "present_diameter": np.array(works.present[: works.link_count]),
        "diameter": np.array(design[: works.link_count]),
        "max_flow": peak("flow"),
        "max_velocity": peak("velocity"),
        "max_depth_ratio": np.max([limits.depth_ratios(design, run.output) for run in runs[1]], axis=0),
    }
    node_rows = (
        [node.id, *(float(f"{column[place]:.6g}") for column in nodes.values())]
        for place, node in enumerate(works.sewer.nodes)
        if node.kind != "outfall"
    )
    conduit_rows = (
        [link.id, *(float(f"{column[place]:.6g}") for column in conduits.values())]
        for place, link in enumerate(works.sewer.links)
        if limits.is_closed[place]
    )
    return [
        csv_artifact("nodes.csv", ["node", *nodes], node_rows),
        csv_artifact("conduits.csv", ["conduit", *conduits], conduit_rows),
    ]
