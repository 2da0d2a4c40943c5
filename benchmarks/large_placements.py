"""The papers' two searches against the optimum. Usage: python -m benchmarks.large_placements [SEEDS [CASE ...]]

Each cell is the validated detection time above `exact`'s, in percent: the median over the seeds, and the highest.
A design that is not reliable enough on the validation scenarios is counted beside them. Every seed meets the first
seed's scenarios, so that they are simulated once and have one optimum: the seeds differ in the search's own draws.
"""

import io
import os
import sys
from unittest import mock

import numpy as np
from scipy import sparse

from benchmarks.harness import mean, processor_seconds, public, row, run, service
from benchmarks.rivers import random_river
from headwater.app.problems.quantities import Draws
from headwater.app.problems.sensor_placement import records
from headwater.app.problems.sensor_placement.objectives import Objective
from headwater.app.problems.sensor_placement.siting import Siting
from headwater.app.problems.sensor_placement.swaps import SwapSearch

RIVER = {"rain": {"type": "storms"}, "min_reliability": 0.9}
ONE_START = {"spills": {"start_h": 1}}
CASES = {
    "river-5": (None, RIVER | {"sensors": 5}),
    "river-7": (None, RIVER | {"sensors": 7}),
    "river-10": (None, RIVER | {"sensors": 10}),
    "river-steady": (None, RIVER | {"sensors": 5, "rain": {"type": "none"}, "spills": {"start_h": 0}}),
    "user2": ("swmm/user2.inp", ONE_START | {"sensors": 5}),
    "Net2": ("epanet/Net2.inp", ONE_START | {"sensors": 5}),
    "NewYork": ("epanet/NewYorkTunnels.inp", ONE_START | {"sensors": 5}),
}
PUBLISHED = {"follow_network": False, "greedy_start": False, "polish": False}
OPTIMIZERS = {
    "greedy alone": None,
    "auto, the polish alone": {"type": "auto"},
    "np_pfm, published": {"type": "np_pfm", "catch_up": False, "swaps": 0} | PUBLISHED,
    "np_pfm, no polish": {"type": "np_pfm", "polish": False},
    "np_pfm": {"type": "np_pfm"},
    "noisy_ga, published": {"type": "noisy_ga"} | PUBLISHED,
    "noisy_ga, no polish": {"type": "noisy_ga", "polish": False},
    "noisy_ga": {"type": "noisy_ga"},
}
VARIANT_SEEDS = int(os.environ.get("VARIANT_SEEDS", 3))  # for the searches that are not the defaults
EXACT_BUDGET = {"max_seconds": 60}
VALIDATION = {"scenarios": 20, "alternatives": 0}


def greedy(opened, job, problem):
    """The design that adds the best site one at a time, on the tables of a job's search."""
    with np.load(io.BytesIO(opened.artifact(job, "detections.npz")[1])) as table:
        misses, sites = table["undetected_impact"][None], table["sensor"]
        matrix = sparse.csc_array((table["impact"], table["indices"], table["indptr"]), (misses.size, len(sites)))
        objective = Objective("conditional", table["probability"])
    siting = Siting(matrix, misses, objective, problem["sensors"], problem.get("min_reliability", 0.8))
    return {"type": "evaluate", "designs": [{"sensors": sites[list(SwapSearch(siting, 1).greedy())].tolist()}]}


def compare(opened, case, seeds):
    file, problem = CASES[case]
    network = public(file) if file else random_river(100)
    excess, unreliable = ({name: [] for name in OPTIMIZERS} for _ in range(2))
    best = None
    for seed in range(1, seeds + 1):
        spec = {"problem": {"type": "sensor_placement", **problem}, "seed": seed, "validation": VALIDATION}
        if best is None:
            best = run(opened, network, spec, optimizer={"type": "exact"}, budget=EXACT_BUDGET)
            if best["stop_reason"] != "optimal":
                row(case, f"not proven the best, with a gap of {best['optimizer']['gap']}")
        for name, optimizer in OPTIMIZERS.items():
            if seed > (1 if optimizer is None else VARIANT_SEEDS if "," in name else seeds):
                continue
            found = run(opened, network, spec, optimizer=optimizer or greedy(opened, best["id"], problem))
            excess[name].append(100 * (mean(found, "detection_time_min") / mean(best, "detection_time_min") - 1))
            unreliable[name].append(not found["feasible"])
        latest = (f"{own[-1]:.1f}" for own in excess.values() if len(own) == seed)
        print(case, seed, *latest, f"({processor_seconds():.0f} s)", file=sys.stderr, flush=True)
    notes = {name: f", {sum(own)} unreliable" if any(own) else "" for name, own in unreliable.items()}
    row(case, *(f"{np.median(own):.1f} ({max(own):.1f}{notes[name]})" for name, own in excess.items()))


if __name__ == "__main__":
    row("case", *OPTIMIZERS)
    with service() as opened, mock.patch.object(records, "Draws", lambda seed, *rest: Draws(min(seed, 1), *rest)):
        for case in sys.argv[2:] or CASES:
            compare(opened, case, int(sys.argv[1]) if sys.argv[1:] else 10)
