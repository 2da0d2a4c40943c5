"""Results in words, for the terminal and the pages."""

from typing import Any

from headwater.app.jobs.result import RunnerUp
from headwater.app.problems.statistics import Estimate
from headwater.errors import some


def figure(value: float | None) -> str:
    if value is None:
        return "unknown"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def estimate(estimated: Estimate) -> str:
    if estimated.ci_low == estimated.ci_high:
        return figure(estimated.mean)
    return f"{figure(estimated.mean)} ({figure(estimated.ci_low)} to {figure(estimated.ci_high)})"


def design(written: dict[str, Any]) -> str:
    if "wells" in written:
        wells = (f"{figure(w['rate_m3_d'])} m3/d at ({w['x_m']:g}, {w['y_m']:g})" for w in written["wells"])
        return f"pumping {some(wells)}" if written["wells"] else "no wells"
    if "diameters" in written:
        return "diameters " + some((f"{pipe}: {figure(size)}" for pipe, size in written["diameters"].items()), 8)
    return f"sensors at {some(written['sensors'], 20)}"


def standing(second: RunnerUp) -> str:
    """The answer against the runner-up."""
    if second.distinguishable is None:
        return ""
    if second.distinguishable:
        return "The validation scenarios tell it apart from the runner-up."
    if second.scenarios_needed is None:
        return "Nothing in the validation scenarios tells it from the runner-up."
    return (
        f"It is too close to the runner-up to tell apart, which would take about {second.scenarios_needed:,} scenarios."
    )
