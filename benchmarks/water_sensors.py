"""Drinking-water sensors beside EPANET: `agreement`, `cost`, `net3`, `bwsn1` or `bwsn2`. With no argument, all."""

import contextlib
import os
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import mean, peak_memory, processor_seconds, row, run, scratch, service
from benchmarks.plain_injections import STEP_S, PlainEpanet
from headwater.errors import EngineError, InputError
from headwater.simulators.epanet.injection_runs import DetectionRun
from headwater.simulators.epanet.injection_setting import Injections, Setting
from headwater.simulators.epanet.model import read_epanet
from headwater.simulators.epanet.transport_check import trial

MODELS = Path(os.environ["HEADWATER_TEST_NETWORKS"]).resolve() / "epanet"
BWSN_1, BWSN_2 = MODELS / "BWSN_Network_1.inp", MODELS.parent.parent / "sensors" / "BWSN_Network_2.inp"
CONTEST = {
    "type": "sensor_placement",
    "threshold_mg_l": 0,
    "harm_threshold_mg_l": 0.3,
    "harm_over": "detected",
    "dose_response": {},
    "min_reliability": 0,
}
CASE_A = {"duration_min": 120, "mass_kg": 57.5}
MEASURES = ("detection_time_min", "population_exposed", "contaminated_volume_m3", "reliability")
KNOWN_DESIGNS = ((17, 21, 68, 79, 122), (17, 31, 45, 83, 122), (10, 31, 45, 83, 118))
_GALLONS_PER_M3 = 264.172
_FEW = 4


def _detections(model, nodes, starts_s, decay_per_day=0.0):
    """Injections of 10 kg in an hour, followed for 48 h and read every 5 minutes at every node."""
    injections = Injections(nodes.astype(np.int32), starts_s, np.full(len(nodes), 3600.0), np.full(len(nodes), 10.0))
    sites = np.arange(len(model.layout.nodes), dtype=np.int32)
    return DetectionRun(Setting(model, 48 * 3600, STEP_S, (), decay_per_day), injections, sites, 1e-4, True)


def agreement():
    row("Model", "Nodes", "Detections", "Agree", "With decay")
    for path in [*sorted(MODELS.glob("*.inp")), BWSN_2]:
        try:
            model, random = read_epanet(path.read_bytes()), np.random.default_rng(1)
            count = len(model.layout.nodes)
            nodes = np.append(random.integers(count, size=40 if count < 2000 else 10), [count - 2, count - 1])
            runs = [_detections(model, nodes, random.uniform(0, 86400, len(nodes)), decay) for decay in (0.0, 1.0)]
            plain, decayed = (trial(each, lambda all: [one.run() for one in all], len(nodes)) for each in runs)
            row(path.stem, count, plain.detections, f"{plain.agreement:.2%}", f"{decayed.agreement:.2%}")
        except (EngineError, InputError) as error:
            row(path.stem, error)


def _plain_seconds(path, hours, injections, duration_s=3600, mass_kg=10):
    """The processor time of one injection, with the hydraulics solved and EPANET's usual, fast tolerance."""
    with contextlib.closing(PlainEpanet(path, hours, tolerance=0.01)) as plain:
        random, started = np.random.default_rng(0), time.process_time()
        for node in random.choice(plain.names, injections):
            plain.inject(node, 3600 * int(random.integers(24)), duration_s, mass_kg)
        return (time.process_time() - started) / injections


def cost():
    """The kernel's time includes the hydraulics. It has 24 starts at every node, or at 256 of a large model's."""
    row("Model", "EPANET, ms", "Kernel, ms", "Ratio", "Sites reached")
    _detections(read_epanet((MODELS / "Net1.inp").read_bytes()), np.zeros(1), np.zeros(1)).run()  # loads the kernel
    for path in (MODELS / "Net3.inp", MODELS / "ky4.inp", MODELS / "Net6.inp", BWSN_2):
        model = read_epanet(path.read_bytes())
        count, pairs, injections = len(model.layout.nodes), 0, 0
        theirs, started = _plain_seconds(path, 48, max(8, 20_000 // count)), time.process_time()
        apart, size = (170, 170) if count < 2000 else (count // 8 + 1, 32)
        for first in range(0, count, apart):
            nodes = np.arange(first, min(first + size, count))
            output = _detections(model, np.repeat(nodes, 24), np.tile(3600.0 * np.arange(24), len(nodes))).run()
            pairs, injections = pairs + len(output["spill"]), injections + 24 * len(nodes)
        ours = (time.process_time() - started) / injections
        row(path.stem, 1000 * theirs, 1000 * ours, round(theirs / ours), pairs // injections)


def net3():
    """The engine's job takes minutes, so its time is the kernel's job with the simulations scaled from a few."""
    network, problem = (MODELS / "Net3.inp").read_bytes(), {"type": "sensor_placement", "sensors": 5}
    few = {"budget": {"max_simulations": 2 * _FEW}, "validation": {"scenarios": _FEW}}  # the default job's mix

    def timed(opened, spec):
        """The result, and the processor seconds of the job's own process and of its workers."""
        own, total, polling = time.process_time(), processor_seconds(), time.thread_time()
        result = run(opened, network, spec)
        own, polling = time.process_time() - own, time.thread_time() - polling
        return result, own - polling, processor_seconds() - total - own

    with service(workers=1) as opened:
        run(opened, (MODELS / "Net1.inp").read_bytes(), {"problem": problem} | few)  # starts the worker, and compiles
        by_engine = {"problem": problem | {"transport": "engine"}} | few
        before = timed(opened, by_engine | {"seed": 2})  # on both sides, because the machine's speed drifts
        result, own, kernel = timed(opened, {"problem": problem})
        after = timed(opened, by_engine | {"seed": 3})
    counts = result["simulations"]
    engine = (before[2] + after[2]) * counts["run"] / sum(each[0]["simulations"]["run"] for each in (before, after))
    row("Search", "Validation", "Choosing, s", "Kernel, s", "Engine, s", "Ratio")
    row(counts["search"], counts["validation"], own, kernel, engine, (own + engine) / (own + kernel))
    for each in (result, *result["alternatives"]):
        row(each["design"]["sensors"], mean(each, "detection_time_min"), mean(each, "reliability"))


def _scores(assessed):
    return [mean(assessed, metric) * (_GALLONS_PER_M3 if "m3" in metric else 1) for metric in MEASURES]


def _evaluated(opened, nodes, every_min, designs):
    spills = CASE_A | {"nodes": nodes, "start_h": {"every_min": every_min, "until_h": 24}}
    problem = CONTEST | {"sensors": 5, "horizon_h": 96, "spills": spills}
    optimizer = {"type": "evaluate", "designs": [{"sensors": each} for each in designs]}
    result = run(opened, BWSN_1.read_bytes(), {"problem": problem, "optimizer": optimizer})
    scores = {frozenset(each["design"]["sensors"]): _scores(each) for each in (result, *result["alternatives"])}
    return problem, [scores[frozenset(each)] for each in designs]


def bwsn1():
    designs = [[f"JUNCTION-{number}" for number in each] for each in KNOWN_DESIGNS]
    row("Design", "Z1, min", "Z2", "Z3, gal", "Z4")
    with service() as opened, contextlib.closing(PlainEpanet(BWSN_1, 96, tolerance=0)) as plain:
        # EPANET's mass source at a tank doses only its outflow, so tanks are left out of the sample.
        sampled = [name for name, kind in zip(plain.names, plain.kinds, strict=True) if kind != 2][::9]
        injections = [(node, 60 * start, 7200, 57.5) for node in sampled for start in range(0, 1440, 535)]
        harms = [plain.harm(each, designs[1], 1e-15, 0.3) for each in injections]
        seen = np.array([(h["minutes"], h["people_affected"], h["m3"]) for h in harms if h["minutes"] is not None])
        theirs = np.append(seen.mean(axis=0) * (1, 1, _GALLONS_PER_M3), len(seen) / len(harms))
        ours = _evaluated(opened, sampled, 535, designs[1:2])[1][0]
        row(f"Plain EPANET, {len(harms)} injections", *theirs.tolist())
        row("Headwater, the same", *ours)
        row("Difference", *(f"{each:.2%}" for each in ours / theirs - 1))

        problem, known = _evaluated(opened, plain.names, 5, designs)
        for numbers, scores in zip(KNOWN_DESIGNS, known, strict=True):
            row(numbers, *scores)
        for place, objective in enumerate(("conditional_mean", "population_exposed", "contaminated_volume")):
            traced = problem | {"objective": objective, "front": {"against": "reliability"}}
            result = run(opened, BWSN_1.read_bytes(), {"problem": traced})
            points = np.array([_scores(point) for point in result["front"]])[:, [place, 3]]
            rivals = np.array(known)[:, [place, 3]]
            beaten = sum(
                ((rivals[:, 0] <= harm) & (rivals[:, 1] >= share) & (rivals != (harm, share)).any(axis=1)).any()
                for harm, share in points
            )
            matches = [f"{points[points[:, 1] >= share, 0].min(initial=np.inf) / harm:.3f}" for harm, share in rivals]
            spills, seconds = result["details"]["spills"]["total"], result["elapsed"]
            row(objective, f"{spills:,} injections in {seconds:.0f} s", f"{len(points)} points, {beaten} dominated")
            row("Our front over each known design, at its share detected or more", *matches)


def bwsn2():
    names = [node.id for node in read_epanet(BWSN_2.read_bytes()).layout.nodes]
    spills = CASE_A | {"nodes": names, "start_h": {"every_min": 60, "until_h": 24}}
    problem = CONTEST | {"sensors": 20, "objective": "penalized_mean", "spills": spills}
    with service() as opened, peak_memory() as peak:
        before = processor_seconds()
        result = run(opened, BWSN_2.read_bytes(), {"problem": problem})
        ours = processor_seconds() - before
    count = result["details"]["spills"]["total"]
    theirs = _plain_seconds(BWSN_2, 48, 10, 7200, 57.5) * count / 100
    row("Injections", "Seconds", "Processor seconds", "Simulating", "EPANET on 1%", "Ratio", "Peak MB", "Gap")
    times = result["elapsed"], ours, result["engine_seconds"], theirs, ours / theirs
    row(count, *times, peak.mb, result["optimizer"]["gap"])
    row(result["design"]["sensors"], *_scores(result), result["details"]["transport"]["reason"], result["stop_reason"])


if __name__ == "__main__":
    with scratch():
        for name in sys.argv[1:] or ("agreement", "cost", "net3", "bwsn1", "bwsn2"):
            globals()[name]()
