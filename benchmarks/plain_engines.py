"""The engines on a file as it stands, with none of Headwater's code, as a reference."""

import epanet
import numpy as np
from swmm.toolkit import shared_enum, solver


def epanet_series(path, steps=10**9):
    """Pressures and velocities by ID, each a tuple over the steps."""

    def call(name, *arguments):
        code, *values = getattr(epanet, f"EN_{name}")(project, *arguments)
        assert code < 100, (name, code)
        return values[0] if values else None

    project = epanet.EN_createproject()[1]
    call("open", str(path), str(path.with_suffix(".rpt")), "")
    call("openH"), call("initH", 0)
    pressures, velocities = [], []
    while not pressures or (len(pressures) < steps and call("nextH")):
        call("runH")
        pressures.append([call("getnodevalue", i + 1, 11) for i in range(call("getcount", 0))])
        velocities.append([call("getlinkvalue", i + 1, 9) for i in range(call("getcount", 2))])
    tables = [
        {call(f"get{kind}id", i + 1): column for i, column in enumerate(zip(*rows, strict=True))}
        for kind, rows in (("node", pressures), ("link", velocities))
    ]
    call("closeH"), epanet.EN_deleteproject(project)
    return tables


def swmm_flows(steps, every=50):
    """Of the run that is started: the seconds, and then each link's flow in order of name, once in `every` steps."""
    kind = shared_enum.ObjectType.LINK
    links = sorted(range(solver.project_get_count(kind)), key=lambda index: solver.project_get_id(kind, index))
    rows = []
    for step in range(steps):
        if not (days := solver.swmm_step()):
            break
        if step % every == 0:
            rows.append([days * 86400, *(solver.link_get_result(i, shared_enum.LinkResult.FLOW) for i in links)])
    solver.swmm_end()
    return np.array(rows)


def plain_swmm_flows(path, steps=10**9, every=50):
    solver.swmm_open(str(path), str(path.with_suffix(".rpt")), str(path.with_suffix(".out")))
    solver.swmm_start(False)
    flows = swmm_flows(steps, every)
    solver.swmm_close()
    return flows
