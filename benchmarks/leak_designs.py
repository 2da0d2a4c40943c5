"""Do the designs of SPSA and the noisy GA serve more under leaks than plain alternatives that cost as much?

Usage: python -m benchmarks.leak_designs [SEEDS [NETWORK ...]]
"""

import sys

import numpy as np
from scipy import stats

from benchmarks.harness import mean, public, row, run, scratch, service
from headwater.app.problems.pipe_sizing.defaults import with_defaults
from headwater.app.problems.pipe_sizing.scenarios import Scenarios
from headwater.app.problems.pipe_sizing.spec import PipeSizingSpec
from headwater.app.problems.quantities import Draws, Stream
from headwater.simulators.models import read_model

PRESSURE_PSI = 20
# Just under the lowest pressure that each network has today.
HIGHER_PSI = {"Net2": 25, "Net3": 35}
SIMULATIONS, FRESH_SCENARIOS, FRESH_SEED = 8000, 1000, 1000
FRONT = {"type": "front", "against": "served_fraction"}
# One iteration moves no pipe, so the last shows what the starting designs achieve with no optimizer.
OPTIMIZERS = {"spsa": {"type": "spsa"}, "noisy_ga": {"type": "noisy_ga"}, "starts": {"type": "spsa", "iterations": 1}}
BRIEF = {"scenarios": 2, "alternatives": 0}


def problem(pressure, **more):
    return {"type": "pipe_sizing", "constraints": {"min_pressure": pressure, "period_h": 24}} | more


class FreshDays:
    """Scenarios that no job has seen, which every design of one seed meets."""

    def __init__(self, network, seed):
        self._model, self._seed, self._known = read_model(network), FRESH_SEED + seed, {}
        self.spec = with_defaults(PipeSizingSpec(**problem(PRESSURE_PSI)), self._model)
        self._scenarios = Scenarios(self.spec, self._model)

    def unserved_percent(self, design):
        diameters = tuple(design["diameters"].get(pipe.id, pipe.diameter) for pipe in self._model.pipes)
        if diameters not in self._known:
            draws = (Draws(self._seed, Stream.VALIDATION, i) for i in range(FRESH_SCENARIOS))
            days = (self._scenarios.run(np.array(diameters, float), each).run() for each in draws)
            self._known[diameters] = np.array(
                [1 - day["delivered_m3"].sum() / day["required_m3"].sum() for day in days]
            )
        return 100 * self._known[diameters]


def one_size_up(design, sizes):
    return {"diameters": {pipe: next((s for s in sizes if s > d), d) for pipe, d in design["diameters"].items()}}


def compare(opened, name, seed):
    network = public(f"epanet/{name}.inp")
    days = FreshDays(network, seed)

    def job(asked, **changes):
        return run(opened, network, {"problem": asked, "seed": seed, "validation": BRIEF}, **changes)

    fronts = {
        label: job(problem(PRESSURE_PSI, objective=FRONT), optimizer=each, budget={"max_simulations": SIMULATIONS})
        for label, each in OPTIMIZERS.items()
    }
    cheapest = fronts["spsa"]
    wider = one_size_up(cheapest["design"], days.spec.diameters.sizes)
    alternatives = {
        f"least cost for {HIGHER_PSI[name]} psi": job(problem(HIGHER_PSI[name])),
        "one size up": job(problem(PRESSURE_PSI), optimizer={"type": "evaluate", "designs": [wider]}),
    }
    unserved = days.unserved_percent(cheapest["design"]).mean()
    row(name, seed, "least cost", round(mean(cheapest, "cost")), unserved, cheapest["feasible"])
    for label, other in alternatives.items():
        theirs = days.unserved_percent(other["design"])
        row(name, seed, label, round(mean(other, "cost")), theirs.mean(), other["feasible"])
        for optimizer, result in fronts.items():
            # The dearest point that costs no more: a choice in which the fresh scenarios play no part.
            within = [point for point in result["front"] if mean(point, "cost") <= mean(other, "cost") * (1 + 1e-9)]
            point = (within or result["front"][:1])[-1]
            ours = days.unserved_percent(point["design"])
            gains = theirs - ours
            half = stats.t.ppf(0.975, len(gains) - 1) * stats.sem(gains)
            gain = f"{gains.mean():.3f} ({gains.mean() - half:.3f} to {gains.mean() + half:.3f})"
            row(name, seed, f"- {optimizer}", round(mean(point, "cost")), ours.mean(), "", gain)


if __name__ == "__main__":
    row("network", "seed", "design", "cost", "unserved, %", "meets its limits", "points gained (95% interval)")
    with service() as opened, scratch():
        for seed in range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 3)):
            for name in sys.argv[2:] or HIGHER_PSI:
                compare(opened, name, seed)
