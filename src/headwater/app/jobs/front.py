"""A front's points as the result shows them, and as a table."""

from collections.abc import Sequence

from headwater.app.problems.base import Artifact, D, Problem, Samples, csv_artifact
from headwater.app.problems.statistics import estimate
from headwater.app.results import FrontPoint, front_file


def front_points(problem: Problem[D], measured: Sequence[tuple[D, Samples]]) -> list[FrontPoint]:
    is_exact = problem.traits.is_deterministic
    return [
        FrontPoint(
            design=problem.write_design(design),
            metrics={name: estimate(sample, is_exact) for name, sample in samples.items()},
        )
        for design, samples in measured
    ]


def front_table(points: Sequence[FrontPoint], has_files: bool) -> Artifact:
    """A metric in which chance plays a part has two more columns, for its 95% interval."""
    columns: dict[str, Sequence[object]] = {"point": range(len(points))}
    for name in points[0].metrics:
        estimates = [point.metrics[name] for point in points]
        columns[name] = [each.mean for each in estimates]
        if any(each.ci_low != each.ci_high for each in estimates):
            columns[f"{name}_ci_low"] = [each.ci_low for each in estimates]
            columns[f"{name}_ci_high"] = [each.ci_high for each in estimates]
    if has_files:
        columns["file"] = [front_file(index) for index in range(len(points))]
    return csv_artifact("front.csv", list(columns), zip(*columns.values(), strict=True))
