"""Estimates with 95% confidence intervals. The scenario is the independent unit throughout."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

from headwater.optimizers.base import TOLERANCE, Floats
from headwater.schema import Schema

_TAIL = 0.025

Verdict = Literal["met", "violated", "too_close"]


class Sample(NamedTuple):
    """A metric on each scenario. Its mean is sum(values) / sum(weights)."""

    values: Floats
    weights: Floats | None = None
    is_share: bool = False
    """Whether it lies between 0 and 1."""
    is_exact: bool = False
    """Whether no scenario could give another value."""
    failed: NDArray[np.bool_] | None = None
    """The scenarios that did not converge, and were given the worst score."""

    @property
    def mean(self) -> float:
        total = len(self.values) if self.weights is None else float(self.weights.sum())
        return float(self.values.sum()) / total if total else math.nan

    def influences(self) -> Floats:
        """Each scenario's pull on the mean. For a ratio this is the delta method's linear term."""
        if self.weights is None:
            return self.values - self.mean
        return np.asarray((self.values - self.mean * self.weights) / self.weights.mean())


class Estimate(Schema):
    """A mean and its 95% confidence interval. They are null where the scenarios cannot give them."""

    mean: float | None
    ci_low: float | None
    ci_high: float | None
    n: int


class Improvement(Estimate):
    """How much lower a metric is for one design than for another, on the same scenarios."""

    metric: str
    percent: Estimate
    """The improvement as a percentage of the other design's mean."""
    p_value: float | None
    """The p-value of a two-sided paired t-test that there is no difference."""


@dataclass(frozen=True)
class Limit:
    """A bound on the mean of a metric."""

    metric: str
    bound: float
    at_least: bool = True
    scale: float = 1.0
    """The size of a plainly large violation, in the metric's units."""

    is_shown: bool = True
    """False for one that only guides a search, because the problem gives a `Finding` in its place."""

    def margin(self, values: Floats) -> Floats:
        return values - self.bound if self.at_least else self.bound - values

    def margins(self, sample: Sample) -> Floats:
        """The margin to the limit in each scenario.

        Their mean has the sign of the metric's margin, even for a ratio.
        """
        if sample.weights is None:
            return self.margin(sample.values)
        return (sample.values - self.bound * sample.weights) * (1 if self.at_least else -1)

    def holds(self, value: float | None) -> bool:
        return value is not None and bool(self.margin(np.array(value)) >= -TOLERANCE)

    def verdict(self, estimated: Estimate) -> Verdict:
        if estimated.ci_low is None:
            return "too_close"
        ends = self.holds(estimated.ci_low), self.holds(estimated.ci_high)
        return "met" if all(ends) else "too_close" if any(ends) else "violated"


def estimate(sample: Sample, exact: bool = False) -> Estimate:
    """A sample's mean and confidence interval.

    `exact` says that nothing is random, so that the interval has no width.
    """
    count, mean = len(sample.values), sample.mean
    if not math.isfinite(mean):
        return Estimate(mean=None, ci_low=None, ci_high=None, n=count)
    if exact or sample.is_exact:
        return Estimate(mean=_tidy(mean), ci_low=_tidy(mean), ci_high=_tidy(mean), n=count)
    if (count if sample.weights is None else np.count_nonzero(sample.weights)) < 2:
        return Estimate(mean=_tidy(mean), ci_low=None, ci_high=None, n=count)
    error, quantile = standard_error(sample.influences()), float(stdtrit(count - 1, 1 - _TAIL))
    if sample.is_share:
        low, high = _share_interval(mean, error, quantile, count)
    else:
        low, high = mean - quantile * error, mean + quantile * error
        low = max(low, 0) if (sample.values >= 0).all() else low
    return Estimate(mean=_tidy(mean), ci_low=_tidy(low), ci_high=_tidy(high), n=count)


def differences(better: Sample, worse: Sample) -> Floats:
    """For each scenario, a number whose mean is `worse`'s mean less `better`'s."""
    gains = worse.mean - better.mean + worse.influences() - better.influences()
    # The other design's failure to converge is no merit of this one.
    return gains if worse.failed is None else np.where(worse.failed, np.minimum(gains, 0), gains)


def improvement(metric: str, new: Sample, old: Sample, exact: bool = False) -> Improvement | None:
    if not math.isfinite(new.mean + old.mean):
        return None
    exact = exact or (new.is_exact and old.is_exact)
    gains = differences(new, old)
    gain = estimate(Sample(gains), exact)
    p_value = None
    if exact or gain.ci_low is not None:
        error, size = 0 if exact else standard_error(gains), abs(float(gains.mean()))
        p_value = 2 * float(stdtr(len(gains) - 1, -size / error)) if error else float(size == 0)
    percent = estimate(Sample(100 * gains, old.mean + old.influences()), exact)
    return Improvement(**dict(gain), metric=metric, percent=percent, p_value=p_value)


def standard_error(influences: Floats) -> float:
    return float(influences.std(ddof=1)) / math.sqrt(len(influences))


def _share_interval(mean: float, error: float, quantile: float, count: int) -> tuple[float, float]:
    if error < 1e-12:
        # Scenarios that all agree do not prove that the next will: this share of others could have gone unseen.
        unseen = 1 - _TAIL ** (1 / count)
        return mean * (1 - unseen), mean + (1 - mean) * unseen
    # Wilson's interval, for as many coin tosses as would give this standard error.
    spread = quantile**2 * error**2 / (mean * (1 - mean))
    half = math.sqrt(spread * mean * (1 - mean) + spread**2 / 4)
    return (mean + spread / 2 - half) / (1 + spread), (mean + spread / 2 + half) / (1 + spread)


def _tidy(value: float) -> float:
    """Remove the rounding error that makes a reliability of 1 print as 0.9999999999999999."""
    return float(f"{value:.12g}")
