"""`auto` and `exact` beside Chama on the same tables. Needs `pip install chama highspy`."""

import io
import time

import numpy as np
import pandas as pd
from chama.optimize import ImpactFormulation
from scipy import sparse

from benchmarks.harness import public, row, run, scratch, service
from headwater.app.problems.sensor_placement.bound import lower_bound
from headwater.app.problems.sensor_placement.milp import optimum
from headwater.app.problems.sensor_placement.objectives import Objective
from headwater.app.problems.sensor_placement.siting import Siting
from headwater.app.problems.sensor_placement.swaps import SwapSearch

# The network, how many times each junction is injected, and the numbers of sensors.
CASES = (("Net3", 12, (5,)), ("BWSN_Network_1", 8, (5, 20)), ("ky4", 1, (5,)))


def tables(opened, name, scenarios):
    """As a job hands them out."""
    problem = {"type": "sensor_placement", "sensors": 1, "objective": "penalized_mean", "min_reliability": 0}
    spec = {"problem": problem | {"spills": {"per_scenario": 1000}}, "validation": {"scenarios": scenarios}}
    network = public(f"epanet/{name}.inp")
    first = {"Net3": "15", "BWSN_Network_1": "JUNCTION-0", "ky4": "J-1"}[name]
    job = run(opened, network, spec, optimizer={"type": "evaluate", "designs": [{"sensors": [first]}]})["id"]
    files = (opened.artifact(job, each)[1] for each in ("detections.csv", "scenarios.csv"))
    return [pd.read_csv(io.BytesIO(content), dtype={"Scenario": object, "Sensor": object}) for content in files]


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def compare(name, impacts, spills, sensors):
    places = pd.Index(spills["Scenario"]).get_indexer(impacts["Scenario"]), pd.factorize(impacts["Sensor"])[0]
    matrix = sparse.csc_array(
        (impacts["Impact"].to_numpy(np.float32), tuple(np.int32(places))), (len(spills), places[1].max() + 1)
    )
    misses = spills["Undetected Impact"].to_numpy(float)[None]
    siting = Siting(matrix, misses, Objective("mean", np.full(len(spills), 1 / len(spills))), sensors)
    SwapSearch(siting, 0).best(effort=0)  # loads the kernel
    sites, search_s = timed(SwapSearch(siting, 1).best)
    bound, bound_s = timed(lower_bound, siting, sites)
    solution, exact_s = timed(optimum, siting, sites, 600)
    theirs, their_s = timed(ImpactFormulation().solve, impacts, None, spills, sensors, mip_solver_name="appsi_highs")
    value, exact = siting.merit(sites).value, siting.merit(solution.sites).value
    gaps = [round(100 * (each / theirs["Objective"] - 1), 4) + 0 for each in (value, exact, bound)]
    row(
        name,
        len(spills),
        sensors,
        their_s,
        their_s / search_s,
        their_s / (search_s + bound_s),
        their_s / (search_s + exact_s),
        *gaps,
    )


if __name__ == "__main__":
    row(
        "network",
        "injections",
        "sensors",
        "Chama, s",
        "/ search",
        "/ search and bound",
        "/ exact",
        "auto, %",
        "exact, %",
        "bound, %",
    )
    with service() as opened, scratch():
        for name, scenarios, counts in CASES:
            impacts, spills = tables(opened, name, scenarios)
            for sensors in counts:
                compare(name, impacts, spills, sensors)
