"""A network check beside the usual WNTR loop and plain bisection in EPANET. With a file's path: its time and memory."""

import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import peak_memory, processor_seconds, public, row, run, scratch, service
from benchmarks.plain_checks import PlainNetwork
from headwater.simulators.models import read_model

SPEC = {"problem": {"type": "network_check"}}
M_PER_PSI, M3_S_PER_GPM = 0.70307, 6.309e-5


def sample(count, size):
    return np.random.default_rng(1).permutation(count)[:size].tolist()


def agreement(name, details, size):
    """The largest differences from plain EPANET over a sample, or over all of a small network."""
    model, flows = read_model(public(name)), details["junctions"]["available_fire_flow"]
    Path("plain.inp").write_bytes(public(name))
    plain, floor, full = PlainNetwork("plain.inp"), details["residual_pressure"], model.scales.from_psi(25)
    first = 2.228 / model.scales.cfs_per_flow
    theirs = {place: plain.fire_flow(place, floor, floor, first)[0] for place in sample(len(flows), size)}
    errors = [
        abs(flows[place] - flow) / max(flow, first / 1000) for place, flow in theirs.items() if flow < 1000 * first
    ]
    pipes = [place for place in sample(len(model.pipes), size) if not model.pipes[place].has_check_valve]
    usual, shares = plain.unserved(None, full), details["pipes"]["outage_unserved_fraction"]
    gaps = [abs(shares[pipe] - max(0, plain.unserved(pipe, full) - usual)) for pipe in pipes]
    plain.close()
    row(name, len(errors), f"{max(errors):.2%}", len(gaps), f"{max(gaps):.5f}")


def wntr_seconds(name, size=4):
    """Seconds for every junction and for every pipe, scaled from a sample, and the runs in a junction's bisection.

    The model is read once, and each run is one steady state in `EpanetSimulator`, WNTR's quicker simulator.
    """
    import wntr

    Path("wntr.inp").write_bytes(public(name))
    network = wntr.network.WaterNetworkModel("wntr.inp")
    network.options.time.duration = 0
    network.add_pattern("steady", [1])

    def pressures():
        return wntr.sim.EpanetSimulator(network).run_sim().node["pressure"].iloc[0]

    base, floor = pressures(), 20 * M_PER_PSI
    served = [node for node, junction in network.junctions() if junction.base_demand > 0 and base[node] >= floor]
    runs, started = 0, time.process_time()
    for place in sample(network.num_junctions, size):
        junction, low, high = network.get_node(network.junction_name_list[place]), 0, 10_000 * M3_S_PER_GPM
        while high - low > 0.01 * high and high > M3_S_PER_GPM:
            junction.add_demand(flow := (low + high) / 2, "steady")
            low, high = (flow, high) if pressures()[[*served, junction.name]].min() >= floor else (low, flow)
            junction.demand_timeseries_list.pop()
            runs += 1
    fires, started = time.process_time() - started, time.process_time()
    network.options.hydraulic.demand_model, network.options.hydraulic.required_pressure = "PDD", 25 * M_PER_PSI
    for place in sample(network.num_pipes, 2 * size):
        pipe = network.get_link(network.pipe_name_list[place])
        status, pipe.initial_status = pipe.initial_status, "CLOSED"
        pressures()
        pipe.initial_status = status
    outages = time.process_time() - started
    return fires / size * network.num_junctions, outages / (2 * size) * network.num_pipes, runs / size


def large(path):
    """The peak of the resident memory of all processes together, with one worker."""
    with peak_memory() as peak, service(workers=1) as opened:
        result, seconds = run(opened, path.read_bytes(), SPEC), processor_seconds()
    row("network", "junctions", "elapsed, s", "processor, s", "peak memory, MB")
    row(path.name, len(result["details"]["junctions"]["junction"]), result["elapsed"], seconds, peak.mb)
    print(*result["warnings"], sep="\n")


def main():
    with service(workers=1) as opened, scratch():
        results = {name: run(opened, public(f"epanet/{name}.inp"), SPEC) for name in ("Net1", "Net3", "CTown")}
        started = processor_seconds()
        results["ky4"] = run(opened, public("epanet/ky4.inp"), SPEC)
        ours = processor_seconds() - started
        fires, outages, runs = wntr_seconds("epanet/ky4.inp")
        row("ky4, whole job, s", "WNTR fires, s", "runs each", "WNTR outages, s", "ratio", "at one run a junction")
        row(ours, fires, runs, outages, (fires + outages) / ours, (fires / runs + outages) / ours)
        row("network", "junctions", "largest error in fire flow", "pipes", "largest difference in unserved share")
        for name, size in (("Net1", 20), ("Net3", 120), ("CTown", 10), ("ky4", 100)):
            agreement(f"epanet/{name}.inp", results[name]["details"], size)


if __name__ == "__main__":
    large(Path(sys.argv[1])) if sys.argv[1:] else main()
