"""The fast transport beside SWMM's hydraulics alone and its own tracers, and its trial on each public model."""

import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from pyswmm import Nodes, Simulation
from swmm.toolkit import solver

from benchmarks.harness import public, row, scratch
from benchmarks.public_models import upload
from benchmarks.rivers import random_river
from headwater.app.problems.names import Names
from headwater.app.problems.quantities import Draws, Stream
from headwater.app.problems.sensor_placement.defaults import with_defaults
from headwater.app.problems.sensor_placement.records import Records
from headwater.app.problems.sensor_placement.spec import SensorPlacementSpec
from headwater.simulators.inp import write_blocks
from headwater.simulators.models import read_model
from headwater.simulators.swmm import engine
from headwater.simulators.swmm.scenario import scenario_blocks
from headwater.simulators.swmm.transport_check import trial


def default_run(source, **problem):
    """A scenario with a spill at every node."""
    model = read_model(source)
    spec = with_defaults(SensorPlacementSpec(type="sensor_placement", sensors=1, **problem), model)
    records = Records(spec, model, Names("node", (node.id for node in model.layout.nodes)), 1)
    return records.draw(Draws(0, Stream.PILOT, 0)).run


def seconds(function, *arguments):
    started = time.process_time()
    function(*arguments)
    return time.process_time() - started


def hydraulics(run):
    with engine.started(run.model, scenario_blocks(run.model, run.conditions, [], [], []), saving=False):
        solver.swmm_stride(run.conditions.horizon_s)
        engine.finish()


def usual_script(run):
    """One spill in a pyswmm run of its own, with every node read at each report."""
    Path("one.inp").write_text(write_blocks(scenario_blocks(run.model, run.conditions, run.spills[:1], [1000], []))[0])
    with Simulation("one.inp") as simulation:
        simulation.step_advance(run.conditions.report_step_s)
        nodes = list(Nodes(simulation))
        return [[node.pollut_quality for node in nodes] for _ in simulation]


def side_by_side(name, source, with_peers, repeats=3):
    """The least of a few alternating runs. It runs in a process of its own, to measure memory."""
    replace(default_run(random_river(5)), is_fast=True).run()  # loads the kernel
    run = default_run(source, rain={"type": "storms"} if "river" in name else {"type": "model"})
    pairs = [(seconds(hydraulics, run), seconds(replace(run, is_fast=True).run)) for _ in range(repeats)]
    alone, fast = map(min, zip(*pairs, strict=True))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    peers = (seconds(run.run) / fast, seconds(usual_script, run) * len(run.spills) / fast) if with_peers else ("", "")
    row(name, len(run.spills), fast, fast / alone, *peers, peak_mb)


def main():
    row("model", "spills", "fast, s", "/ hydraulics", "own tracers /", "usual script /", "peak MB")
    dynamic = random_river(400, 48).replace(b"KINWAVE", b"DYNWAVE")
    for case in (
        ("river, 40 nodes", random_river(40, 48), True),
        ("river, 400 nodes", random_river(400, 48), True),
        ("river, 400 nodes, dynamic wave", dynamic, True),
        ("sewer_925.inp", public("swmm/sewer_925.inp"), False, 1),
    ):
        with ProcessPoolExecutor(1) as pool:
            pool.submit(side_by_side, *case).result()
    row("model", "agreement", "detections")
    for path in sorted(Path(os.environ["HEADWATER_TEST_NETWORKS"]).glob("swmm/*.inp")):
        verdict = trial(default_run(upload(path)), lambda runs: [run.run() for run in runs])
        row(path.name, verdict.agreement, verdict.detections)


if __name__ == "__main__":
    os.environ["HEADWATER_TEST_NETWORKS"] = str(Path(os.environ["HEADWATER_TEST_NETWORKS"]).resolve())
    with scratch():
        main()
