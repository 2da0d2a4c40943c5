"""How long must two alternatives be simulated to rank them rightly? (Vicens and Schaake 1980, equations 18 to 36.)

The paper's closed forms hold for independent values, or take the correlation factors as constants. Here the variance of
the difference is exact for any two lengths, and the least total length is found numerically.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr, ndtri

from headwater.optimizers.base import Floats

LONGEST = 1e15

# The sum of a correlation function over all pairs among n consecutive values: for one series of unit variance, the
# variance of their total. It is n times the bracket of equation 21.
PairSum = Callable[[float], float]


def markov(rho: float) -> PairSum:
    """The `PairSum` of a first-order autoregressive series, whose correlation at lag 1 is `rho`."""
    if abs(rho) == 1:
        return lambda n: n * n if rho > 0 else 1
    return lambda n: max(
        0, n * (1 + rho) / (1 - rho) - 2 * rho * (1 - rho ** (n if rho >= 0 else round(n))) / (1 - rho) ** 2
    )


def fractional_gaussian(hurst: float) -> PairSum:
    """The `PairSum` of fractional Gaussian noise. A `hurst` of 0.5 means independent values."""
    return lambda n: float(n ** (2 * hurst))


def tabulated(correlations: Sequence[float]) -> PairSum:
    """The `PairSum` of a series with these correlations at lags 0, 1, 2 and so on. Later ones are zero."""
    later = np.array(correlations[1:], dtype=float)
    totals, moments = (
        np.append(0, np.cumsum(terms)).tolist() for terms in (later, later * np.arange(1, len(later) + 1))
    )

    def pair_sum(n: float) -> float:
        reach = min(int(n), len(later))
        return float(n * correlations[0] + 2 * (n * totals[reach] - moments[reach]))

    return pair_sum


def sample_correlations(one: Floats, other: Floats, lags: int) -> Floats:
    """The correlations of two equally long series at lags 0 to `lags`, each averaged over its two directions."""
    one, other, size = one - one.mean(), other - other.mean(), 2 * len(one)
    products = np.fft.irfft((np.fft.rfft(one, size) * np.fft.rfft(other, size).conj()).real, size)[: lags + 1]
    scale = math.sqrt(float(one @ one)) * math.sqrt(float(other @ other))
    return products / scale if scale else np.zeros(lags + 1)


def lags_that_matter(series: Floats) -> int:
    """The last lag at which sums of neighbouring correlations are positive (Geyer 1992). Later ones are noise."""
    correlations = sample_correlations(series, series, 2 * (len(series) // 4) + 1)
    positive = correlations[0::2] + correlations[1::2] > 0
    return max(1, 2 * int(np.append(positive, False).argmin()) - 1)


@dataclass(frozen=True)
class Comparison:
    """Two runs that start together, on the same random inputs for as long as both last."""

    difference: float
    variances: tuple[float, float]
    own: tuple[PairSum, PairSum]
    cross: PairSum
    """The `PairSum` between the runs. It includes the lag-0 cross-correlation, which equation 26 misprints as 1."""

    def variance(self, first: float, second: float) -> float:
        """The variance of the difference between the means at these run lengths, over that difference squared (equation
        25).
        """
        one, other = (
            max(0, variance * own(n)) / n**2
            for variance, own, n in zip(self.variances, self.own, (first, second), strict=True)
        )
        overlap = (
            self.cross(first) + self.cross(second) - (self.cross(abs(first - second)) if first != second else 0)
        ) / 2
        covariance = math.sqrt(self.variances[0]) * math.sqrt(self.variances[1]) * overlap / (first * second)
        return max(0, one + other - 2 * min(covariance, math.sqrt(one) * math.sqrt(other))) / self.difference**2

    def confidence(self, first: float, second: float) -> float:
        """The chance of ranking the two alternatives rightly with these run lengths."""
        variance = self.variance(first, second)
        return float(ndtr(1 / math.sqrt(variance))) if variance else 1.0

    def lengths(self, confidence: float) -> tuple[int, int] | None:
        """The two run lengths with the least total that reach `confidence`, rounded up.

        None if no run is long enough.
        """
        allowed = float(ndtri(confidence)) ** -2  # the largest variance that reaches it: V in the paper

        def pair(skew: float) -> tuple[float, float]:
            """The shortest sufficient lengths whose logarithms differ by `skew`."""

            def at(log_longer: float) -> tuple[float, float]:
                return math.exp(max(0, log_longer - max(skew, 0))), math.exp(max(0, log_longer + min(skew, 0)))

            def excess(log_longer: float) -> float:
                return self.variance(*at(log_longer)) - allowed

            if excess(math.log(LONGEST)) > 0:
                return LONGEST * (2 + abs(skew)), LONGEST
            return at(0 if excess(0) <= 0 else brentq(excess, 0, math.log(LONGEST), xtol=1e-12))

        # With cross-correlation the total has a corner at equal lengths, which is often its least (equation 35).
        sides = (minimize_scalar(lambda skew: sum(pair(skew)), bounds=bounds).x for bounds in ((-20, 0), (0, 20)))
        best = min(map(pair, (0, *sides)), key=lambda lengths: round(math.log(sum(lengths)), 7))
        if max(best) > LONGEST:
            return None
        first, second = (math.ceil(length - 1e-7) for length in best)
        while self.variance(first, second) > allowed * (1 + 1e-7):  # rounding may have changed the overlap
            step = 1 + min(first, second) // 1000
            first, second = first + step if first <= second else first, second + step if second <= first else second
        return first, second
