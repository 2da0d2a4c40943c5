"""Whether the validation scenarios tell the answer from the next best design."""

import math
from collections.abc import Sequence
from typing import Any

from headwater.app.jobs.assessment import merit
from headwater.app.problems.base import Problem, Samples
from headwater.app.problems.statistics import Estimate, improvement
from headwater.app.results import Assessment, RunnerUp
from headwater.schema import filled

# To be told apart four times in five, a difference must be this many half-widths of its 95% interval.
_HALF_WIDTHS = (1.96 + 0.84) / 1.96
_WORTH_A_WARNING = 0.01


def runner_up(problem: Problem[Any], assessed: Sequence[Assessment], measured: Sequence[Samples]) -> RunnerUp:
    """Both lists start with the answer."""
    if len(assessed) < 2:
        return RunnerUp()
    feasible = [index for index in range(1, len(assessed)) if assessed[index].feasible]
    index = min(feasible, key=lambda index: merit(problem, assessed[index]), default=1)
    other, metric = assessed[index], problem.spec.metric
    gain = improvement(metric, measured[0][metric], measured[index][metric], problem.traits.is_deterministic)
    found: dict[str, Any] = {"design": other.design, "improvement": gain}
    if gain is not None and (gain.ci_low or 0) > 0:
        return RunnerUp(distinguishable=True, **found)
    if assessed[0].feasible and not other.feasible:
        if any(constraint.verdict == "violated" for constraint in other.constraints):
            return RunnerUp(distinguishable=True, **found)
        gaps = [
            (other.metrics[limit.metric], limit.bound)
            for limit in problem.traits.limits
            if limit.is_shown and not limit.holds(other.metrics[limit.metric].mean)
        ]
    elif gain is None or (gain.ci_high or 0) < 0:
        return RunnerUp(distinguishable=gain is not None, **found)
    else:
        gaps = [(gain, 0)]
    needed = [count for estimated, level in gaps if (count := _scenarios_to_tell(estimated, level))]
    return RunnerUp(distinguishable=False, scenarios_needed=min(needed, default=None), **found)


def runner_up_warnings(answer: Assessment, alternatives: Sequence[Assessment], found: RunnerUp) -> list[str]:
    rival = next((other for other in alternatives if other.design == found.design), None)
    if rival and rival.is_nearer_a_limit(answer):
        return []
    if rival and rival.feasible and answer.feasible and found.improvement and (found.improvement.ci_high or 0) < 0:
        share = -filled(found.improvement.mean) / filled(answer.metrics[found.improvement.metric].mean)
        warning = f"An alternative did {share:.1%} better than the design in validation. Compare them with select_best."
        return [warning] if share >= _WORTH_A_WARNING else []
    return []


def _scenarios_to_tell(estimated: Estimate, level: float) -> int | None:
    if estimated.mean is None or estimated.ci_low is None or estimated.ci_high is None or estimated.mean == level:
        return None
    half_width = (estimated.ci_high - estimated.ci_low) / 2
    needed = estimated.n * (_HALF_WIDTHS * half_width / (estimated.mean - level)) ** 2
    return math.ceil(float(f"{needed:.2g}")) if needed < 1e15 else None
