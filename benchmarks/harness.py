"""Running jobs from a benchmark, the way that `headwater run` does."""

import json
import os
import tempfile
import threading
import time
from contextlib import chdir, closing, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil

from headwater import examples
from headwater.app.jobs.service import Service, Upload
from headwater.app.settings import Settings


@contextmanager
def service(**settings):
    """With an empty cache, unless HEADWATER_DATA_DIR names one to keep."""
    with tempfile.TemporaryDirectory() as directory:
        data_dir = Path(os.environ.get("HEADWATER_DATA_DIR", directory))
        with closing(Service(Settings(data_dir=data_dir, **settings))) as opened:
            opened.start_runner()
            yield opened


@contextmanager
def scratch():
    """The working directory that an engine called in this process needs for its files."""
    with tempfile.TemporaryDirectory() as directory, chdir(directory):
        yield


def example(name):
    """Its network's bytes, if it has one, and its spec."""
    found = examples.find(name)
    return found.network and found.network.read_bytes(), json.loads(found.spec.read_text())


def public(name):
    return (Path(os.environ["HEADWATER_TEST_NETWORKS"]) / name).read_bytes()


def run(opened, network, spec, **changes):
    """The result, with the job's `id`, `elapsed` seconds and `engine_seconds` added."""
    job = opened.submit(spec | changes, Upload("network.inp", network) if network else None)
    while opened.store.jobs.status(job.id) in ("queued", "running"):
        time.sleep(0.05)
    stored = opened.store.jobs.get(job.id)
    return opened.store.jobs.result(job.id) | {
        "id": job.id,
        "elapsed": stored.finished_at - stored.started_at,
        "engine_seconds": stored.state["engine_seconds"],
    }


def _family():
    return [psutil.Process(), *psutil.Process().children(recursive=True)]


def processor_seconds():
    """Of this process and the workers that are running."""
    return sum(sum(each.cpu_times()[:2]) for each in _family())


@contextmanager
def peak_memory():
    """Its `mb` is the most resident memory that this process and the workers have held together."""
    peak, done = SimpleNamespace(mb=0), threading.Event()

    def watch():
        while not done.wait(0.2):
            with suppress(psutil.NoSuchProcess):
                peak.mb = max(peak.mb, sum(each.memory_info().rss for each in _family()) // 10**6)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield peak
    finally:
        done.set()


def mean(assessed, metric):
    return assessed["metrics"][metric]["mean"]


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )
