"""Judging a design by its validation scenarios."""

import math
from collections.abc import Sequence
from typing import Any

from headwater.app.problems.base import D, Problem, Samples, breaches_of
from headwater.app.problems.statistics import estimate
from headwater.app.results import Assessment, Baseline, Constraint


def assess(problem: Problem[D], design: D, samples: Samples) -> Assessment:
    metrics = {name: estimate(sample, problem.traits.is_deterministic) for name, sample in samples.items()}
    constraints = [
        Constraint(
            name=limit.metric,
            limit=limit.bound,
            value=metrics[limit.metric].mean,
            verdict=limit.verdict(metrics[limit.metric]),
        )
        for limit in problem.traits.limits
    ]
    feasible = all(limit.holds(metrics[limit.metric].mean) for limit in problem.traits.limits)
    breaches = breaches_of(problem, design)
    constraints += [Constraint(name=b.name, limit=b.limit, value=b.value, verdict="violated") for b in breaches]
    written = problem.write_design(design)
    return Assessment(design=written, feasible=feasible and not breaches, metrics=metrics, constraints=constraints)


def merit(problem: Problem[Any], assessed: Assessment) -> tuple[int, float, float]:
    """A sort key: designs within the spec first, then the nearest to feasible, and then the lowest objective."""
    shortfall = sum(
        abs((constraint.value or 0) - limit.bound) / limit.scale
        for limit, constraint in zip(problem.traits.limits, assessed.constraints, strict=False)
        if not limit.holds(constraint.value)
    )
    objective = assessed.metrics[problem.spec.metric].mean
    breaches = len(assessed.constraints) - len(problem.traits.limits)
    return breaches, shortfall, math.inf if objective is None else objective


def constraint_warnings(answer: Assessment, alternatives: Sequence[Assessment]) -> list[str]:
    warnings = []
    for constraint in (each for each in answer.constraints if each.name in answer.metrics):
        name, value = constraint.name, "unknown" if constraint.value is None else f"{constraint.value:.4g}"
        if constraint.verdict == "violated":
            warnings.append(f"The design's {name} is {value}, which misses the limit of {constraint.limit:g}.")
        elif constraint.verdict == "too_close":
            warnings.append(
                f"The design's {name} is {value}, too close to the limit of {constraint.limit:g} to be sure which side "
                "it is on. Raise validation.scenarios to tell."
            )
    if not answer.feasible and any(other.feasible for other in alternatives):
        warnings.append("One of the alternatives met every limit on the validation scenarios: consider it.")
    return warnings


def baseline_warnings(baseline: Baseline | None) -> list[str]:
    gain = baseline.improvement if baseline and baseline.feasible else None
    if gain is None or (gain.ci_low or 0) > 0:
        return []
    verdict = "is worse than" if (gain.ci_high or 0) < 0 else "is not clearly better than"
    return [f"In {gain.metric}, the design {verdict} the present one, which meets every limit."]
