"""Writes SWMM models of branching rivers. Run it to rewrite the bundled 12-node example."""

import math
from pathlib import Path
from random import Random

from scipy.optimize import brentq

WIDTH_FT, DEPTH_FT, MANNING, SLOPE, INFLOW_CFS, CATCHMENT_ACRES = 10, 25, 0.02, 0.0001, 10, 5

REACHES_FT = {
    ("1", "2"): 2000, ("3", "2"): 2000, ("2", "4"): 3000, ("5", "4"): 2000, ("4", "6"): 2000, ("10", "9"): 1000,
    ("11", "9"): 2000, ("9", "7"): 4000, ("8", "7"): 2000, ("7", "6"): 3000, ("6", "12"): 5000,
}  # fmt: skip
POSITIONS = {
    "1": (-5000, 9900), "2": (-3550, 8500), "3": (-3000, 10400), "4": (-1450, 6400), "5": (-3400, 5900),
    "6": (0, 5000), "7": (2100, 7100), "8": (1600, 9050), "9": (4950, 9950), "10": (4800, 10950),
    "11": (6900, 10400), "12": (0, 0),
}  # fmt: skip
TITLE = """A reconstruction of the 12-node river of Park, Kim, Telci and Aral, who give no geometry.
Rectangular channel 10 ft wide, Manning 0.02, slope 0.0001; 10 cfs enters at each head node.
Reaches are cut into 100 ft conduits, because SWMM mixes each conduit as one tank.
Assumed for rain: each numbered node drains 5 impervious acres."""


def normal_depth_ft(flow_cfs):
    def manning(depth):
        area = WIDTH_FT * depth
        return 1.486 / MANNING * area * (area / (WIDTH_FT + 2 * depth)) ** (2 / 3) * math.sqrt(SLOPE) - flow_cfs

    return brentq(manning, 0, 1000)


def river(reaches_ft, positions, title, piece_ft=100, hours=24):
    """A tree of reaches, each keyed (upstream, downstream), that starts at its steady flow."""
    below = {up: (down, length) for (up, down), length in reaches_ft.items()}
    heads = [node for node in positions if node not in {down for down, _ in below.values()}]
    (outfall,) = (node for node in positions if node not in below)

    def path(node):
        return [node, *path(below[node][0])] if node in below else []

    flow = {node: INFLOW_CFS * sum(node in path(head) for head in heads) for node in below}
    bed = {node: SLOPE * sum(below[step][1] for step in path(node)) for node in positions}
    depth = max(DEPTH_FT, math.ceil(2 * normal_depth_ft(max(flow.values()))))
    junctions = [f"{node} {bed[node]:.4f} {depth}" for node in positions if node in below]
    conduits, sections, points = [], [], dict(positions)
    for up, (down, length) in below.items():
        pieces = round(length / (piece_ft or length))
        chain = [up, *(f"{up}-{down}.{i}" for i in range(1, pieces)), down]
        for i in range(pieces):
            if i:
                junctions.append(f"{chain[i]} {bed[up] - SLOPE * length * i / pieces:.4f} {depth}")
                points[chain[i]] = [a + (b - a) * i / pieces for a, b in zip(points[up], points[down], strict=True)]
            name = f"C{up}-{down}.{i + 1}"
            conduits.append(f"{name} {chain[i]} {chain[i + 1]} {length / pieces:g} {MANNING} 0 0 {flow[up]}")
            sections.append(f"{name} RECT_OPEN {depth} {WIDTH_FT} 0 0")
    options = [
        "FLOW_UNITS CFS", "FLOW_ROUTING KINWAVE", "START_DATE 01/01/2020", "START_TIME 0:00",
        f"END_DATE 01/{1 + hours // 24:02}/2020", f"END_TIME {hours % 24}:00", "REPORT_STEP 0:02:00",
        "WET_STEP 0:01:00", "ROUTING_STEP 30",
    ]  # fmt: skip
    blocks = {
        "TITLE": [title],
        "OPTIONS": options,
        "RAINGAGES": ["gauge INTENSITY 1:00 1 TIMESERIES dry"],
        "TIMESERIES": ["dry 0:00 0"],
        "SUBCATCHMENTS": [f"S{node} gauge {node} {CATCHMENT_ACRES} 100 500 0.5 0" for node in positions],
        "SUBAREAS": [f"S{node} 0.015 0.1 0.05 0.05 25 OUTLET" for node in positions],
        "INFILTRATION": [f"S{node} 3 0.5 4 7 0" for node in positions],
        "JUNCTIONS": junctions,
        "OUTFALLS": [f"{outfall} 0 FREE"],
        "CONDUITS": conduits,
        "XSECTIONS": sections,
        "DWF": [f"{head} FLOW {INFLOW_CFS}" for head in heads],
        "COORDINATES": [f"{node} {x:.0f} {y:.0f}" for node, (x, y) in points.items()],
    }
    return "\n".join(f"[{name}]\n" + "\n".join(rows) + "\n" for name, rows in blocks.items())


def random_river(nodes, hours=24, seed=1):
    """A tree that forks or runs on at random, with each reach one conduit."""
    random, reaches, positions, open_ends = Random(seed), {}, {"1": (0, 0)}, ["1"]
    for number in range(2, nodes + 1):
        down, length = open_ends.pop(random.randrange(len(open_ends))), random.randrange(1000, 5000, 100)
        angle = random.uniform(0.2, math.pi - 0.2)
        positions[str(number)] = (
            positions[down][0] + length * math.cos(angle),
            positions[down][1] + length * math.sin(angle),
        )
        reaches[str(number), down] = length
        open_ends += [str(number)] * random.choice((1, 2))
    return river(reaches, positions, f"A random river of {nodes} nodes", piece_ft=None, hours=hours).encode()


if __name__ == "__main__":
    (Path(__file__).parents[1] / "src/headwater/examples/river.inp").write_text(river(REACHES_FT, POSITIONS, TITLE))
