"""The published pipe design problems: each as a job, and as a plain EPANET model with none of Headwater's code.

They are read from `designs/`, beside the folder that HEADWATER_TEST_NETWORKS names.
"""

import csv
import os
import re
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import epanet
import numpy as np

_FILES = {
    "two_loop": "TLN",
    "two_reservoir": "TRN",
    "hanoi": "HAN",
    "new_york": "NYT",
    "fossolo": "FOS",
    "modena": "MOD",
    "balerma": "BIN",
    "exeter": "EXN",
}
# The lowest pressure in m, and the highest velocity in m/s.
_LIMITS = {"two_loop": (30, None), "hanoi": (30, None), "fossolo": (40, 1), "modena": (20, 2), "balerma": (20, None)}
_NONE, _PSI_PER_FT = 0.0001, 0.4333
# Exeter's major roads cost 8 to 27% more, by size. A job has one factor for a pipe, and `cost_of` the true prices.
_MAJOR_ROAD = 1.2
_DIAMETER, _LENGTH, _ROUGHNESS, _INITIAL_STATUS, _VELOCITY = 0, 1, 2, 4, 9
_ELEVATION, _BASE_DEMAND, _HEAD, _PRESSURE = 0, 1, 10, 11


@dataclass
class Case:
    source: bytes
    problem: dict
    options: dict
    """For each pipe that is decided, its choices as (diameter, roughness or None, price for a unit of length)."""
    loadings: list
    """Each as (demand by junction, lowest pressure by junction)."""
    ceilings: dict = field(default_factory=dict)
    max_velocity: float | None = None


def folder():
    return Path(os.environ["HEADWATER_TEST_NETWORKS"]).parent / "designs"


def table(name):
    return list(csv.reader((folder() / name).read_text().splitlines()))[1:]


def case(name):
    source = (folder() / name / f"{_FILES[name]}.inp").read_bytes()
    rows = table(f"{name}/catalogue.csv")
    special = {"two_reservoir": _two_reservoir, "new_york": _new_york, "exeter": _exeter}
    found = special[name](source, rows) if name in special else _new_network(name, source, rows)
    found.problem |= {"type": "pipe_sizing", "leaks": None, "horizon_h": 1}
    return found


def _new_network(name, source, rows):
    """Every diameter is reset to the largest."""
    sizes, (floor, velocity) = [(float(row[0]), None, float(row[1])) for row in rows], _LIMITS[name]
    start, end = re.search(rb"\[PIPES\](.*?)\n\[", source, re.DOTALL).span(1)
    reset = re.sub(rb"(?m)^([ \t]*(?:[^\s;]+[ \t]+){4})[^\s;]+", rb"\g<1>%g" % sizes[-1][0], source[start:end])
    source = source[:start] + reset + source[end:]
    ceilings = {node: float(most) for node, most in table(f"{name}/max_pressure.csv")} if velocity else {}
    constraints = {"min_pressure": floor, "max_pressure_at": ceilings, "max_velocity": velocity, "junctions": "all"}
    plain = Plain(source)
    problem = {"diameters": _catalog(sizes), "constraints": constraints}
    floors = dict.fromkeys(plain.junctions, floor)
    return Case(source, problem, dict.fromkeys(plain.links, sizes), [({}, floors)], ceilings, velocity)


def _two_reservoir(source, rows):
    sizes = [(float(row[0]), 120, float(row[1])) for row in rows]
    linings = {float(row[0]): float(row[2]) for row in rows if row[2].strip() and float(row[2]) > 0}
    plain, new, old = Plain(source), ["6", "8", "11", "13", "14"], ["1", "4", "5"]
    options = dict.fromkeys(new, sizes)
    for pipe in old:
        size, roughness = round(plain.link(pipe, _DIAMETER)), plain.link(pipe, _ROUGHNESS)
        options |= {pipe: [(size, roughness, 0), (size, 120, linings[size])], f"10{pipe}": [(_NONE, 120, 0), *sizes]}
    cells = table("two_reservoir/loading_cases.csv")
    loadings = [tuple({row[0]: float(row[at + step]) for row in cells} for step in (0, 1)) for at in (1, 3, 5)]
    cases = [
        {
            "name": f"case {number}",
            "added_demand": {node: flow - loadings[0][0][node] for node, flow in demands.items()},
            "min_pressure_at": floors,
        }
        for number, (demands, floors) in enumerate(loadings, 1)
    ]
    catalog = _catalog(sizes)
    for item in catalog["catalog"]:
        item["reline_cost_per_length"] = linings.get(item["diameter"])
    problem = {"works": ["parallel", "reline"], "pipes": old, "new_pipes": new, "loading_cases": cases}
    return Case(source, problem | {"diameters": catalog}, options, loadings)


def _new_york(source, rows):
    sizes, plain = [(float(row[0]), None, float(row[1])) for row in rows if float(row[0]) > 1], Plain(source)
    floors = {
        node: _PSI_PER_FT * (float(head) - plain.node(node, _ELEVATION))
        for node, head in table("new_york/min_head.csv")
    }
    drawn = [pipe for pipe in plain.links if plain.link(pipe, _DIAMETER) < 1]
    problem = {"works": ["replace"], "pipes": drawn, "diameters": _catalog(sizes)}
    options = {pipe: [(_NONE, None, 0), *sizes] for pipe in drawn}
    return Case(source, problem | {"constraints": {"min_pressure_at": floors}}, options, [({}, floors)])


def _exeter(source, rows):
    plain, is_major = Plain(source), {pipe: flag == "1" for pipe, flag in table("exeter/decision_pipes.csv")}
    minor, major = ([(float(row[0]), float(row[3]), float(row[at])) for row in rows] for at in (1, 2))
    floors = {node: 20 for node in plain.junctions if plain.node(node, _BASE_DEMAND) > 0 and node != "1107"}
    problem = {
        "works": ["replace"],
        "pipes": list(is_major),
        "diameters": _catalog(minor),
        "cost_factors": {pipe: _MAJOR_ROAD for pipe, flag in is_major.items() if flag},
        "constraints": {"min_pressure_at": floors},
    }
    options = {pipe: [(_NONE, _NONE, 0), *(major if flag else minor)] for pipe, flag in is_major.items()}
    return Case(source, problem, options, [({}, floors)])


def _catalog(sizes):
    return {
        "catalog": [{"diameter": size, "roughness": rough, "cost_per_length": price} for size, rough, price in sizes]
    }


class Plain:
    """A model that is open in EPANET."""

    def __init__(self, content):
        self._project = epanet.EN_createproject()[1]
        with tempfile.TemporaryDirectory() as directory:
            (path := Path(directory) / "plain.inp").write_bytes(content.rstrip(b"\0"))
            self.call("open", str(path), os.devnull, "")
        nodes = [self.call("getnodeid", place + 1) for place in range(self.call("getcount", 0))]
        self.nodes = {node: place for place, node in enumerate(nodes, 1)}
        self.junctions = nodes[: len(nodes) - self.call("getcount", 1)]
        self.links = {self.call("getlinkid", place): place for place in range(1, self.call("getcount", 2) + 1)}
        self.call("setstatusreport", 0), self.call("setreport", "MESSAGES NO"), self.call("openH")

    def __del__(self):
        epanet.EN_closeH(self._project), epanet.EN_deleteproject(self._project)

    def call(self, name, *arguments):
        code, *values = getattr(epanet, f"EN_{name}")(self._project, *arguments)
        assert code < 100, (name, code)
        return values[0] if len(values) == 1 else values

    def link(self, link, what):
        return epanet.EN_getlinkvalue(self._project, self.links[link], what)[1]

    def node(self, node, what):
        return epanet.EN_getnodevalue(self._project, self.nodes[node], what)[1]

    def lay(self, pipe, diameter, roughness):
        place = self.links[pipe]
        epanet.EN_setlinkvalue(self._project, place, _DIAMETER, diameter)
        epanet.EN_setlinkvalue(self._project, place, _INITIAL_STATUS, diameter > _NONE)
        if roughness:
            epanet.EN_setlinkvalue(self._project, place, _ROUGHNESS, roughness)

    def solve(self):
        """Whether it balances."""
        epanet.EN_initH(self._project, 10)
        code = epanet.EN_runH(self._project)[0]
        return code != 1 and code < 100

    def miss(self, case):
        """The sum of the amounts by which the limits are missed."""
        total = 0.0
        for demands, floors in case.loadings:
            for node, flow in demands.items():
                self.call("setnodevalue", self.nodes[node], _BASE_DEMAND, flow)
            total += 0 if self.solve() else 1e6
            total += sum(max(0, floor - self.node(node, _PRESSURE)) for node, floor in floors.items())
            total += sum(max(0, self.node(node, _PRESSURE) - most) for node, most in case.ceilings.items())
            if case.max_velocity:
                total += sum(max(0, self.link(pipe, _VELOCITY) - case.max_velocity) for pipe in self.links)
        return total

    def cost_of(self, case):
        """From the published prices. A parallel pipe that Headwater added stands for the one that the file draws."""
        total = 0.0
        for pipe, options in case.options.items():
            pipe = twin if (twin := f"{pipe.removeprefix('10')}-P") in self.links and pipe[2:] else pipe
            diameter, roughness = self.link(pipe, _DIAMETER), self.link(pipe, _ROUGHNESS)
            prices = [
                price
                for size, rough, price in options
                if abs(size - diameter) < 0.01 and (size == _NONE or np.isclose(rough or roughness, roughness))
            ]
            total += prices[0] * self.link(pipe, _LENGTH)
        return total

    def resilience(self, floor):
        """Prasad and Park's index, for a network with no pump that has just been solved."""
        widths = {node: [] for node in self.nodes.values()}
        for pipe, place in self.links.items():
            for node in self.call("getlinknodes", place):
                widths[node].append(self.link(pipe, _DIAMETER))
        surplus, spare = 0.0, 0.0
        for node, place in self.nodes.items():
            demand, head, own = self.node(node, 9), self.node(node, _HEAD), widths[place]
            needed = self.node(node, _ELEVATION) + floor if place <= len(self.junctions) else head
            surplus += np.mean(own) / max(own) * demand * (head - needed)
            spare -= demand * needed
        return surplus / spare
