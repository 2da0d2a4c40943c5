"""A front as a chart, a short table and a sentence, whichever the question."""

from collections.abc import Sequence

import numpy as np

from headwater.app.problems.statistics import Estimate
from headwater.app.reports import figures, formatting
from headwater.app.reports.figures import Plot
from headwater.app.reports.summary import FrontSummary, Table
from headwater.app.results import FrontPoint, Result, front_file

_MOST_ROWS = 10


def summary(result: Result) -> FrontSummary | None:
    """None if the result has no front."""
    if not result.front or not result.front_against:
        return None
    points, names = result.front, (result.objective, result.front_against)
    labels = [
        " and ".join(
            f"{formatting.label(name).lower()} {formatting.amount(point.metrics[name].mean, name, result.units)}"
            for name in names
        )
        for point in points
    ]
    ranges = (
        f"{_lower(name)} goes from "
        + " to ".join(
            formatting.amount(each.metrics[name].mean, name, result.units) for each in (points[0], points[-1])
        )
        for name in names
    )
    place = "last" if result.answer_point() else "first"
    sentence = f"That is the {place} of {len(points):,} designs on the front, along which {' and '.join(ranges)}."
    if len(points) == 1:
        sentence = f"That is the only design on the front: none was found that does better in {_lower(names[1])}."
    plot = _plot(result, points, names)
    return FrontSummary(sentence, plot, _table(result, points, names, plot), labels)


def _lower(metric: str) -> str:
    return formatting.label(metric).lower()


def _plot(result: Result, points: Sequence[FrontPoint], names: tuple[str, str]) -> Plot:
    # Validation may put a noisy objective in another order than the search did.
    known = [index for index, point in enumerate(points) if all(point.metrics[n].mean is not None for n in names)]
    order = sorted(known, key=lambda index: points[index].metrics[names[0]].mean or 0)
    estimates = [[points[index].metrics[name] for index in order] for name in names]
    across, up = (
        figures.estimated(formatting.label(name), "dots", figures.BLUE, own, formatting.scale(name, result.units))
        for name, own in zip(names, estimates, strict=True)
    )
    caption = "Each dot is a design."
    if uncertain := [each for own in estimates for each in own if _is_uncertain(each)]:
        caption += f" Bars are 95% intervals, from {uncertain[0].n:,} scenarios that no search saw."
    return Plot(
        f"{formatting.label(names[0])} against {_lower(names[1])}",
        f"{caption} {formatting.METRICS[names[1]].meaning}".strip(),
        x_label=formatting.axis(names[0], result.units),
        y_label=formatting.axis(names[1], result.units),
        x=[value or 0 for value in across.y],
        series=[up],
        x_low=across.low,
        x_high=across.high,
        points=order,
    )


def _is_uncertain(estimate: Estimate) -> bool:
    return estimate.ci_low != estimate.ci_high


def _table(result: Result, points: Sequence[FrontPoint], names: tuple[str, str], plot: Plot) -> Table:
    files, shown = result.front_files(), _spread(plot) if points[_MOST_ROWS:] and plot.x else range(len(points))
    rows = [
        (
            str(index),
            *(formatting.estimate(points[index].metrics[name], name, result.units) for name in names),
            *([front_file(index)] if files else []),
        )
        for index in shown[:_MOST_ROWS]
    ]
    title = (
        "Designs on the front" if len(rows) == len(points) else f"{len(rows)} of the front's {len(points):,} designs"
    )
    return Table(title, ("Point", *map(formatting.label, names), *(["Model"] if files else [])), rows)


def _spread(plot: Plot) -> list[int]:
    """Both ends, and points at even steps along the curve between them."""
    places = np.array([plot.x, plot.series[0].y], dtype=float)
    spans = np.ptp(places, axis=1, keepdims=True)
    along = np.append(0, np.hypot(*np.diff(places / np.where(spans > 0, spans, 1))).cumsum())
    nearest = np.abs(along - np.linspace(0, along[-1], _MOST_ROWS)[:, None]).argmin(axis=1)
    return sorted({plot.points[place] for place in nearest})
