"""Small models, and the steps that many tests share."""

import io
import json
import os
import shutil
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import pytest

from benchmarks.plain_engines import epanet_series
from headwater import examples

# Two branches that join: A -> C <- B, then C -> D -> OUT. 10 L/s enters at A and at B. Rain falls on A and on B.
FORK = """[TITLE]
A fork
[OPTIONS]
FLOW_UNITS LPS
FLOW_ROUTING KINWAVE
START_DATE 01/01/2020
END_DATE 01/01/2020
END_TIME 04:00
REPORT_STEP 0:01:00
WET_STEP 0:01:00
ROUTING_STEP 20
[RAINGAGES]
G INTENSITY 1:00 1 TIMESERIES RAIN
[TIMESERIES]
RAIN 0:00 0
[SUBCATCHMENTS]
SA G A 1 100 100 1 0
SB G B 1 100 100 1 0
[SUBAREAS]
SA 0.01 0.1 0 0 100 OUTLET
SB 0.01 0.1 0 0 100 OUTLET
[INFILTRATION]
SA 3 0.5 4 7 0
SB 3 0.5 4 7 0
[JUNCTIONS]
A 3 2
B 3 2
C 2 2
D 1 2
[OUTFALLS]
OUT 0 FREE
[CONDUITS]
AC A C 100 0.013 0 0 10
BC B C 140 0.013 0 0 10
CD C D 100 0.013 0 0 20
DO D OUT 100 0.013 0 0 20
[XSECTIONS]
AC CIRCULAR 1 0 0 0
BC CIRCULAR 1 0 0 0
CD CIRCULAR 1 0 0 0
DO CIRCULAR 1 0 0 0
[DWF]
A FLOW 10
B FLOW 10
[COORDINATES]
A -70 270
B 100 300
C 0 200
D 0 100
OUT 0 0
"""
DRY_FORK = FORK.replace("A FLOW 10\nB FLOW 10\n", "").replace(" 0 0 10\n", " 0 0\n").replace(" 0 0 20\n", " 0 0\n")
# One simulation of this takes minutes.
SLOW_FORK = FORK.replace("ROUTING_STEP 20", "ROUTING_STEP 0.004").replace("END_TIME 04:00", "END_TIME 96:00")


def from_environment(name, what):
    if not os.environ.get(name):
        pytest.skip(f"set {name} to {what}")
    return os.environ[name]


def public(name):
    return Path(from_environment("HEADWATER_TEST_NETWORKS", "a directory of public networks")) / name


def example(name):
    found = examples.find(name)
    return found.network and found.network.read_bytes(), json.loads(found.spec.read_text())


def line_of(text, start):
    return next(number for number, line in enumerate(text.splitlines(), 1) if line.startswith(start))


def placement(sensors=2, **problem):
    return {
        "problem": {"type": "sensor_placement", "sensors": sensors} | problem,
        "optimizer": {"type": "np_pfm"},
        "budget": {"max_simulations": 12},
        "validation": {"scenarios": 8},
    }


def submit(client, network, spec):
    files = {"spec": ("spec.json", json.dumps(spec))} | ({"file": ("network.inp", network)} if network else {})
    return client.post("/v1/jobs", files=files)


def finish(client, response):
    assert response.status_code == 202, response.text
    return client.get(f"/v1/jobs/{response.json()['id']}", params={"wait": 200}).json()


def solve(client, network, spec):
    """The result, with the job under `job`."""
    job = finish(client, submit(client, network, spec))
    assert job["status"] == "succeeded", job["error"]
    return client.get(f"/v1/jobs/{job['id']}/result").json() | {"job": job}


def mean(assessed, metric):
    return assessed["metrics"][metric]["mean"]


def answer(result):
    """What must not depend on workers, the cache or restarts."""
    return {key: result[key] for key in ("design", "metrics", "alternatives", "stop_reason", "optimizer", "details")}


def eventually(condition, seconds=60):
    """Wait for something that another thread or process does. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


# A reservoir feeds a loop, J1 -> J2 -> J4 <- J3 <- J1, with a tank on J4.
LOOP = """[TITLE]
A loop
[JUNCTIONS]
J1 10 5
J2 12 10 day
J3 8 10 day
J4 15 20 day
[RESERVOIRS]
R 70
[TANKS]
T 55 5 0 10 12 0
[PIPES]
MAIN R J1 1000 300 120 ; the trunk
A J1 J2 500 200 120
B J1 J3 500 200 120 2.5
C J2 J4 500 150 120
D J3 J4 500 150 120
RISER J4 T 100 150 120
[PATTERNS]
day 0.5 1 1.5 1
[TIMES]
DURATION 8:00
PATTERN TIMESTEP 2:00
[OPTIONS]
UNITS LPS
[COORDINATES]
R 0 0
J1 10 0
J2 15 5
J3 15 -5
J4 20 0
T 25 0
[END]
"""


LOOP_WITHOUT_TANK = LOOP.replace("T 55 5 0 10 12 0\n", "").replace("RISER J4 T 100 150 120\n", "")


def sizing(**problem):
    return {
        "problem": {"type": "pipe_sizing", "horizon_h": 8} | problem,
        "budget": {"max_simulations": 200},
        "validation": {"scenarios": 10},
    }


def plain_epanet(content, directory):
    """The engine's own reading of a file: pressures and velocities by ID, each a list over the steps."""
    (directory / "plain.inp").write_bytes(content if isinstance(content, bytes) else content.encode())
    return epanet_series(directory / "plain.inp")


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def artifact(client, result, name):
    return client.get(f"/v1/jobs/{result['job']['id']}/artifacts/{name}").content


def shell(script, server, directory, **variables):
    """Runs commands as the manual gives them, but against `server`, and with curl failing on an HTTP error."""
    if not shutil.which("curl") or not shutil.which("bash"):
        pytest.skip("install curl and bash")
    script = script.replace("http://127.0.0.1:8000", str(server.base_url).rstrip("/"))
    strict = 'set -euo pipefail\ncurl() { command curl --fail-with-body --noproxy "*" "$@"; }\n'
    variables |= {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "HEADWATER_DATA_DIR": "data",
    }
    done = subprocess.run(
        ["bash", "-c", strict + script], cwd=directory, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{script}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"
    return done.stdout
