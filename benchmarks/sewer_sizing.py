"""Sewer designs beside their peers. Every design is checked in plain SWMM.

python -m benchmarks.sewer_sizing peers [MODEL:MULTIPLIER[:RUNS] ...]   pymoo's GA, and upsizing what is surcharged
python -m benchmarks.sewer_sizing public [MODEL:MULTIPLIER[:RUNS] ...]  the default job on the public models
python -m benchmarks.sewer_sizing large [FILE:MULTIPLIER]               1,200 made-up conduits, or a model of yours
"""

import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.optimize import minimize

from benchmarks.harness import mean, public, row, run, service
from benchmarks.plain_sewers import rows, run_plain, with_diameters
from benchmarks.storm_sewers import storm_sewer

PEERS = ["bellinge_small:3", "Example8:8", "user1:1:100"]
PUBLIC = [
    "Example1:2", "Example3:15", "Example8:8", "bellinge_small:3", "Cenario1:1.5", "events_example:4", "river:60",
    "steady_divider:1", "user1:1", "user2:20:30", "user3:1:30", "user5:2:12",
]  # fmt: skip
DATA_FILES = {"bellinge_small": "storm.dat", "events_example": "events_example.dat"}
# The peers know nothing of these two rules, so none of the three methods is held to them.
PLAIN_RULES = {"no_downstream_decrease": False, "min_cover": 0}
POPULATION, GA_SHARE = 30, 20


def design(opened, case, directory, **constraints):
    """The result of a job, and the text of its design under its storm."""
    name, multiplier, *runs = case.split(":")
    network = Path(name).read_bytes() if Path(name).is_file() else public(f"swmm/{name}.inp")
    if data := DATA_FILES.get(name):
        (directory / data).write_bytes(public(f"swmm/{data}"))
        with zipfile.ZipFile(directory / "model.zip", "w") as archive:
            archive.writestr("model.inp", network)
            archive.write(directory / data, data)
        network = (directory / "model.zip").read_bytes()
    problem = {"type": "sewer_sizing", "storms": {"multiplier": float(multiplier)}, "constraints": constraints}
    budget = {"max_seconds": 86400} | ({"max_simulations": int(runs[0])} if runs else {})
    result = run(opened, network, {"problem": problem, "budget": budget})
    file = result["details"]["storms"][0]["file"] or "design.inp"
    return result, opened.artifact(result["id"], file)[1].decode("latin-1")


class Sizing(ElementwiseProblem):
    """Each circular pipe may stay, or take any larger size that fits under the ground, at the job's prices."""

    def __init__(self, text, present, diameters, directory):
        self.text, self.directory, self.curve = text, directory, diameters["cost_curve"]
        depths = {own[0]: float(own[2]) or np.inf for kind in ("JUNCTIONS", "STORAGE") for own in rows(text, kind)}
        circular = {own[0]: float(own[2]) for own in rows(text, "XSECTIONS") if own[1] == "CIRCULAR"} | present
        self.lengths, self.ladders = {}, {}
        for name, start, end, length, _, inlet, outlet, *_ in rows(text, "CONDUITS"):
            room = min(depths.get(start, np.inf) - float(inlet), depths.get(end, np.inf) - float(outlet)) + 1e-6
            if larger := [size for size in diameters["sizes"] if 1.02 * circular.get(name, np.inf) < size <= room]:
                self.lengths[name], self.ladders[name] = float(length), [circular[name], *larger]
        tops = [len(ladder) - 1 for ladder in self.ladders.values()]
        super().__init__(n_var=len(tops), n_obj=1, n_ieq_constr=1, xl=0, xu=tops, vtype=int)

    def simulate(self, levels):
        sizes = {name: ladder[int(level)] for (name, ladder), level in zip(self.ladders.items(), levels, strict=True)}
        laid = (name for name, size in sizes.items() if size != self.ladders[name][0])
        cost = sum(self.curve["coefficient"] * sizes[n] ** self.curve["exponent"] * self.lengths[n] for n in laid)
        return cost, run_plain(with_diameters(self.text, sizes), self.directory)

    def _evaluate(self, levels, out):
        cost, plain = self.simulate(levels)
        out["F"], out["G"] = cost, plain.flood + max(0, abs(plain.error) - 5)


def upsize_surcharged(problem):
    """Take every surcharged pipe up a size until nothing floods. Gives the cost, the runs and the levels."""
    levels = np.zeros(problem.n_var, int)
    for runs in range(1, 100):
        cost, plain = problem.simulate(levels)
        grown = np.minimum(levels + [plain.links[name].is_surcharged for name in problem.ladders], problem.xu)
        if not plain.flood or (grown == levels).all():
            return (np.inf if plain.flood else cost), runs, levels
        levels = grown.astype(int)
    return np.inf, runs, levels


def genetic(problem, start, runs):
    """It is given a good start: the simple design, and designs scattered between that and no works."""
    random = np.random.default_rng(1)
    first = [start, *(random.integers(0, start + 2).clip(max=problem.xu) for _ in range(POPULATION - 1))]
    whole = {"vtype": float, "repair": RoundingRepair()}
    algorithm = GA(POPULATION, np.array(first), crossover=SBX(eta=3, **whole), mutation=PM(eta=20, **whole))
    found = minimize(problem, algorithm, ("n_eval", runs), seed=1)
    return np.inf if found.F is None else float(found.F[0]), found.algorithm.evaluator.n_eval


def peers(opened, cases, directory):
    row("Model", "Headwater", "Runs", "pymoo's GA", "Runs", "Upsizing what is surcharged", "Runs")
    for case in cases or PEERS:
        result, text = design(opened, case, directory, **PLAIN_RULES)
        assert result["feasible"] and run_plain(text, directory).flood == 0
        present = {each["id"]: each["present_diameter"] for each in result["details"]["works"]}
        diameters = opened.job(result["id"]).spec["problem"]["diameters"]
        problem, runs = Sizing(text, present, diameters, directory), result["simulations"]["search"]
        simple, simple_runs, start = upsize_surcharged(problem)
        best, used = genetic(problem, start, GA_SHARE * runs)
        row(case, f"{mean(result, 'cost'):,.0f}", runs, f"{best:,.0f}", used, f"{simple:,.0f}", simple_runs)


def too_large(result, text, sizes, directory):
    """How many circular pipes could go down a size with no flood and a sound run, the rule on narrowing aside."""
    count = 0
    for work in result["details"]["works"]:
        if work["shape"] == "circular" and "narrower than" not in work["reason"]:
            smaller = max(size for size in [*sizes, work["present_diameter"]] if size < work["diameter"])
            plain = run_plain(with_diameters(text, {work["id"]: smaller}), directory)
            count += plain.flood == 0 and abs(plain.error) <= 5
    return count


def defaults(opened, cases, directory):
    figures = "Pipes", "Cost", "Runs", "First feasible", "Plain flood", "Could go down", "Not cured"
    row("Model", "Flooded nodes", "Feasible", *figures)
    for case in cases:
        result, text = design(opened, case, directory)
        flood, history = run_plain(text, directory).flood, opened.history(result["id"]).items
        assert flood == 0 or not result["feasible"]
        is_small = result["feasible"] and len(rows(text, "CONDUITS")) <= 100
        sizes = opened.job(result["id"]).spec["problem"]["diameters"]["sizes"]
        row(
            case,
            f"{mean(result['baseline'], 'flooded_nodes'):.0f} to {mean(result, 'flooded_nodes'):.0f}",
            result["feasible"],
            len(result["design"]["diameters"]),
            f"{mean(result, 'cost'):,.0f}",
            result["simulations"]["search"],
            next((entry.simulations for entry in history if entry.feasible), ""),
            f"{flood:,.1f} against {mean(result, 'flood_volume'):,.1f}",
            too_large(result, text, sizes, directory) if is_small else "",
            ", ".join(sorted({each["cause"] for each in result["details"]["uncured"]})),
        )


def main(what, *cases):
    with service() as opened, tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        if what == "large" and not cases:
            (directory / "grid.inp").write_text(storm_sewer(30, 40))
            cases = [f"{directory / 'grid.inp'}:1"]
        (peers if what == "peers" else defaults)(opened, cases or (PUBLIC if what == "public" else ()), directory)


if __name__ == "__main__":
    main(*sys.argv[1:])
