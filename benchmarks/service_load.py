"""Latency with 50 clients polling while all cores simulate, and what each simulation costs on Dask."""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait

import httpx
import numpy as np
from distributed import LocalCluster

from benchmarks.harness import row
from headwater import examples
from headwater.app.jobs.cluster import DaskCluster
from headwater.app.jobs.local_pool import LocalPool
from headwater.app.settings import Settings

CLIENTS, SECONDS = 50, 20


def polling(url):
    with httpx.Client(
        base_url=url, timeout=60, limits=httpx.Limits(max_connections=None, max_keepalive_connections=None)
    ) as client:
        jobs = []
        for name in ("river-rain", "net2"):
            network, spec = (path.read_bytes() for path in examples.find(name).paths)
            jobs.append(client.post("/v1/jobs", files={"file": network, "spec": spec}).headers["Location"])
        deadline = time.monotonic() + SECONDS

        def poll(number):
            answers = []
            time.sleep(number / CLIENTS)
            while time.monotonic() < deadline:
                answers.append(client.get(jobs[number % 2]))
                time.sleep(0.5)
            return answers

        with ThreadPoolExecutor(CLIENTS) as pool:
            answers = [answer for each in pool.map(poll, range(CLIENTS)) for answer in each]
    milliseconds = np.percentile([1000 * answer.elapsed.total_seconds() for answer in answers], [50, 95, 99]).tolist()
    row("statuses", dict(Counter(answer.status_code for answer in answers)), "ms at 50, 95 and 99%", *milliseconds)


def overhead(name, executor, count=200):
    wait([executor.submit(abs, 1) for _ in range(8)])
    started = time.perf_counter()
    for _ in range(count):
        executor.submit(abs, 1).result()
    middle = time.perf_counter()
    wait([executor.submit(abs, 1) for _ in range(count)])
    row(
        name,
        "round trip, ms",
        1000 * (middle - started) / count,
        "tasks a second",
        count / (time.perf_counter() - middle),
    )
    executor.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        command = [sys.executable, "-m", "headwater", "serve", "--port=0", f"--data-dir={directory}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
            try:
                polling(server.stdout.readline().split()[-1])
            finally:
                server.terminate()
            row("'database is locked' in the log", server.stderr.read().count("locked"))
    overhead("local pool", LocalPool(Settings(), 2, 60))
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        overhead("Dask", DaskCluster(Settings(dask_scheduler=cluster.scheduler_address)))
