"""The default design of each public model with up to 1,000 pipes, rerun from design.inp in plain EPANET.

Usage: python -m benchmarks.pipe_designs [NAME ...]
"""

import os
import sys
import time
from pathlib import Path

import numpy as np

import headwater
from benchmarks.harness import row
from benchmarks.plain_period import plain_period
from headwater.simulators.models import read_model

MOST_PIPES, WEEK_H = 1000, 168
ALSO_FOR_A_WEEK = ("Net1", "Net3", "van_zyl")
_TOLERANCE = 0.01  # in the units of each limit


def false_claims(source, written, result, problem, for_a_week=False):
    """The limits that a result calls met and plain EPANET does not, for a new network under the usual criteria.

    `problem` is the job's filled spec. A week's run is judged if it has one, and with `for_a_week` whatever it claims.
    """
    limits, has_today = problem["constraints"], result["baseline"] is not None
    claimed = {each["name"] for each in result["constraints"] if each["verdict"] == "met"}
    false = sorted(claimed & _missed(source, written, limits, has_today))
    if for_a_week or (limits["long_run_h"] and "h was left out" not in " ".join(result["warnings"])):
        judged = {"min_pressure", "tank_dry_h"} if for_a_week else claimed & {"min_pressure", "tank_dry_h"}
        false += [f"{name} in a week" for name in sorted(judged & _missed(source, written, limits, has_today, WEEK_H))]
    return false


def _missed(source, written, limits, has_today, hours=None):
    new, old = plain_period(written, hours), plain_period(source, hours) if has_today else None
    counted = new.has_demand | (not new.has_demand.any())

    def excess(name, limit):
        return getattr(new, name) - (np.maximum(limit, getattr(old, name)) if old else limit)

    floors = np.minimum(limits["min_pressure"], old.lowest.clip(min=0)) if old else limits["min_pressure"]
    excesses = {
        "min_pressure": (floors - new.lowest)[counted],
        "max_pressure": excess("highest", limits["max_pressure"])[counted],
        "max_velocity": excess("velocity", limits["max_velocity"]),
        "max_headloss_gradient": excess("gradient", limits["max_headloss_gradient"]),
        "tank_recovery": excess("drop", 0),
        "tank_dry_h": excess("dry_h", 0),
        "pumps_and_valves_h": excess("failing", 0),
        "cut_off_h": new.cut_off,
        "unbalanced_steps": new.unbalanced,
    }
    return {name for name, values in excesses.items() if np.max(values, initial=0) > _TOLERANCE}


if __name__ == "__main__":
    row("network", "pipes", "feasible", "cost", "today's cost", "seconds", "false claims")
    for path in sorted((Path(os.environ["HEADWATER_TEST_NETWORKS"]) / "epanet").glob("*.inp")):
        source = path.read_bytes()
        if (sys.argv[1:] and path.stem not in sys.argv[1:]) or (pipes := len(read_model(source).pipes)) > MOST_PIPES:
            continue
        started = time.monotonic()
        result = headwater.solve({"problem": {"type": "pipe_sizing"}}, network=path)
        written, problem = result.artifact("design.inp"), result.job.spec["problem"]
        false = false_claims(source, written, result.model_dump(), problem, path.stem in ALSO_FOR_A_WEEK)
        costs = (f"{each.metrics['cost'].mean:,.0f}" if each else "none" for each in (result, result.baseline))
        row(path.stem, pipes, result.feasible, *costs, time.monotonic() - started, ", ".join(false) or "none")
