"""100 jobs on two runners, with 20 random kills. Usage: python -m benchmarks.faults [DATABASE_URL]"""

import os
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import psutil

from benchmarks.harness import example
from headwater.app.jobs.service import Service, Upload
from headwater.app.settings import Settings


def fault_run(database_url, jobs, kills, seconds=900):
    """Counts the jobs by their final status, and how many times a runner's result was accepted."""
    network, spec = example("eleven-pipes")
    spec |= {"budget": {"max_simulations": 200}, "validation": {"scenarios": 20}}
    dice, deadline = random.Random(1), time.monotonic() + seconds
    with closing(Service(Settings(database_url=database_url))) as service, tempfile.TemporaryDirectory() as directory:
        settings = {
            "HEADWATER_DATABASE_URL": database_url,
            "HEADWATER_WORKERS": "1",
            "HEADWATER_LEASE_SECONDS": "3",
            "TMPDIR": directory,
        }
        log = Path(directory) / "log"

        def runner():
            with log.open("a") as stream:
                return psutil.Popen(
                    [sys.executable, "-m", "headwater", "worker"],
                    env=os.environ | settings,
                    stdout=stream,
                    stderr=stream,
                )

        def done():
            assert time.monotonic() < deadline, "the jobs did not finish"
            return jobs - service.store.jobs.waiting()

        for seed in range(jobs):
            service.submit(spec | {"seed": seed}, Upload("network.inp", network))
        runners = [runner(), runner()]
        try:
            for kill in range(1, kills + 1):
                while done() < 0.8 * jobs * kill / (kills + 1):
                    time.sleep(0.05)
                time.sleep(dice.random())
                place = dice.randrange(2)
                if kill % 2:
                    runners[place].kill(), runners[place].wait()
                    runners[place] = runner()
                for engine in runners[place].children() if kill % 2 == 0 else ():
                    with suppress(psutil.NoSuchProcess):
                        if "engine_process" in " ".join(engine.cmdline()):
                            engine.kill()
            while done() < jobs:
                time.sleep(0.1)
        finally:
            for each in runners:
                each.terminate(), each.wait()
        statuses = Counter(job.status for job in service.store.jobs.page(jobs, 0)[0])
        return dict(statuses) | {"finishes": log.read_text().count('"Succeeded."')}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(fault_run(sys.argv[1] if sys.argv[1:] else f"sqlite:///{scratch}/headwater.db", jobs=100, kills=20))
