"""A file's extremes over a period in plain EPANET, with none of Headwater's code, as a reference."""

import os
import tempfile
from pathlib import Path
from types import SimpleNamespace

import epanet
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

_HEAD, _PRESSURE, _LOWEST_LEVEL = 10, 11, 20
_LENGTH, _VELOCITY, _STATUS, _STATE = 1, 9, 11, 16


def plain_period(content, hours=None, growth=1):
    """With demand met in full. Arrays are by junction, by pipe, by tank, or by pump and valve."""
    with tempfile.TemporaryDirectory() as directory:
        (path := Path(directory) / "plain.inp").write_bytes(content)
        project = epanet.EN_createproject()[1]
        try:
            assert epanet.EN_open(project, str(path), os.devnull, "")[0] < 100
            return _run(project, hours, growth)
        finally:
            epanet.EN_deleteproject(project)


def _run(project, hours, growth):
    def call(name, *arguments):
        code, *values = getattr(epanet, f"EN_{name}")(project, *arguments)
        assert code < 100, (name, code)
        return values[0] if len(values) == 1 else values

    def read(kind, what, places):
        get = getattr(epanet, f"EN_get{kind}value")
        return np.array([get(project, place + 1, what)[1] for place in places], dtype=float)

    nodes, links = range(call("getcount", 0)), range(call("getcount", 2))
    junctions, tanks = ([i for i in nodes if call("getnodetype", i + 1) == kind] for kind in (0, 2))
    pipes, others = ([i for i in links if (call("getlinktype", i + 1) <= 1) == wanted] for wanted in (True, False))
    ends = np.array([call("getlinknodes", i + 1) for i in links]).T - 1
    bases = [[call("getbasedemand", i + 1, k + 1) for k in range(call("getnumdemands", i + 1))] for i in junctions]
    has_demand = np.array([max(each, default=0) > 0 for each in bases])
    sources = [i for i in nodes if i >= len(junctions) or min(bases[i], default=0) < 0]
    lengths, bottoms, empty = read("link", _LENGTH, pipes), read("node", 0, tanks), read("node", _LOWEST_LEVEL, tanks)
    call("setdemandmodel", 0, 0, 0.1, 0.5), call("setoption", 4, growth * call("getoption", 4))
    if hours is not None:
        call("settimeparam", 0, round(3600 * hours))
    call("openH"), call("initH", 0)
    steps, unbalanced, step_s, supplied = [], 0, 1, {}
    while step_s:
        unbalanced += epanet.EN_runH(project)[0] == 1
        heads, is_open = read("node", _HEAD, nodes), read("link", _STATUS, links) > 0
        if (key := is_open.tobytes()) not in supplied:
            graph = coo_array((np.ones(is_open.sum()), tuple(ends[:, is_open])), shape=(len(nodes),) * 2)
            parts = connected_components(graph, directed=False)[1]
            supplied[key] = np.isin(parts[junctions], parts[sources])
        gradients = 1000 * np.abs(heads[ends[0]] - heads[ends[1]])[pipes] * is_open[pipes] / lengths
        states = read("link", _STATE, others)
        step = read("node", _PRESSURE, junctions), supplied[key], read("link", _VELOCITY, pipes), gradients
        step_s = call("nextH")
        steps.append((*step, heads[tanks] - bottoms, (states == 0) | (states > 4), step_s))
    pressures, are_supplied, velocities, gradients, levels, failing, steps_s = map(np.array, zip(*steps, strict=True))
    is_empty = levels <= empty + 1e-3
    return SimpleNamespace(
        pipes=[call("getlinkid", i + 1) for i in pipes],
        has_demand=has_demand,
        lowest=np.where(are_supplied, pressures, np.inf).min(axis=0),
        highest=np.where(are_supplied, pressures, -np.inf).max(axis=0),
        cut_off=has_demand & ~are_supplied.all(axis=0),
        velocity=velocities.max(axis=0),
        gradient=gradients.max(axis=0),
        drop=levels[0] - levels[-1],
        dry_h=steps_s[:-1] @ (is_empty[:-1] & is_empty[1:]) / 3600,
        failing=failing.any(axis=0),
        unbalanced=unbalanced,
    )
