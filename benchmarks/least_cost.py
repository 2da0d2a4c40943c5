"""The published least-cost designs: `auto`, beside pymoo's GA and the first release's search, given the same time.

The first release is taken from this repository's history. It can state only the problems that are new networks.

Usage: python -m benchmarks.least_cost [SEEDS [PEER_SEEDS [NAME ...]]]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize
from pymoo.termination.max_time import TimeBasedTermination

from benchmarks.design_cases import Plain, case
from benchmarks.harness import row, run, service

# The best cost in public sources, and the time allowed as a number of plain EPANET solves.
TARGETS = {
    "two_loop": (419_000, 500_000),
    "two_reservoir": (1_750_103, 500_000),
    "hanoi": (6_081_128, 500_000),
    "new_york": (38_643_523, 500_000),
    "fossolo": (29_203, 300_000),
    "modena": (2_539_438, 200_000),
    "balerma": (1_923_426, 200_000),
    "exeter": (16_272_180, 100_000),
}
TOLERANCE = 1e-4  # on the sum of all misses, in the units of the limits
FIRST_RELEASE = "d5b6788"
_IN_FIRST_RELEASE = """
import json, pathlib
from benchmarks.harness import run, service
source, spec = pathlib.Path("model.inp").read_bytes(), json.loads(pathlib.Path("spec.json").read_text())
with service() as opened:
    run(opened, source, spec, seed=0, budget={"max_simulations": 20})
    result = run(opened, source, spec)
    pathlib.Path("design.inp").write_bytes(opened.store.jobs.artifact(result["id"], "design.inp")[1])
"""


class Peer(Problem):
    def __init__(self, published):
        self.case, self.plain = published, Plain(published.source)
        self.lengths = [self.plain.link(pipe, 1) for pipe in published.options]
        highest = [len(options) - 1 for options in published.options.values()]
        super().__init__(n_var=len(highest), n_obj=1, n_ieq_constr=1, xl=0, xu=np.array(highest), vtype=int)

    def _evaluate(self, designs, out):
        out["F"], out["G"] = np.array([self._one(design) for design in designs.astype(int).tolist()]).T

    def _one(self, design):
        cost = 0.0
        for (pipe, options), option, length in zip(self.case.options.items(), design, self.lengths, strict=True):
            self.plain.lay(pipe, *options[option][:2])
            cost += options[option][2] * length
        return cost, self.plain.miss(self.case)


def by_pymoo(published, seconds, seed):
    """Set up as pymoo's manual does for integer variables."""
    integers = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    method = GA(100, IntegerRandomSampling(), crossover=SBX(**integers), mutation=PM(**integers))
    found = minimize(Peer(published), method, TimeBasedTermination(seconds), seed=seed)
    return np.inf if found.F is None else found.F[0]


def by_first_release(published, seconds, seed):
    """It has no limit on the highest pressure, which is therefore not held against it."""
    problem = published.problem
    catalog = [
        {name: item[name] for name in ("diameter", "cost_per_length")} for item in problem["diameters"]["catalog"]
    ]
    limits = {name: problem["constraints"][name] for name in ("min_pressure", "max_velocity")}
    problem = problem | {"diameters": {"catalog": catalog}, "constraints": limits}
    with tempfile.TemporaryDirectory() as name:
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "src", "benchmarks"])
        subprocess.run(["tar", "x"], input=archive, cwd=(directory := Path(name)), check=True)
        (directory / "model.inp").write_bytes(published.source)
        spec = {"problem": problem, "seed": seed, "budget": {"max_seconds": seconds, "max_simulations": 10**6}}
        (directory / "spec.json").write_text(json.dumps(spec))
        environment = os.environ | {"PYTHONPATH": str(directory / "src")}
        subprocess.run([sys.executable, "-c", _IN_FIRST_RELEASE], cwd=directory, env=environment, check=True)
        return checked_cost((directory / "design.inp").read_bytes(), replace(published, ceilings={}))


def checked_cost(written, published):
    """What plain EPANET and the published prices make of a design.inp: infinity if it misses a limit."""
    plain = Plain(written)
    return plain.cost_of(published) if plain.miss(published) <= TOLERANCE else np.inf


def seconds_a_solve(content):
    """EPANET's own time for one steady solution, with nothing set or read: the least of five batches."""
    plain, times = Plain(content), []
    for _ in range(5):
        started = time.process_time()
        for _ in range(200):
            plain.solve()
        times.append((time.process_time() - started) / 200)
    return min(times)


def warmed_up(opened):
    """Start the workers and load the compiled code, on a job that shares no simulation with a benchmark."""
    published = case("two_loop")
    run(opened, published.source, {"problem": published.problem | {"demand_multiplier": 0.9}})
    return opened


def by_headwater(opened, published, seed):
    """The checked cost, the result and design.inp."""
    opened.store.cache.clear()
    result = run(opened, published.source, {"problem": published.problem}, seed=seed)
    written = opened.artifact(result["id"], "design.inp")[1]
    return checked_cost(written, published), result, written


def shown(costs, best):
    if not costs:
        return "not run"
    median = np.median(costs)
    return f"{median:,.0f} ({round(100 * (median / best - 1), 2) + 0:+.2f}%)" if median < np.inf else "none feasible"


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 10
    peer_seeds = int(sys.argv[2]) if sys.argv[2:] else seeds
    row("network", "median", "best", "worst", "seconds", "as solves", "allowed", "first release", "pymoo")
    for name in sys.argv[3:] or TARGETS:
        published, (best, allowed) = case(name), TARGETS[name]
        with service() as opened:
            warmed_up(opened)
            runs = [by_headwater(opened, published, seed + 1) for seed in range(seeds)]
        costs, results, files = zip(*runs, strict=True)
        seconds = float(np.median([result["elapsed"] for result in results]))
        can_state = "works" not in published.problem
        released = [by_first_release(published, seconds, seed + 1) for seed in range(peer_seeds if can_state else 0)]
        pymoo = [by_pymoo(published, seconds, seed + 1) for seed in range(peer_seeds)]
        solves = f"{seconds / seconds_a_solve(files[0]):,.0f}"
        ours = shown(costs, best), f"{min(costs):,.0f}", f"{max(costs):,.0f}", seconds, solves, f"{allowed:,}"
        row(name, *ours, *(shown(each, best) for each in (released, pymoo)))
