"""Two-loop and Hanoi with `auto` for 60 s, beside pymoo's GA at as many evaluations.

Usage: python -m benchmarks.least_cost [SEEDS]
"""

import contextlib
import sys
import tempfile

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize

from benchmarks.harness import mean, public, row, run, service
from headwater.simulators.epanet.intact import IntactRun, IntactSetup
from headwater.simulators.models import read_model

MIN_PRESSURE_M = 30
CATALOGS = {
    "TwoLoop": {
        1: 2, 2: 5, 3: 8, 4: 11, 6: 16, 8: 23, 10: 32, 12: 50, 14: 60, 16: 90, 18: 130, 20: 170, 22: 300, 24: 550,
    },
    "Hanoi": {12: 45.73, 16: 70.40, 20: 98.38, 24: 129.33, 30: 180.75, 40: 278.28},
}  # fmt: skip


class Peer(Problem):
    def __init__(self, network, catalog):
        model = read_model(network)
        self.setup, self.lengths = IntactSetup(model, 0), np.array([pipe.length for pipe in model.pipes])
        self.sizes_mm, self.prices = 25.4 * np.array(list(catalog)), np.array(list(catalog.values()))
        super().__init__(n_var=len(self.lengths), n_obj=1, n_ieq_constr=1, xl=0, xu=len(catalog) - 1, vtype=int)

    def _evaluate(self, designs, out):
        designs = designs.astype(int)
        out["F"] = self.prices[designs] @ self.lengths
        out["G"] = [
            MIN_PRESSURE_M - IntactRun(self.setup, d).run()["lowest_pressure"].min() for d in self.sizes_mm[designs]
        ]


def by_pymoo(network, catalog, evaluations, seed):
    """Set up as pymoo's manual does for integer variables."""
    integers = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    method = GA(100, IntegerRandomSampling(), crossover=SBX(**integers), mutation=PM(**integers))
    with tempfile.TemporaryDirectory() as directory, contextlib.chdir(directory):
        found = minimize(Peer(network, catalog), method, ("n_eval", evaluations), seed=seed)
    return f"{found.F[0]:,.0f}" if found.F is not None else "none feasible"


if __name__ == "__main__":
    row("network", "seed", "auto", "evaluations", "seconds", "pymoo")
    for name, catalog in CATALOGS.items():
        network = public(f"epanet/{name}.inp")
        items = [{"diameter": round(25.4 * inches, 1), "cost_per_length": price} for inches, price in catalog.items()]
        problem = {"type": "pipe_sizing", "diameters": {"catalog": items}, "leaks": None}
        spec = {"problem": problem | {"constraints": {"min_pressure": MIN_PRESSURE_M}}, "budget": {"max_seconds": 60}}
        for seed in range(1, 1 + (int(sys.argv[1]) if sys.argv[1:] else 10)):
            with service() as opened:
                result = run(opened, network, spec, seed=seed)
            used, cost = (
                result["simulations"]["search"],
                f"{mean(result, 'cost'):,.0f}" if result["feasible"] else "none",
            )
            row(name, seed, cost, used, result["elapsed"], by_pymoo(network, catalog, used, seed))
