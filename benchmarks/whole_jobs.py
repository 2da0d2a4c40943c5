"""Whole jobs: two workers beside one, a cached repeat beside the first run, and ten times the scenarios."""

from statistics import median

import psutil

from benchmarks.harness import example, row, run, service
from benchmarks.rivers import random_river


def warmed(opened, network, spec):
    """With the engine processes started, by a job that shares no scenario."""
    run(opened, network, spec, seed=99, budget={"max_simulations": 4}, validation={"scenarios": 4})
    return run(opened, network, spec)


if __name__ == "__main__":
    network, spec = example("river-rain")
    with service(workers=2) as opened:
        first, again = warmed(opened, network, spec), run(opened, network, spec)
    row(
        "random rain: first run, s",
        first["elapsed"],
        "cached, s",
        again["elapsed"],
        "ratio",
        first["elapsed"] / again["elapsed"],
    )
    small = spec | {"budget": {"max_simulations": 24}, "validation": {"scenarios": 24}}
    elapsed = {1: [], 2: []}
    for workers in (1, 2) * 3:
        with service(workers=workers) as opened:
            elapsed[workers].append(warmed(opened, network, small)["elapsed"])
    one, two = map(median, elapsed.values())
    row("median of 3: one worker, s", one, "two, s", two, "ratio", one / two)
    for scenarios in (20, 200):
        with service() as opened:
            spec = {"problem": {"type": "sensor_placement", "sensors": 5}, "validation": {"scenarios": scenarios}}
            result = warmed(
                opened, random_river(100), spec | {"optimizer": {"type": "evaluate", "designs": [{"sensors": [1]}]}}
            )
            row(
                "scenarios",
                scenarios,
                "seconds",
                result["elapsed"],
                "runner's MB",
                psutil.Process().memory_info().rss >> 20,
            )
