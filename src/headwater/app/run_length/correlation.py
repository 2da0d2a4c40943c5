"""The correlations of two alternatives, as given or as their series show them."""

import math
from collections.abc import Sequence

import numpy as np

from headwater.app.run_length.spec import FractionalGaussian, Independent, Markov, Question, Sampled
from headwater.errors import InputError
from headwater.optimizers.base import Floats
from headwater.optimizers.run_length import (
    PairSum,
    fractional_gaussian,
    lags_that_matter,
    markov,
    sample_correlations,
    tabulated,
)

_FEWEST_VALUES = 10


def pair_sums(question: Question, series: Sequence[Floats]) -> tuple[tuple[PairSum, PairSum], PairSum, float]:
    """The `PairSum` of each alternative and the one between them, and the cross-correlation at lag 0."""
    kind = question.autocorrelation or (Sampled(type="sampled") if series else Independent(type="independent"))
    common = [values[: min(map(len, series))] for values in series]
    at_once = question.cross_correlation
    if at_once is None:
        at_once = float(np.clip(sample_correlations(common[0], common[1], 0)[0], -1, 1)) if series else 0

    if isinstance(kind, Markov):
        first, second = map(markov, _both(kind.rho) or _at_lag_one(series, "rho"))
    elif isinstance(kind, FractionalGaussian):
        estimated = (
            ()
            if kind.hurst
            else (min(0.99, math.log2(2 + 2 * max(rho, -0.49)) / 2) for rho in _at_lag_one(series, "hurst"))
        )
        first, second = map(fractional_gaussian, _both(kind.hurst) or estimated)
    elif isinstance(kind, Sampled) and kind.correlations:
        first, second = (_checked([1, *correlations]) for correlations in kind.correlations)
    elif isinstance(kind, Sampled):
        _require(series, "correlations")
        # One window for all three, so that at equal lengths they add up to the estimate for the difference itself.
        lags = min(max(map(lags_that_matter, [*series, common[0] - common[1]])), len(common[0]) - 1)
        first, second = (_floored(sample_correlations(values, values, lags)) for values in series)
        if question.cross_correlation is None:
            return (first, second), tabulated(sample_correlations(common[0], common[1], lags).tolist()), at_once
    else:
        first = second = markov(0)
    # Each direction of the cross-correlation dies away as one of the two series does.
    return (first, second), lambda n: at_once * (first(n) + second(n)) / 2, at_once


def _both(given: float | tuple[float, float] | None) -> tuple[float, ...]:
    return () if given is None else given if isinstance(given, tuple) else (given, given)


def _at_lag_one(series: Sequence[Floats], field: str) -> list[float]:
    _require(series, field)
    return [float(sample_correlations(values, values, 1)[1]) for values in series]


def _require(series: Sequence[Floats], field: str) -> None:
    if not series:
        raise InputError(f"autocorrelation.{field}: give it, or give series to estimate it from.")
    if (shortest := min(map(len, series))) < _FEWEST_VALUES:
        raise InputError(
            f"series: {shortest} values are too short a series to estimate autocorrelation from. Give at least "
            f"{_FEWEST_VALUES}, or set autocorrelation.type to independent."
        )


def _checked(correlations: list[float]) -> PairSum:
    if 2 * sum(correlations) - 1 < 0:
        raise InputError("autocorrelation.correlations: they add up to less than -0.5, which no series can have.")
    return tabulated(correlations)


def _floored(correlations: Floats) -> PairSum:
    """A `PairSum` with a lower limit, since chance negative correlations in a short series could give a variance of
    zero.
    """
    estimated = tabulated(correlations.tolist())
    return lambda n: max(estimated(n), 0.1 * n)
