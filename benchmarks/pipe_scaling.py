"""How the pipe search grows from 100 to 10,000 pipes, and upgrades of two large networks with tanks and pumps.

Usage: python -m benchmarks.pipe_scaling [NAME ...]
"""

import sys

import numpy as np

from benchmarks.design_cases import Plain, folder, table
from benchmarks.harness import mean, peak_memory, public, row, run, service
from benchmarks.least_cost import seconds_a_solve, warmed_up
from benchmarks.plain_period import plain_period

SIZES_MM = (80, 100, 150, 200, 250, 300, 400, 500, 600, 800, 1000)
FLOOR_M = 25
BASE = {"type": "pipe_sizing", "leaks": None, "horizon_h": 1}
UPGRADE = BASE | {"works": ["replace", "parallel"]}


def town(pipes):
    """A grid of streets, a third of whose cross streets are missing, with a reservoir for every 500 junctions."""
    random, side = np.random.default_rng(0), round((pipes / 1.66) ** 0.5)
    nodes = [(x, y) for x in range(side) for y in range(side)]
    links = [((x, y), (x + 1, y)) for x, y in nodes if x + 1 < side]
    links += [((x, y), (x, y + 1)) for x, y in nodes if y + 1 < side and (x == 0 or random.random() < 2 / 3)]
    fed = [nodes[place] for place in random.choice(len(nodes), 1 + len(nodes) // 500, replace=False)]
    ends = [(f"J{a}_{b}", f"J{c}_{d}") for (a, b), (c, d) in links] + [(f"R{x}_{y}", f"J{x}_{y}") for x, y in fed]
    sections = {
        "JUNCTIONS": [f"J{x}_{y} {random.uniform(0, 10):.1f} {random.uniform(1, 5):.2f}" for x, y in nodes],
        "RESERVOIRS": [f"R{x}_{y} 55" for x, y in fed],
        "PIPES": [f"P{i} {a} {b} {random.uniform(100, 400):.0f} 1000 130" for i, (a, b) in enumerate(ends)],
        "OPTIONS": ["UNITS LPS"],
    }
    return "".join(f"[{name}]\n" + "\n".join(rows) + "\n" for name, rows in sections.items()).encode()


def one_size_for_all(source):
    """The obvious design: the narrowest single size that keeps the pressure. Its cost on the default curve."""
    plain = Plain(source)
    for size in SIZES_MM:
        for pipe in plain.links:
            plain.lay(pipe, size, None)
        if plain.solve() and min(plain.node(node, 11) for node in plain.junctions) >= FLOOR_M:
            break
    return 1.1 * (size / 25.4) ** 1.5 * sum(plain.link(pipe, 1) for pipe in plain.links)


def sized(source, problem):
    """The result, design.inp, the seconds to the first feasible design, and the peak of memory."""
    with peak_memory() as peak, service() as opened:
        result = run(warmed_up(opened), source, {"problem": problem})
        first = next((each.seconds for each in opened.history(result["id"]).items if each.feasible), "never")
        return result, opened.artifact(result["id"], "design.inp")[1], first, peak.mb


def new_town(pipes):
    source = town(pipes)
    problem = BASE | {"diameters": {"sizes": SIZES_MM}, "constraints": {"min_pressure": FLOOR_M}}
    result, written, first, memory = sized(source, problem)
    share, solves = mean(result, "cost") / one_size_for_all(source), result["elapsed"] / seconds_a_solve(written)
    notes = f"{100 * share:.0f}% of one size for all", f"as long as {solves:,.0f} solves"
    report(f"{len(result['design']['diameters']):,} pipes", result, plain_period(written), first, memory, *notes)


def upgrade(name, source, problem):
    result, written, first, memory = sized(source, UPGRADE | problem)
    plain = plain_period(written, growth=problem.get("demand_multiplier", 1))
    works = f"{len(result['details']['works'])} works"
    report(name, result, plain, first, memory, works, *result["details"]["out_of_reach"][:5])


def report(name, result, plain, first, memory, *notes):
    lowest = mean(result, "min_pressure"), float(plain.lowest[plain.has_demand].min())
    cost = f"{mean(result, 'cost'):,.0f}"
    row(name, result["feasible"], cost, *lowest, first, result["elapsed"], memory, "; ".join(notes))


def d_town():
    prices = table("d_town/catalogue.csv")
    catalog = [
        {"diameter": float(size), "cost_per_length": float(price), "roughness": 120} for size, price, *_ in prices
    ]
    problem = {"diameters": {"catalog": catalog}, "constraints": {"min_pressure": FLOOR_M}}
    upgrade("D-Town", (folder() / "d_town/d-town.inp").read_bytes(), problem)


RUNS = {str(pipes): lambda pipes=pipes: new_town(pipes) for pipes in (100, 1000, 10_000)} | {
    "d_town": d_town,
    "net6": lambda: upgrade("Net6, 20% growth", public("epanet/Net6.inp"), {"demand_multiplier": 1.2}),
}

if __name__ == "__main__":
    row("network", "feasible", "cost", "lowest pressure", "in plain EPANET", "first feasible, s", "s", "MB", "notes")
    for name in sys.argv[1:] or RUNS:
        RUNS[name]()
