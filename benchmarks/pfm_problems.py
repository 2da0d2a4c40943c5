"""The test problems of Park (2013), and the baselines that it compares PFM with."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, pairwise
from random import Random

import numpy as np
from numba import njit
from scipy import stats

from headwater.optimizers.allocation import allocate, shares
from headwater.optimizers.base import Observations, Task
from headwater.optimizers.nested_partitions import NestedPartitions, NestedPartitionsSettings
from headwater.optimizers.penalties import PenaltySettings
from headwater.optimizers.spaces import Grid
from headwater.optimizers.visited_designs import Ledger

PENALTIES = {
    "PSc1": {"rho": 0.7, "appreciation": math.sqrt(1.3)},
    "PSc2": {"rho": 0.9, "appreciation": math.sqrt(1.1)},
    "APSc": {"type": "adaptive_psc"},
    "PSf1": {"type": "psf"},
    "PSf2": {"type": "psf_growing"},
}
NOISES = {
    "normal": lambda random, shape: random.standard_normal(shape),
    "skewed right": lambda random, shape: random.standard_exponential(shape) - 1,
    "skewed left": lambda random, shape: 1 - random.standard_exponential(shape),
}


class Linear(Ledger):
    """One multiplier, 3k, for every point."""

    def penalty(self, entry, violations):
        return 3 * (self.iteration + 1) * sum(violations)


class Augmented(Ledger):
    """ACF. Its multiplier e^k soon outweighs any objective, so dividing it by the least violation is left out."""

    def penalty(self, entry, violations):
        return math.exp(min(self.iteration + 20, 600)) * sum(violations)


def ledger_for(method, constraints, **settings):
    kind = {"linear": Linear, "ACF": Augmented, "OCBA-CO": Augmented}.get(method, Ledger)
    penalty = PenaltySettings(**PENALTIES.get(method, {"type": "psc"}), initial="auto", **settings)
    return kind(penalty, constraints), penalty


def three_systems(method, seed, noise="normal", observations=10_000, step=1, aba=False, band_tolerance=0.08):
    """Whether the best, whose constraint is tight, is chosen. Objectives are 1, 0, -1 and margins 0.3, 0, -0.3."""
    random, rounding = np.random.default_rng(seed), Random(seed)
    objectives = random.standard_normal((3, 2 * observations)) + np.array([[1], [0], [-1]])
    margins = NOISES[noise](random, (3, 2 * observations, 1)) + np.array([0.3, 0, -0.3])[:, None, None]
    ledger, _ = ledger_for(method, 1, robust_visits=10, band_tolerance=band_tolerance)
    seen, ones = [0, 0, 0], np.ones(observations)
    while sum(seen) < observations:
        counts = [step + (math.ceil(math.log(ledger.iteration + 1)) if method == "PSf2" else 0)] * 3
        if ledger.iteration and (aba or method == "OCBA-CO"):
            proportions = shares([ledger.entries[i,] for i in range(3)], ledger.best[0], 0.01, [0.01])
            if method == "OCBA-CO":  # it shares out the whole budget so far, and tops up those that are behind
                behind = np.maximum(np.array(proportions) * (sum(seen) + sum(counts)) - seen, 0)
                proportions = (behind / behind.sum()).tolist()
            counts = allocate(sum(counts), proportions, rounding)
        for system, count in enumerate(counts):
            if count:
                rows = slice(seen[system], seen[system] + count)
                ledger.visit((system,), Observations(objectives[system, rows], ones[:count], margins[system, rows]))
                seen[system] += count
        ledger.end_iteration()
    return ledger.best == (1,)


@dataclass
class GoldsteinPrice:
    constraints: tuple
    optimum: tuple
    levels = (451, 451)
    search = {"first_scenarios": 9, "scenarios_per_visit": 3, "samples": 16, "subregions": 4}
    tolerances = {"indifference": 0.1, "feasibility_tolerance": 0.005}
    band_tolerance = 0.04

    @staticmethod
    def value(x, y):
        first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x * x - 14 * y + 6 * x * y + 3 * y * y)
        return first * (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x * x + 48 * y - 36 * x * y + 27 * y * y))

    def observe(self, points, random):
        """A row for each row of `points`."""
        x, y = (points.T - 250) / 100
        sides = np.array([a * x + b * y for a, b, _ in self.constraints]).T
        noisy = sides * (1 + 0.15 * random.standard_normal(sides.shape))
        return self.value(x, y) * (1 + 0.15 * random.standard_normal(len(x))), noisy - [q for *_, q in self.constraints]


@cache
def inventory_chain(low, high):
    """The exact cost, the chance of a shortage, and the share of time at each stock after ordering."""
    stocks, demands = np.arange(min(low, high), high + 1), np.arange(150)
    chances, left = stats.poisson.pmf(demands, 25), stocks[:, None] - demands
    reorder = left < min(low, high)
    costs = (np.maximum(left, 0) + 5 * np.maximum(-left, 0) + reorder * (32 + 3 * (high - left))) @ chances
    moves = np.zeros((len(stocks), len(stocks)))
    np.add.at(moves, (np.arange(len(stocks))[:, None], np.where(reorder, high, left) - stocks[0]), chances)
    shares_of_time = np.linalg.matrix_power(moves, 4096)[-1]
    return float(shares_of_time @ costs), float(shares_of_time @ ((left < 0) @ chances)), shares_of_time


@dataclass
class Inventory:
    """An observation is the mean of 30 periods from the steady state; the thesis does not say what its own are."""

    most_shortages: float
    optimum: tuple
    band_tolerance: float = 0.0001
    """Chapter 4's; chapter 2 has 0.001."""
    constraints = (None,)
    levels = (61, 61)
    search = {"first_scenarios": 30, "scenarios_per_visit": 10, "samples": 9, "subregions": 2}
    tolerances = {"indifference": 0.1, "feasibility_tolerance": 0.0001}

    def __post_init__(self):
        self._stores = {}

    def observe(self, points, random):
        rows = []
        edges = np.flatnonzero(np.append(True, (points[1:] != points[:-1]).any(axis=1)))
        for first, count in zip(edges.tolist(), np.diff(edges, append=len(points)).tolist(), strict=True):
            point = tuple(points[first].tolist())
            store = self._stores.get(point, np.empty((0, 2)))
            if len(store) < count:  # simulating in bulk is much quicker
                store = np.vstack([store, self._simulate(point[0] + 20, point[1] + 40, count + 300, random)])
            rows.append(store[:count])
            self._stores[point] = store[count:]
        costs, shortages = np.vstack(rows).T
        return costs, (self.most_shortages - shortages)[:, None]

    @staticmethod
    def _simulate(low, high, count, random):
        stocks = min(low, high) + inventory_chain(low, high)[2].cumsum()[:-1].searchsorted(random.random(count))
        return _inventory_runs(min(low, high), high, stocks, random.choice(_DEMANDS, (count, 30)))


_DEMANDS = stats.poisson.ppf((np.arange(1 << 16) + 0.5) / (1 << 16), 25).astype(np.int8)


@njit
def _inventory_runs(low, high, stocks, demands):
    means = np.zeros((len(demands), 2))
    for run in range(len(demands)):
        stock = stocks[run]
        for demand in demands[run]:
            left = stock - demand
            stock = high if left < low else left
            means[run, 0] += (max(left, 0) + 5 * max(-left, 0) + (left < low) * (32 + 3 * (high - left))) / 30
            means[run, 1] += (left < 0) / 30
    return means


def by_nested_partitions(problem, method, seed, observations, aba=False):
    """Whether NP ends on the true optimum."""
    random, count = np.random.default_rng(seed), len(problem.constraints)
    ledger, penalty = ledger_for(method, count, band_tolerance=problem.band_tolerance)
    endless = {"stop_repeats": 10**9, "max_iterations": 10**9, "allocation": "aba" if aba else "equal"}
    settings = NestedPartitionsSettings(penalty=penalty, **problem.search, **problem.tolerances, **endless)
    search = NestedPartitions(settings, Task(Grid(problem.levels), count), seed, ledger)
    while observations > 0:
        points, scenarios = zip(*search.ask(), strict=True)
        counts = list(map(len, scenarios))
        objectives, margins = problem.observe(np.repeat(points, counts, axis=0), random)
        ones, edges = np.ones(len(objectives)), list(accumulate(counts, initial=0))
        search.tell([Observations(objectives[a:b], ones[a:b], margins[a:b]) for a, b in pairwise(edges)])
        observations -= edges[-1]
    return ledger.best == problem.optimum
