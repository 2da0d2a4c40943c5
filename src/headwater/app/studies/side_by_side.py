"""A comparison's figures in words, for its page."""

from collections.abc import Mapping
from typing import NamedTuple

from headwater.app.reports import formatting
from headwater.app.reports.formatting import amount, figure
from headwater.app.results import Constraint
from headwater.app.studies.comparison import Comparison
from headwater.app.studies.differences import Difference


class Told(NamedTuple):
    change: str
    spread: str = ""
    is_clear: bool = False


def metric_names(compared: Comparison) -> list[str]:
    return list(dict.fromkeys(name for job in compared.jobs for name in formatting.shown(job.metrics)))


def verdicts(compared: Comparison) -> dict[str, list[Constraint | None]]:
    """Each criterion's worst verdict in each job, under its label."""
    rank = ("met", "too_close", "violated").index
    own = [
        {each.name: each for each in sorted(job.constraints, key=lambda c: rank(c.verdict))} for job in compared.jobs
    ]
    names = dict.fromkeys(each.name for job in compared.jobs for each in job.constraints)
    return {formatting.label(name): [found.get(name) for found in own] for name in names}


def difference(found: Difference, metric: str, units: Mapping[str, str]) -> Told:
    is_share = formatting.unit(metric, units) == "%"

    def signed(value: float, digits: int = 3) -> str:
        size = f"{figure(100 * abs(value), digits)} points" if is_share else amount(abs(value), metric, units, digits)
        return _sign(value) + size

    change = signed(found.mean) if found.mean else "no change"
    if found.percent and found.percent < 1000 and not is_share:
        change += f" ({_sign(found.percent)}{figure(abs(found.percent), 3)}%)"
    if found.method == "exact":
        return Told(change, is_clear=bool(found.mean))
    if found.ci_low is None or found.ci_high is None:
        return Told(change, "too few scenarios for an interval")
    if found.ci_low == found.ci_high:
        return Told(change, "in every scenario", bool(found.mean))
    is_clear = found.ci_low > 0 or found.ci_high < 0
    digits = next((n for n in range(3, 10) if signed(found.ci_low, n) != signed(found.ci_high, n)), 10)
    low, high = signed(found.ci_low, digits), signed(found.ci_high, digits)
    low = low.removesuffix(" points" if is_share else f" {formatting.unit(metric, units)}")
    return Told(
        change,
        f"{low} to {high}{'' if is_clear or not found.mean else ', so it may be chance'}",
        is_clear,
    )


def _sign(value: float) -> str:
    return "+" if value > 0 else "\N{MINUS SIGN}" if value < 0 else ""
