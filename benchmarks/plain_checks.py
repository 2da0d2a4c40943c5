"""Fire flows and outages in plain EPANET, with none of Headwater's code, as a reference."""

import os
from contextlib import contextmanager

import epanet
import numpy as np

_PRESSURE, _DELIVERED, _REQUIRED = 11, 31, 32


class PlainNetwork:
    """A file run to its peak of demand, and solved there once more with a change. Its places count from 0."""

    def __init__(self, path):
        self._project = epanet.EN_createproject()[1]
        self.call("open", str(path), os.devnull, "")
        self.junctions = self.call("getcount", 0) - self.call("getcount", 1)
        self._own_model = self.call("getdemandmodel")
        self.call("setdemandmodel", 0, 0, 0.1, 0.5)
        self.call("setoption", 14, 100)  # go on after an unbalanced step
        self.call("addpattern", "plain-steady")
        bases = [self._bases(junction) for junction in range(self.junctions)]
        self.has_demand, self._categories = np.array([max(each) > 0 for each in bases]), [len(each) for each in bases]
        for junction in range(self.junctions):
            self.call("adddemand", junction + 1, 0, "plain-steady", "")
        self.call("openH"), self.call("initH", 10)
        totals = {}
        while not totals or self.call("nextH"):
            now = self.call("runH")
            totals[now] = self._nodes(_REQUIRED).clip(min=0).sum()
        self.peak_s = max(totals, key=totals.get)
        self._base = self.pressures()

    def call(self, name, *arguments):
        code, *values = getattr(epanet, f"EN_{name}")(self._project, *arguments)
        assert code < 100, (name, code)
        return values[0] if len(values) == 1 else values

    def _bases(self, junction):
        count = self.call("getnumdemands", junction + 1)
        return [self.call("getbasedemand", junction + 1, each + 1) for each in range(count)]

    def _nodes(self, what):
        return np.array([self.call("getnodevalue", place + 1, what) for place in range(self.junctions)])

    @contextmanager
    def _at_peak(self):
        self.call("initH", 10)
        while self.call("runH") < self.peak_s:
            self.call("nextH")
        accuracy, trials = self.call("getoption", 1), self.call("getoption", 0)
        self.call("setoption", 1, 1e-5), self.call("setoption", 0, 200)
        yield
        self.call("setoption", 1, accuracy), self.call("setoption", 0, trials)

    def pressures(self, hydrant=0, flow=0):
        category = hydrant + 1, self._categories[hydrant] + 1
        with self._at_peak():
            self.call("setbasedemand", *category, flow / self.call("getoption", 4))
            self.call("runH")
            self.call("setbasedemand", *category, 0)
        return self._nodes(_PRESSURE)

    def fire_flow(self, hydrant, residual, system, first=1000.0):
        """The available flow by bisection, to 0.05%, and the junction that limits it."""
        floors = np.full(self.junctions, -np.inf)
        if system is not None:
            floors[self.has_demand & (self._base >= system)] = system
        floors[hydrant] = max(floors[hydrant], residual)
        if self._base[hydrant] < floors[hydrant]:
            return 0, hydrant
        low, high, limiting = 0, np.inf, hydrant
        while high - low > 5e-4 * low and high > 1e-5 * first and low < 1000 * first:
            flow = (low + high) / 2 if high < np.inf else 2 * low or first
            margins = self.pressures(hydrant, flow) - floors
            low, high, limiting = (flow, high, limiting) if margins.min() >= 0 else (low, flow, margins.argmin())
        return low, limiting

    def unserved(self, pipe, required):
        """The share of demand that is not delivered. `required` is for a model that is not pressure-driven."""
        with self._at_peak():
            self.call("setdemandmodel", *(self._own_model if self._own_model[0] else (1, 0, required, 0.5)))
            if pipe is not None:
                self.call("setlinkvalue", pipe + 1, 11, 0)
            self.call("runH")
            demands = self._nodes(_REQUIRED).clip(min=0)
            delivered = self._nodes(_DELIVERED).clip(0, demands)
            self.call("setdemandmodel", 0, 0, 0.1, 0.5)
        return (demands - delivered).sum() / (demands.sum() or 1)

    def close(self):
        self.call("closeH"), epanet.EN_deleteproject(self._project)
