"""NP+PFM on the 12-node river, against all 220 designs. Usage: python -m benchmarks.river_sensors [RAIN_SEEDS]"""

import sys
from itertools import combinations

from benchmarks.harness import example, mean, row, run, service

EVERY_DESIGN = {"type": "evaluate", "designs": [{"sensors": trio} for trio in combinations(range(1, 13), 3)]}
TIME = "detection_time_min"

if __name__ == "__main__":
    with service() as opened:
        row("example", "seed", "design", "minutes", "above the best, %", "search simulations", "stop")
        for name, seeds in (("river-steady", 20), ("river-rain", int(sys.argv[1]) if sys.argv[1:] else 10)):
            network, spec = example(name)
            for seed in range(1, seeds + 1):
                found = run(opened, network, spec, seed=seed)
                best = run(opened, network, spec, seed=seed, optimizer=EVERY_DESIGN)
                gap = 100 * (mean(found, TIME) / mean(best, TIME) - 1)
                design = " ".join(found["design"]["sensors"])
                row(name, seed, design, mean(found, TIME), gap, found["simulations"]["search"], found["stop_reason"])
