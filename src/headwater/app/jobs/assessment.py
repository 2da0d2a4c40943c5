"""Judging a design by its validation scenarios."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from headwater.app.problems.base import D, Finding, HasCriteria, Problem, Samples, Simulator, breaches_of
from headwater.app.problems.statistics import estimate
from headwater.app.reports import formatting
from headwater.app.results import Assessment, Baseline, Constraint


def assess(problem: Problem[D], design: D, samples: Samples, findings: Sequence[Finding] = ()) -> Assessment:
    metrics = {name: estimate(sample, problem.traits.is_deterministic) for name, sample in samples.items()}
    limits = [limit for limit in problem.traits.limits if limit.is_shown]
    constraints = list(map(constraint_of, findings))
    for limit in limits:
        found = metrics[limit.metric]
        constraints.append(
            Constraint(name=limit.metric, limit=limit.bound, value=found.mean, verdict=limit.verdict(found))
        )
    feasible = all(limit.holds(metrics[limit.metric].mean) for limit in limits) and all(f.is_met for f in findings)
    return Assessment(design=problem.write_design(design), feasible=feasible, metrics=metrics, constraints=constraints)


def findings_on(problem: Problem[D], simulator: Simulator, design: D) -> list[Finding]:
    return [
        *breaches_of(problem, design),
        *(problem.findings(simulator, design) if isinstance(problem, HasCriteria) else []),
    ]


def constraint_of(finding: Finding) -> Constraint:
    given = {name: value for name, value in vars(finding).items() if name in Constraint.model_fields}
    return Constraint(verdict="met" if finding.is_met else "violated", **given)


def merit(problem: Problem[Any], assessed: Assessment, findings: Sequence[Finding] = ()) -> tuple[bool, float, float]:
    """A sort key: feasible designs first, then the nearest to feasible, and then the lowest objective."""
    shortfall = sum(finding.miss for finding in findings)
    for limit in problem.traits.limits:
        if limit.is_shown and not limit.holds(value := assessed.metrics[limit.metric].mean):
            shortfall += abs((value or 0) - limit.bound) / limit.scale
    objective = assessed.metrics[problem.spec.metric].mean
    return not assessed.feasible, shortfall, math.inf if objective is None else objective


def breach_warnings(breaches: Sequence[Finding]) -> list[str]:
    return [f"{each.statement[:1].upper()}{each.statement[1:]}." for each in breaches]


def constraint_warnings(answer: Assessment, alternatives: Sequence[Assessment], units: Mapping[str, str]) -> list[str]:
    warnings = []
    for constraint in answer.constraints:
        if "breaks its spec" in (constraint.statement or ""):  # `breach_warnings` has said so
            continue
        if constraint.statement:
            warnings += [f"Not met: {constraint.statement}."] if constraint.verdict == "violated" else []
            continue
        name = formatting.label(constraint.name).lower()
        value, limit = (
            formatting.amount(each, constraint.name, units) for each in (constraint.value, constraint.limit)
        )
        if constraint.verdict == "violated":
            warnings.append(f"The design's {name} is {value}, which misses the limit of {limit}.")
        elif constraint.verdict == "too_close":
            warnings.append(
                f"The design's {name} is {value}, too close to the limit of {limit} to be sure which side "
                "it is on. Raise validation.scenarios to tell."
            )
    if not answer.feasible and any(other.feasible for other in alternatives):
        warnings.append("One of the alternatives met every limit on the validation scenarios: consider it.")
    return warnings


def baseline_warnings(baseline: Baseline | None) -> list[str]:
    gain = baseline.improvement if baseline and baseline.feasible else None
    if gain is None or (gain.ci_low or 0) > 0:
        return []
    if baseline and baseline.metrics[gain.metric].mean == 0 and gain.mean == 0:  # nothing beats no works at no cost
        return []
    is_tied = gain.ci_low == gain.ci_high == 0
    verdict = "is no better than" if is_tied else "is not clearly better than"
    verdict = "is worse than" if (gain.ci_high or 0) < 0 else verdict
    return [f"In {gain.metric}, the design {verdict} the present one, which meets every limit."]
