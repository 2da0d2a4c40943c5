"""The noisy GA on the default site, against a grid search. Usage: python -m benchmarks.remediation [SEEDS]"""

import sys
from itertools import combinations

import numpy as np

from benchmarks.harness import example, mean, row, run, service
from headwater.app.problems.remediation.costs import cost_parts
from headwater.app.problems.remediation.site import with_defaults
from headwater.app.problems.remediation.spec import RemediationSpec

SPEC = with_defaults(RemediationSpec(type="remediation"))
RATES = np.linspace(0, 200, 64).round(6).tolist()[1:]
PLACES = [dict(place) for place in SPEC.wells.candidates]
GRID_SEED = 1000
# A design that is 98% reliable fails these screens less than once in a thousand times.
SCREENS = ((12, 0.7), (100, 0.9), (5000, 0.98))


def cost(*rates):
    return sum(cost_parts(SPEC.costs, rates, SPEC.wells.pumping_days).values())


def survivors(opened, designs):
    for scenarios, least in SCREENS:
        kept = []
        for first in range(0, len(designs), 1000):
            changes = {"optimizer": {"type": "evaluate", "designs": designs[first : first + 1000]}, "seed": GRID_SEED}
            result = run(opened, *example("aquifer"), validation={"scenarios": scenarios}, **changes)
            kept += [each for each in [result, *result["alternatives"]] if mean(each, "reliability") >= least]
        designs = [each["design"] for each in kept]
    return kept


def grid_search(opened):
    """Every single well, from the lowest rate up, and then every pair that would be cheaper than the best of those."""
    for rate in RATES:
        if found := survivors(opened, [{"wells": [place | {"rate_m3_d": rate}]} for place in PLACES]):
            break
    pairs = [
        {"wells": [one | {"rate_m3_d": first}, other | {"rate_m3_d": second}]}
        for one, other in combinations(PLACES, 2)
        for first in RATES
        # More pumping never adds risk here, so only the strongest pairs that are cheaper need trying.
        for second in [each for each in RATES if cost(first, each) < cost(rate)][-1:]
    ]
    return min(found + survivors(opened, pairs), key=lambda each: mean(each, "cost"))


if __name__ == "__main__":
    with service() as opened:
        best = grid_search(opened)
        row("seed", "wells", "cost", "above the best, %", "reliability", "search simulations", "ms a simulation")
        row("grid", best["design"]["wells"], round(mean(best, "cost")), 0, mean(best, "reliability"), "", "")
        for seed in range(1, 1 + (int(sys.argv[1]) if sys.argv[1:] else 10)):
            result = run(opened, *example("aquifer"), seed=seed, validation={"alternatives": 0})
            gap, counts = 100 * (mean(result, "cost") / mean(best, "cost") - 1), result["simulations"]
            figures = mean(result, "reliability"), counts["search"], 1000 * result["engine_seconds"] / counts["run"]
            row(seed, [list(w.values()) for w in result["design"]["wells"]], round(mean(result, "cost")), gap, *figures)
