"""Time and memory to read 5,000 and 50,000 nodes, and how the server answers meanwhile."""

import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
from statistics import median

import httpx

from benchmarks.harness import row
from headwater.simulators.models import read_model


def epanet_tree(count, title=""):
    nodes = range(1, count)
    sections = {
        "TITLE": [title],
        "JUNCTIONS": [f"N{i} 0 0.001" for i in nodes],
        "RESERVOIRS": ["N0 100"],
        "PIPES": [f"P{i} N{i // 2} N{i} 100 12 120" for i in nodes],
        "COORDINATES": [f"N{i} {i} {i % 97}" for i in nodes],
    }
    return "".join(f"[{name}]\n" + "\n".join(rows) + "\n" for name, rows in sections.items()).encode()


def swmm_tree(count, title=""):
    nodes = range(1, count)
    sections = {
        "TITLE": [title],
        "OPTIONS": ["END_TIME 06:00"],
        "JUNCTIONS": [f"N{i} {i.bit_length()} 5" for i in nodes],
        "OUTFALLS": ["N0 0 FREE"],
        "CONDUITS": [f"P{i} N{i} N{i // 2} 100 0.013 0 0" for i in nodes],
        "XSECTIONS": [f"P{i} CIRCULAR 4 0 0 0" for i in nodes],
        "DWF": [f"N{i} FLOW 0.001" for i in nodes],
        "COORDINATES": [f"N{i} {i} {i % 97}" for i in nodes],
    }
    return "".join(f"[{name}]\n" + "\n".join(rows) + "\n" for name, rows in sections.items()).encode()


def seconds_to_read(source):
    started = time.process_time()
    assert read_model(source).fingerprint
    return time.process_time() - started


def reading(make, count):
    """The titles differ, so that no reading comes from a cache."""
    seconds, source = median(seconds_to_read(make(count, f"run {run}")) for run in range(5)), make(count, "traced")
    tracemalloc.start()
    read_model(source)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def slowest_answer_during(url, source):
    upload = threading.Thread(
        target=lambda: httpx.post(f"{url}/v1/networks", content=source, timeout=600).raise_for_status()
    )
    upload.start()
    seconds = [0]
    with httpx.Client() as client:
        while upload.is_alive():
            seconds.append(client.get(f"{url}/healthz").elapsed.total_seconds())
            time.sleep(0.05)
    return max(seconds)


if __name__ == "__main__":
    row("model", "s at 50,000", "times that at 5,000", "MB at 50,000", "times that at 5,000", "slowest /healthz, s")
    with tempfile.TemporaryDirectory() as directory:
        command = [sys.executable, "-m", "headwater", "serve", "--port=0", f"--data-dir={directory}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                url = server.stdout.readline().split()[-1]
                for make in (epanet_tree, swmm_tree):
                    small, large = reading(make, 5000), reading(make, 50_000)
                    slowest = slowest_answer_during(url, make(50_000))
                    row(make.__name__, large[0], large[0] / small[0], large[1], large[1] / small[1], slowest)
            finally:
                server.terminate()
