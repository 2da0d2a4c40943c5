"""By how much one job's metric exceeds another's, with a 95% interval where chance plays a part."""

import math
from typing import Literal

from scipy.special import stdtrit

from headwater.app.problems.statistics import Estimate, Sample
from headwater.schema import Schema, filled

Method = Literal["exact", "paired", "independent"]


class Difference(Schema):
    """A job's mean less that of the first job."""

    mean: float
    ci_low: float | None
    ci_high: float | None
    """Null for an exact difference, and where there are too few scenarios."""
    percent: float | None
    """As a percentage of the first job's mean, unless that is 0 or a mean is negative."""
    method: Method


def exact(first: Estimate, other: Estimate) -> Difference:
    return _difference(first, other, "exact")


def independent(first: Estimate, other: Estimate) -> Difference:
    """The two intervals are added in quadrature, end by end, so that a share's lopsided interval stays so."""
    if first.ci_low is None or other.ci_low is None:
        return _difference(first, other, "independent")
    (first_below, first_above), (below, above) = (
        (filled(each.mean) - filled(each.ci_low), filled(each.ci_high) - filled(each.mean)) for each in (first, other)
    )
    return _difference(first, other, "independent", (math.hypot(below, first_above), math.hypot(above, first_below)))


def paired(first: Estimate, other: Estimate, samples: tuple[Sample, Sample]) -> Difference:
    """Student's interval over pairs of scenarios with the same random draws.

    If one job has more scenarios, its others add a term of their own, with Satterthwaite's degrees of freedom.
    """
    if first.ci_low is None or other.ci_low is None:
        return _difference(first, other, "paired")
    pulls = [sample.influences() / len(sample.values) for sample in samples]
    shared = min(map(len, pulls))
    terms = [(shared * (pulls[1][:shared] - pulls[0][:shared]).var(ddof=1), shared - 1)]
    terms += [((len(own) - shared) * own.var(ddof=1), len(own) - 1) for own in pulls]
    variance = float(sum(term for term, _ in terms))
    if math.sqrt(variance) <= 1e-12 * max(abs(filled(first.mean)), abs(filled(other.mean))):
        return _difference(first, other, "paired", (0, 0))
    freedom = 1 / sum((term / variance) ** 2 / own for term, own in terms)
    half = float(stdtrit(freedom, 0.975)) * math.sqrt(variance)
    return _difference(first, other, "paired", (half, half))


def _difference(
    first: Estimate, other: Estimate, method: Method, reach: tuple[float, float] | None = None
) -> Difference:
    base = filled(first.mean)
    mean = float(f"{filled(other.mean) - base:.10g}")
    low, high = (mean - reach[0], mean + reach[1]) if reach else (None, None)
    return Difference(
        mean=mean,
        ci_low=low,
        ci_high=high,
        percent=100 * mean / base if base > 0 and base + mean >= 0 else None,
        method=method,
    )
