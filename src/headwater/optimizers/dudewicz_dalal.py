"""The two-stage selection of Dudewicz and Dalal (1975), as Vicens and Schaake (1980) apply it in equations 39 to 43."""

import math
from collections.abc import Generator, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import poch, stdtr

from headwater.optimizers.base import Candidate, Floats, Observations, Procedure, Request, Steps, Task
from headwater.optimizers.selection import Record
from headwater.optimizers.spaces import Point


def confidence_at(h: float, alternatives: int, first_stage: int) -> float:
    """The chance of choosing the best of `alternatives`, given h and the size of the first stage (equation 42)."""
    freedom = first_stage - 1
    height = poch(freedom / 2, 0.5) / math.sqrt(freedom * math.pi)

    def wrong(z: float) -> float:
        density = height * math.exp(-(freedom + 1) / 2 * math.log1p(z * z / freedom))
        return float((1 - stdtr(freedom, z + h) ** (alternatives - 1)) * density)

    # Both 0 and -h are peaks, and with few degrees of freedom they lie far apart.
    steps = [sign * 4.0**power for power in range(math.ceil(math.log(h + 2, 4)) + 1) for sign in (-1, 1)]
    edges = sorted({-math.inf, math.inf, *steps, *(step - h for step in steps)})
    return 1 - math.fsum(quad(wrong, low, high, full_output=1)[0] for low, high in pairwise(edges))


@lru_cache(maxsize=256)
def solve_h(alternatives: int, first_stage: int, confidence: float) -> float:
    """The constant h at which the best of `alternatives` is chosen with the chance `confidence`."""
    high = 8.0
    while confidence_at(high, alternatives, first_stage) < confidence:
        high *= 4
    if confidence_at(0, alternatives, first_stage) >= confidence:
        return 0.0
    return float(brentq(lambda h: confidence_at(h, alternatives, first_stage) - confidence, 0, high, rtol=1e-9))


def lengths_for(variances: Sequence[float], h: float, delta: float, first_stage: int) -> list[int]:
    """The total observations that each alternative needs to resolve a difference of `delta` (equation 41)."""
    return [max(first_stage, math.ceil(min(variance * (h / delta) ** 2, 1e300))) for variance in variances]


def weighted_mean(values: Floats, first_stage: int, target_variance: float) -> float:
    """The two stages' means, weighted so that the estimate has the variance that the guarantee rests on."""
    first, second, count = values[:first_stage], values[first_stage:], len(values)
    variance = float(first.var(ddof=1))
    if not variance or not len(second):
        return float(values.mean())
    slack = max(0, 1 - count / first_stage * (1 - len(second) * target_variance / variance))
    weight = first_stage / count * (1 + math.sqrt(slack))
    # Where the first stage was already more than enough, the formula would throw precision away.
    return float(weight * first.mean() + (1 - weight) * second.mean()) if weight <= 1 else float(values.mean())


class DudewiczDalal(Procedure):
    """Two-stage selection of the best of some points.

    It assumes independent samples, so each point gets scenarios of its own. Feasibility goes by the sample means.
    """

    def __init__(
        self, task: Task, points: Sequence[Point], delta: float | None, confidence: float, first_stage: int
    ) -> None:
        self._task, self._points, self._delta, self._confidence = task, points, delta, confidence
        self._left = task.max_simulations - len(points) * task.simulations_per_point
        self._first_stage = min(first_stage, self._left // len(points)) if task.is_noisy else 1
        self._record = Record(len(points), task.constraints)
        self._estimates = [math.inf] * len(points)
        self._h: float | None = None
        self._lengths: list[int] = []

    def steps(self) -> Steps:
        count, first = len(self._points), self._first_stage
        if self._task.is_noisy and first < 2:
            return "max_simulations"
        yield from self._observe([first] * count, 0)
        self._estimates = [row.mean for row in self._record.rows]
        if not self._task.is_noisy or count == 1:
            return "selected"
        self._delta = self._delta or 0.01 * abs(min(self._estimates)) or 1e-9
        self._h = solve_h(count, first, self._confidence)
        variances = [float(self._record.values(index).var(ddof=1)) for index in range(count)]
        self._lengths = lengths_for(variances, self._h, self._delta, first + 1)
        wanted = np.array(self._lengths, dtype=float) - first
        share = min(1, (self._left - count * first) / wanted.sum())
        yield from self._observe((wanted * share).astype(int).tolist(), count * first)
        target = (self._delta / max(self._h, 1e-9)) ** 2
        self._estimates = [weighted_mean(self._record.values(index), first, target) for index in range(count)]
        return "selected" if share == 1 else "max_simulations"

    def ranking(self, count: int) -> list[Candidate]:
        record = self._record
        if not len(record.rows[0].objective):
            return [Candidate(point, math.inf, True) for point in self._points[:count]]
        order = sorted(range(len(self._points)), key=lambda index: (record.violation(index), self._estimates[index]))
        return [record.candidate(index, self._points[index]) for index in order[:count]]

    def details(self) -> dict[str, Any]:
        scenarios = [len(row.objective) for row in self._record.rows]
        settings = {"procedure": "dudewicz_dalal", "delta": self._delta, "confidence": self._confidence}
        return settings | {"h": self._h, "lengths": self._lengths, "scenarios": scenarios}

    def _observe(self, counts: list[int], start: int) -> Generator[list[Request], Sequence[Observations], None]:
        blocks = dict(enumerate(pairwise(accumulate(counts, initial=start))))
        asked = [index for index, count in enumerate(counts) if count]
        requests = [Request(self._points[index], range(*blocks[index])) for index in asked]
        for index, observed in zip(asked, (yield requests) if requests else (), strict=True):
            self._record.add(index, observed)
