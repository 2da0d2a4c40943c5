"""A job's result, and the validation that its figures come from."""

import math
from collections.abc import Sequence
from typing import Any

from headwater.app.problems.base import Design, Problem, Samples
from headwater.app.problems.statistics import Estimate, Improvement, Verdict, estimate
from headwater.schema import Schema


class Constraint(Schema):
    name: str
    limit: float
    value: float | None
    verdict: Verdict
    """`too_close` when the limit lies inside the value's confidence interval."""


class Assessment(Schema):
    design: dict[str, Any]
    feasible: bool
    """Whether the validated means meet every limit. The verdicts say how sure that is."""
    metrics: dict[str, Estimate]
    constraints: list[Constraint]


class Baseline(Assessment):
    improvement: Improvement | None
    """Of the answer over the baseline, in the objective."""


class RunnerUp(Schema):
    """The best feasible alternative, or else the first. All null when there is no alternative."""

    design: dict[str, Any] | None = None
    distinguishable: bool | None = None
    """Whether the validation scenarios tell it from the answer, by the objective or by a limit that it misses."""
    scenarios_needed: int | None = None
    """If they do not, about how many would. Null too when the two were equal in every scenario."""
    improvement: Improvement | None = None
    """Of the answer over it."""


class SimulationCounts(Schema):
    """Distinct simulations. `run` + `cached` = `search` + `validation`."""

    run: int
    cached: int
    failed: int
    search: int
    validation: int


class Result(Assessment):
    objective: str
    """The metric that was minimised."""
    baseline: Baseline | None = None
    """The user's present design, where there is one."""
    alternatives: list[Assessment]
    runner_up: RunnerUp = RunnerUp()
    simulations: SimulationCounts
    stop_reason: str
    optimizer: dict[str, Any]
    """The method that ran, and figures of its own."""
    details: dict[str, Any]
    """Figures of the problem's own."""
    units: dict[str, str]
    warnings: list[str]
    artifacts: list[str]
    provenance: dict[str, Any]


def assess(problem: Problem, design: Design, samples: Samples) -> Assessment:
    metrics = {name: estimate(sample, problem.is_deterministic) for name, sample in samples.items()}
    constraints = [
        Constraint(
            name=limit.metric,
            limit=limit.bound,
            value=metrics[limit.metric].mean,
            verdict=limit.verdict(metrics[limit.metric]),
        )
        for limit in problem.limits
    ]
    feasible = all(limit.holds(metrics[limit.metric].mean) for limit in problem.limits)
    breaches = problem.breaches(design)
    constraints += [Constraint(name=b.name, limit=b.limit, value=b.value, verdict="violated") for b in breaches]
    written = problem.write_design(design)
    return Assessment(design=written, feasible=feasible and not breaches, metrics=metrics, constraints=constraints)


def merit(problem: Problem, assessed: Assessment) -> tuple[int, float, float]:
    """A sort key: designs within the spec first, then the nearest to feasible, and then the lowest objective."""
    shortfall = sum(
        abs((constraint.value or 0) - limit.bound) / limit.scale
        for limit, constraint in zip(problem.limits, assessed.constraints, strict=False)
        if not limit.holds(constraint.value)
    )
    objective = assessed.metrics[problem.objective].mean
    breaches = len(assessed.constraints) - len(problem.limits)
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
