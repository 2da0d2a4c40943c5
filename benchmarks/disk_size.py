"""What a 6-hour job on the example river stores, with every node as a candidate and a spill node."""

import numpy as np

from benchmarks.harness import example, row, run, scratch, service
from headwater.simulators.concentration_records import ConcentrationRecords, Spill, compacted
from headwater.simulators.models import read_model
from headwater.simulators.record_codec import are_rungs
from headwater.simulators.simulation import pack
from headwater.simulators.swmm.scenario import Conditions
from headwater.simulators.swmm.spills import SpillRun

SCENARIOS = 4


def rounding(network):
    model, random = read_model(network), np.random.default_rng(1)
    nodes = tuple(node.id for node in model.layout.nodes)
    spills = tuple(Spill(node, random.uniform(0, 3 * 3600), 3600) for node in nodes)
    with scratch():
        output = SpillRun(model, Conditions(6 * 3600, 120), spills, nodes, is_fast=True).run()
    sizes = [len(pack(each)) for each in (output, compacted(output))]
    row("a scenario, kB", sizes[0] // 1000, "compacted", sizes[1] // 1000, "ratio", sizes[0] / sizes[1])
    for name, levels in (("1e-5", np.full(len(nodes), 1e-5)), ("random", 10 ** random.uniform(-8, -2, len(nodes)))):
        forms = map(ConcentrationRecords.from_arrays, (output, compacted(output, () if are_rungs(levels) else levels)))
        exact, rounded = (set(zip(*form.first_reaching(levels), strict=True)) for form in forms)
        row("threshold for each kg", name, "detections", len(exact), "that differ", len(exact - rounded))


def job(network):
    spec = {"problem": {"type": "sensor_placement", "sensors": 3, "horizon_h": 6}}
    with service(workers=1) as opened:
        result = run(opened, network, spec, budget={"max_simulations": SCENARIOS}, validation={"scenarios": SCENARIOS})
        row("cache, kB a scenario", opened.cache_usage().size_bytes // 1000 // (2 * SCENARIOS))
        for name in ("detections.npz", "detections.csv"):
            row(name + ", kB", len(opened.artifact(result["id"], name)[1]) // 1000)


if __name__ == "__main__":
    river, _ = example("river-rain")
    rounding(river)
    job(river)
