"""Every public model: its canonical form against the plain engine, and a small default job."""

import io
import os
import re
import shutil
import zipfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.harness import row, run, scratch, service
from benchmarks.plain_engines import epanet_series, plain_swmm_flows, swmm_flows
from headwater.simulators.inp import write_blocks
from headwater.simulators.models import read_model
from headwater.simulators.swmm import engine
from headwater.simulators.swmm.scenario import Conditions, scenario_blocks

DATA_FILES = {"events_example.inp": "events_example.dat", "bellinge_small.inp": "storm.dat"}
SMALL = {"budget": {"max_simulations": 4}, "validation": {"scenarios": 2, "alternatives": 0}}


def upload(path):
    if path.name not in DATA_FILES:
        return path.read_bytes()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in (path.name, DATA_FILES[path.name]):
            archive.write(path.with_name(name), name)
    return buffer.getvalue()


def small_job(path):
    problem = {"type": "sensor_placement", "sensors": 2} if path.parent.name == "swmm" else {"type": "pipe_sizing"}
    return {"problem": problem} | SMALL


def difference(path, steps=10**9):
    """The largest in SWMM's flows or EPANET's pressures, against the largest value. It writes files here."""
    model, copy = read_model(upload(path)), Path("original.inp").resolve()
    # Headwater routes the whole period, where [EVENTS] would skip most of it.
    copy.write_bytes(re.sub(rb"\[EVENTS\][^\[]*", b"", path.read_bytes()))
    if path.name in DATA_FILES:
        shutil.copyfile(path.with_name(DATA_FILES[path.name]), DATA_FILES[path.name])
    if model.engine == "swmm":
        # In a new process, where no earlier run's memory can reach the plain engine's snow packs.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            theirs = pool.submit(plain_swmm_flows, copy, steps).result()[:, 1:]
        conditions = Conditions(round(model.duration_s), round(model.report_step_s))
        with engine.started(model, scenario_blocks(model, conditions, [], [], []), saving=False):
            ours = swmm_flows(steps)[:, 1:]
    else:
        (canonical := Path("canonical.inp").resolve()).write_bytes(write_blocks(model.blocks)[0].encode())
        theirs, ours = (np.array(list(epanet_series(each)[0].values())) for each in (copy, canonical))
    return float(np.abs(ours - theirs).max() / (np.abs(theirs).max() or 1))


if __name__ == "__main__":
    row("model", "difference", "job, s", "failed simulations")
    with service() as opened:
        for path in sorted(Path(os.environ["HEADWATER_TEST_NETWORKS"]).resolve().glob("*/*.inp")):
            result = run(opened, upload(path), small_job(path))
            with scratch():
                row(path.name, difference(path), result["elapsed"], result["simulations"]["failed"])
