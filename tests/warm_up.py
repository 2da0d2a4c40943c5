"""Small jobs that leave the compiled kernels on disk. Usage: python -m tests.warm_up pipes|sensors"""

import sys

from benchmarks.harness import run, service
from tests.support import FORK, LOOP, placement, sizing

AUTO = {"optimizer": {"type": "auto"}}
JOBS = {"pipes": [(LOOP, sizing())], "sensors": [(FORK, placement() | AUTO), (LOOP, placement() | AUTO)]}

if __name__ == "__main__":
    with service(workers=1) as opened:
        for network, spec in JOBS[sys.argv[1]]:
            run(opened, network.encode(), spec)
