"""The default leak adapter beside WNTRSimulator, and a whole SPSA job beside its time in the engine."""

import time
from dataclasses import replace

import numpy as np

from benchmarks.harness import example, row, run, scratch, service
from headwater import examples
from headwater.app.problems.pipe_sizing.defaults import with_defaults
from headwater.app.problems.pipe_sizing.scenarios import Scenarios
from headwater.app.problems.pipe_sizing.spec import PipeSizingSpec
from headwater.app.problems.quantities import Draws, Stream
from headwater.simulators.epanet import leaks_by_wntr
from headwater.simulators.models import read_model

SCENARIOS = 30


def shortfall(output):
    return float((output["required_m3"] - output["delivered_m3"]).sum())


def side_by_side(name, problem):
    """WNTR is timed on `run_sim` alone, with only the leaking pipes split.

    All our runs are repeated after each of WNTR's, so that a change in the machine's speed touches both alike.
    """
    model = read_model(examples.find("net2").network.with_name(name).read_bytes())
    scenarios = Scenarios(with_defaults(PipeSizingSpec(**problem), model), model)
    diameters = np.array([pipe.diameter for pipe in model.pipes])
    runs = [scenarios.run(diameters, Draws(1, Stream.SEARCH, index)) for index in range(SCENARIOS + 1)]
    runs.pop().run()
    our_seconds, their_seconds, theirs = 0, 0, []
    for leak_run in (replace(leak_run, setup=replace(leak_run.setup, engine="wntr")) for leak_run in runs):
        network, middles = leaks_by_wntr.build(leak_run)
        started = time.perf_counter()
        results = leaks_by_wntr.solve(network)
        their_seconds += time.perf_counter() - started
        theirs.append(shortfall(leaks_by_wntr.read(leak_run, network, middles, results)))
        started = time.perf_counter()
        ours = [shortfall(our_run.run()) for our_run in runs]
        our_seconds += (time.perf_counter() - started) / SCENARIOS
    each_ms = [1000 * seconds / SCENARIOS for seconds in (our_seconds, their_seconds)]
    row(name, *each_ms, their_seconds / our_seconds, float(np.mean(ours)), float(np.mean(theirs)))


def main():
    network, spec = example("net2")
    row("network", "epanet, ms", "wntr, ms", "ratio", "epanet shortfall, m3", "wntr shortfall, m3")
    with scratch():
        for name in ("Net1.inp", "Net2.inp", "Net3.inp"):
            side_by_side(name, spec["problem"])
    row("workers", "SPSA job on Net2, s", "in the engine, s", "ratio")
    for workers in (1, 2):
        with service(workers=workers) as opened:
            result = run(opened, network, spec)
            row(workers, result["elapsed"], result["engine_seconds"], result["elapsed"] / result["engine_seconds"])


if __name__ == "__main__":
    main()
