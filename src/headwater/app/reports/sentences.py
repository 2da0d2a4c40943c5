"""Whole sentences on a job: what it is doing, how sure its answer is, and how that compares."""

from collections.abc import Sequence

from headwater.app.reports.formatting import count, duration, figure, interval, label, listing, percent
from headwater.app.results import Baseline, Result
from headwater.app.views import Job

_PHASES = {
    "queued": "Waiting for a runner",
    "starting": "Starting",
    "pilot": "Running the first simulations",
    "search": "Searching",
    "selection": "Choosing among the best designs",
    "validation": "Validating on fresh scenarios",
    "done": "Saving the result",
}
_STOPS = {
    "converged": "The search converged.",
    "optimal": "The search proved its optimum.",
    "selected": "The selection reached its confidence.",
    "evaluated": "The designs were given, so there was no search.",
    "no_feasible_design": "The search found that no design meets the limits.",
    "max_simulations": "The search used all its simulations.",
    "max_seconds": "The search used all its time.",
    "max_iterations": "The search used all its iterations.",
}


def uncertainty(result: Result, metrics: Sequence[str]) -> str:
    scenarios = result.metrics[result.objective].n
    estimates = {name: result.metrics[name] for name in dict.fromkeys(metrics)}
    if any(each.ci_low is None for each in estimates.values()):
        return f"{count(scenarios, 'scenario')} cannot say how sure this is."
    spreads = {name: interval(each, name, result.units) for name, each in estimates.items()}
    if ranges := [f"{label(name).lower()} is {spread}" for name, spread in spreads.items() if spread]:
        return f"With 95% confidence, from {scenarios:,} scenarios that no search saw, {listing(ranges)}."
    return (
        "Chance plays no part in these figures: they are as right as the model is."
        if scenarios == 1 or result.simulations.validation <= 1  # the scenarios were all one and the same
        else f"These figures were the same in all {scenarios:,} scenarios that no search saw."
    )


def standing(result: Result) -> str:
    """The answer against the runner-up."""
    second, gain = result.runner_up, result.runner_up.improvement
    rival = next((other for other in result.alternatives if other.design == second.design), None)
    is_exact = gain is not None and gain.ci_low is not None and gain.ci_low == gain.ci_high
    if second.distinguishable is None:
        return ""
    if second.distinguishable and gain and (gain.ci_low or 0) > 0:
        return "It beats the runner-up." if is_exact else "It beats the runner-up by more than chance."
    if second.distinguishable and rival and rival.feasible and rival.is_nearer_a_limit(result):
        return "The runner-up does better, but is nearer to a limit and may miss it."
    if second.distinguishable:
        return "One of the alternatives did better." if rival and rival.feasible else "The runner-up misses a limit."
    if second.scenarios_needed is None and is_exact and rival and rival.feasible:
        return "The runner-up does just as well."
    if second.scenarios_needed is None:
        return "Nothing in the validation scenarios tells it from the runner-up."
    return (
        f"It is too close to the runner-up to tell apart, which would take about {second.scenarios_needed:,} scenarios."
    )


def comparison(baseline: Baseline) -> str:
    """The answer against the present design."""
    misses, gain = "" if baseline.feasible else " The present design misses a limit.", baseline.improvement
    if gain is None or gain.percent.mean is None:
        return misses.strip()
    share, name = gain.percent, label(gain.metric)
    if not gain.mean:
        return f"{name} is the same as the present design's.{misses}"
    sign, change = (1, "lower") if gain.mean > 0 else (-1, "higher")
    ends = sorted({sign * end for end in (share.ci_low, share.ci_high) if end is not None})
    spread = f" (95% interval {figure(ends[0], 3)} to {figure(ends[1], 3)}%)" if len(ends) == 2 else ""
    return f"{name} is {figure(abs(gain.percent.mean), 3)}% {change} than the present design's{spread}.{misses}"


def activity(job: Job, has_design: bool = True) -> str:
    """What a job that has no result is doing, and for how much longer."""
    if job.status == "cancelled":
        return "Cancelled. Its simulations are kept."
    left = job.phase_seconds_left
    if job.status == "running" and not has_design:
        return "Checking…"
    if job.status == "queued" or left is None:
        return _PHASES["queued" if job.status == "queued" else job.phase] + "…"
    if job.phase == "validation":
        return f"{_PHASES[job.phase]}: about {duration(left)} left."
    return f"{_PHASES[job.phase]}: up to about {duration(left)} left, and then validation."


def other_warnings(result: Result) -> list[str]:
    """The warnings that do not repeat a verdict."""
    statements = [each.statement for each in result.constraints if each.statement]
    return [warning for warning in result.warnings if not any(each in warning for each in statements)]


def effort(result: Result) -> str:
    counts = result.simulations
    return f"Simulations: {counts.run:,} run, {counts.cached:,} cached, {counts.failed:,} failed."


def search(result: Result) -> str:
    gap, counts = result.optimizer.gap, result.simulations
    proof = "" if gap is None else " No design is better on the search's scenarios."
    if gap:
        proof = f" A lower bound shows that it is within {percent(gap)} of the best design on the search's scenarios."
    return (
        f"{_STOPS[result.stop_reason]}{proof} Simulations: {counts.search:,} to search and {counts.validation:,} to "
        f"validate, of which {counts.cached:,} were cached and {counts.failed:,} failed."
    )
