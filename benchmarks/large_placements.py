"""The four optimizers on a 100-node river under random rain, and the memory that Net6 takes."""

import threading
import time

import psutil

from benchmarks.harness import mean, public, row, run, service
from benchmarks.rivers import random_river


def river(opened):
    row("sensors", "optimizer", "minutes", "above the best, %", "reliability", "search simulations", "seconds")
    for sensors in (5, 7, 10):
        spec = {
            "problem": {
                "type": "sensor_placement",
                "sensors": sensors,
                "rain": {"type": "storms"},
                "min_reliability": 0.9,
            }
        }
        results = {
            name: run(opened, random_river(100), spec, optimizer={"type": name})
            for name in ("np_pfm", "noisy_ga", "exact", "auto")
        }
        best = min(mean(result, "detection_time_min") for result in results.values() if result["feasible"])
        for name, result in results.items():
            minutes, used = mean(result, "detection_time_min"), result["simulations"]["search"]
            row(
                sensors, name, minutes, 100 * (minutes / best - 1), mean(result, "reliability"), used, result["elapsed"]
            )


def net6(opened):
    peak, me = [0], psutil.Process()

    def watch():
        while True:
            peak[0] = max(peak[0], sum(each.memory_info().rss for each in (me, *me.children()) if each.is_running()))
            time.sleep(0.5)

    threading.Thread(target=watch, daemon=True).start()
    spec = {"problem": {"type": "sensor_placement", "sensors": 20, "objective": "penalized_mean", "min_reliability": 0}}
    result = run(opened, public("epanet/Net6.inp"), spec, budget={"max_simulations": 8}, validation={"scenarios": 4})
    row(
        "Net6: seconds", result["elapsed"], "peak MB of all processes", peak[0] >> 20, "gap", result["optimizer"]["gap"]
    )


if __name__ == "__main__":
    with service() as opened:
        river(opened)
        net6(opened)
