"""A bare loop for optimizers, on problems given as functions."""

import numpy as np

from headwater.optimizers.base import Observations


def drive(optimizer, observe, iterations=10_000):
    """`observe(point, scenario)` gives the objective, then each constraint's margin. Returns the requests made."""
    requests = []
    while optimizer.stop_reason is None and iterations:
        asked = optimizer.ask()
        tables = [np.array([observe(point, i) for i in scenarios], dtype=float) for point, scenarios in asked]
        optimizer.tell([Observations(table[:, 0], np.ones(len(table)), table[:, 1:]) for table in tables])
        requests.append(asked)
        iterations -= 1
    return requests


def best(optimizer):
    return optimizer.ranking(1)[0].point
