"""A sewer model in plain SWMM, with none of Headwater's code, as a reference."""

import math
import pickle
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

from swmm.toolkit import shared_enum, solver

_SECTION = re.compile(r"^\[(\w+)\][^\n]*\n(.*?)(?=^\[|\Z)", re.MULTILINE | re.DOTALL)


def rows(text, section):
    """The rows of a section, as lists of tokens."""
    lines = (line for name, body in _SECTION.findall(text) if name.upper() == section for line in body.splitlines())
    return [tokens for line in lines if (tokens := line.partition(";")[0].split())]


def rewritten(text, section, change):
    """The text with each row of a section replaced by `change(tokens)`."""

    def of_section(match):
        if match[1].upper() != section:
            return match[0]
        return f"[{section}]\n" + "".join(" ".join(map(str, change(row))) + "\n" for row in rows(match[0], section))

    return _SECTION.sub(of_section, text)


def with_diameters(text, diameters):
    return rewritten(text, "XSECTIONS", lambda row: [*row[:2], diameters.get(row[0], row[2]), *row[3:]])


def run_plain(text, directory):
    """SWMM's own statistics of each node and link by ID, its continuity error, and its report."""
    path = directory / "plain.inp"
    path.write_bytes(text if isinstance(text, bytes) else text.encode("latin-1"))
    if not rows(path.read_text("latin-1"), "SNOWPACKS"):
        return _run(path)
    # SWMM's snow packs read memory that earlier runs have left, and can lose runoff. A new process has had no such run.
    subprocess.run([sys.executable, "-P", __file__, path], check=True)
    return pickle.loads(path.with_suffix(".pickle").read_bytes())


def _run(path):
    solver.swmm_open(str(path), str(path.with_suffix(".rpt")), str(path.with_suffix(".out")))
    solver.swmm_start(False)
    while solver.swmm_step():
        pass
    nodes, links = {}, {}
    for index in range(solver.project_get_count(shared_enum.ObjectType.NODE)):
        stats = solver.node_get_stats(index)
        nodes[solver.project_get_id(shared_enum.ObjectType.NODE, index)] = SimpleNamespace(
            flood=stats.volFlooded,
            depth=stats.maxDepth,
            inflow=stats.maxInflow,
            rim=solver.node_get_parameter(index, shared_enum.NodeProperty.FULL_DEPTH),
        )
    for index in range(solver.project_get_count(shared_enum.ObjectType.LINK)):
        stats = solver.link_get_stats(index)
        links[solver.project_get_id(shared_enum.ObjectType.LINK, index)] = SimpleNamespace(
            depth=stats.maxDepth, velocity=stats.maxVeloc, is_surcharged=stats.timeFullUpstream + stats.timeFullFlow > 0
        )
    solver.swmm_end()
    runoff_error, error, _ = solver.swmm_get_mass_balance()
    solver.swmm_close()
    assert math.isfinite(runoff_error), "plain SWMM lost runoff"
    flood = sum(node.flood for node in nodes.values())
    return SimpleNamespace(nodes=nodes, links=links, flood=flood, error=error, report=path.with_suffix(".rpt"))


if __name__ == "__main__":
    model = Path(sys.argv[1])
    model.with_suffix(".pickle").write_bytes(pickle.dumps(_run(model)))
