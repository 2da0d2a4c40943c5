"""Reruns the experiments of Park (2013), chapters 2 and 4. Usage: python -m benchmarks.pfm [CORE_MINUTES]"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from scipy import stats

from benchmarks.harness import row
from benchmarks.pfm_problems import NOISES, GoldsteinPrice, Inventory, by_nested_partitions, three_systems

LOOSE = GoldsteinPrice(((-1, -1, 0),), (250, 150))
TIGHT = GoldsteinPrice(((-1, -1, 1.5),), (220, 130))
CORNER = GoldsteinPrice(((-1, -1, 1.5), (1, -1, 0.9)), (220, 130))
MOST_REPLICATIONS = 500


def experiments():
    """Name, method, share of the time, and a function of the seed."""
    for noise in NOISES:
        for method in ("linear", "PSc1", "PSc2", "APSc", "PSf1", "PSf2"):
            yield f"three systems, {noise}", method, 1, partial(three_systems, method, noise=noise)
    short = {"observations": 3000, "step": 3, "band_tolerance": 0.04}
    with_and_without = [(method, aba) for method in ("APSc", "PSf2") for aba in (False, True)]
    for method, aba in [("OCBA-CO", False), *with_and_without]:
        yield "three systems, 3,000", method + " + ABA" * aba, 1, partial(three_systems, method, aba=aba, **short)
    every = [("ACF", False), ("PSc1", False), *with_and_without]
    for name, problem, observations, weight, methods in (
        ("Goldstein-Price (4)", LOOSE, 100_000, 1, [("PSc1", False), ("PSf2", False)]),
        ("Goldstein-Price (5)", TIGHT, 1_000_000, 5, every),
        ("Goldstein-Price (6)", CORNER, 1_000_000, 5, [("ACF", False), ("PSf2", False)]),
        ("(s, S), 0.01", Inventory(0.01, (11, 21), 0.001), 2_000_000, 5, [("ACF", False), ("PSf2", False)]),
        ("(s, S), 0.01", Inventory(0.01, (11, 21)), 2_000_000, 5, [("PSf2", True)]),
        ("(s, S), 0.05", Inventory(0.05, (4, 18)), 100_000, 2, with_and_without),
    ):
        for method, aba in methods:
            once = partial(by_nested_partitions, problem, method, observations=observations, aba=aba)
            yield name, method + " + ABA" * aba, weight, once


def replicate(once, seconds):
    started, outcomes = time.process_time(), []
    while len(outcomes) < MOST_REPLICATIONS and time.process_time() - started < seconds:
        outcomes.append(once(len(outcomes)))
    return sum(outcomes), len(outcomes)


if __name__ == "__main__":
    names, methods, weights, functions = zip(*experiments(), strict=True)
    seconds = 60 * (float(sys.argv[1]) if sys.argv[1:] else 40) / sum(weights)
    row("problem", "method", "right, %", "95% interval", "replications")
    with ProcessPoolExecutor() as pool:
        counts = pool.map(replicate, functions, [weight * seconds for weight in weights])
        for name, method, (right, count) in zip(names, methods, counts, strict=True):
            low, high = stats.binomtest(right, count).proportion_ci(method="wilson")
            row(name, method, round(100 * right / count), f"{100 * low:.0f} to {100 * high:.0f}", count)
