"""Injections in EPANET on a file as it stands, with none of Headwater's code, as a reference."""

import ctypes
import os
from ctypes import byref, c_double, c_int, c_long
from importlib.util import find_spec

import numpy as np
from scipy.stats import norm

STEP_S = 300
_L_S_PER_FLOW = (28.317, 28.317 / 448.831, 43.813, 52.614, 14.275, 1, 1 / 60, 11.574, 1 / 3.6, 1 / 86.4, 1000)


class PlainEpanet:
    """The hydraulics are solved once. The file's own sources, initial quality and reactions are removed."""

    def __init__(self, path, hours, decay_per_day=0.0, tolerance=1e-12):
        self._library, self._project = ctypes.CDLL(find_spec("epanet").origin), ctypes.c_void_p()
        self._library.EN_createproject(byref(self._project))
        self._call("open", str(path).encode(), os.devnull.encode(), b"")
        nodes, links = (self._integer("getcount", what) for what in (0, 2))
        self.names = [self._name(node) for node in range(nodes)]
        self.kinds = np.array([self._integer("getnodetype", node + 1) for node in range(nodes)])
        self._l_s, self._steps = _L_S_PER_FLOW[self._integer("getflowunits")], hours * 3600 // STEP_S
        self._call("setqualtype", 1, b"X", b"mg/L", b"")
        for option, value in ((2, tolerance), (14, 10.0), (19, 1.0), (21, 1.0), (22, 0.0)):
            self._call("setoption", option, float(value))
        for node in range(1, nodes + 1):
            for code, value in ((4, 0), (5, 0), (6, 0), (7, 1)):
                self._call("setnodevalue", node, code, float(value))
            if self.kinds[node - 1] == 2:
                self._call("setnodevalue", node, 23, -float(decay_per_day))
        ends, self.lengths = np.zeros((links, 2), np.int32), self._values("getlinkvalues", 1, links)
        for link in range(links):
            self._call("getlinknodes", link + 1, ends[link].ctypes, ends[link, 1:].ctypes)
            self._call("setlinkvalue", link + 1, 6, -float(decay_per_day))
            self._call("setlinkvalue", link + 1, 7, 0.0)
        self._ends = ends.T - 1
        self._call("settimeparam", 0, c_long(hours * 3600))
        self._call("settimeparam", 2, c_long(STEP_S))
        self._call("solveH")
        self._call("openQ")

    def close(self):
        self._library.EN_deleteproject(self._project)

    def inject(self, node, start_s, duration_s, mass_kg, with_flows=False):
        """Concentrations by step and node. `with_flows` adds the litres drawn, and each link's flow in L/s."""
        index, clock, nodes = self.names.index(node) + 1, c_long(), len(self.names)
        mg_l, litres, flows = np.zeros((self._steps, nodes)), [], []
        run, advance, read = self._library.EN_runQ, self._library.EN_stepQ, self._library.EN_getnodevalues
        off = 1e-30 if self.kinds[index - 1] == 1 else 0.0  # a reservoir set to exactly 0 would stay as it was
        self._call("initQ", 0)
        for step in range(self._steps):
            if step * STEP_S in (start_s, start_s + duration_s):
                self._call("setnodevalue", index, 5, 6e7 * mass_kg / duration_s if step * STEP_S == start_s else off)
            run(self._project, byref(clock))
            if with_flows:
                litres.append(self._values("getnodevalues", 9, nodes).clip(min=0) * (self.kinds == 0))
                flows.append(self._values("getlinkvalues", 8, len(self.lengths)))
            advance(self._project, byref(clock))
            if step * STEP_S >= start_s:
                read(self._project, 12, mg_l[step].ctypes)
        self._call("setnodevalue", index, 5, 0.0)
        return (mg_l, np.array(litres) * self._l_s * STEP_S, np.array(flows) * self._l_s) if with_flows else mg_l

    def harm(self, injection, sensors, detectable, harmful, delay_s=0):
        """Minutes to detection or None, and the harm by the response, with the dose-response curve of the BWSN."""
        mg_l, litres, flows = self.inject(*injection, with_flows=True)
        seen = np.flatnonzero((mg_l[:, [self.names.index(node) for node in sensors]] > detectable).any(axis=1))
        mean_l_day = litres.mean(axis=0) * 86400 / STEP_S
        steps = seen[0] + 1 + delay_s // STEP_S if len(seen) else len(mg_l)
        mg_l, litres, flows = mg_l[:steps], litres[:steps], flows[:steps]
        is_bad, mg, drinks = mg_l >= harmful, (mg_l * litres).sum(axis=0), mean_l_day > 0
        dose_mg_kg = np.maximum(2 * mg[drinks] / mean_l_day[drinks] / 70, 1e-300)
        entered = np.where(flows > 0, is_bad[:, self._ends[0]], is_bad[:, self._ends[1]]) & (abs(flows) > 3.2e-4)
        return {
            "minutes": ((seen[0] + 1) * STEP_S - injection[1]) / 60 if len(seen) else None,
            "people_affected": norm.cdf(0.34 * np.log10(dose_mg_kg / 41)) @ mean_l_day[drinks] / 300,
            "people_served": (is_bad * litres).any(axis=0) @ mean_l_day / 300,
            "kg": mg.sum() / 1e6,
            "m3": (is_bad * litres).sum() / 1000,
            "length": entered.any(axis=0) @ self.lengths,
        }

    def _call(self, name, *arguments):
        converted = [c_double(each) if isinstance(each, float) else each for each in arguments]
        code = getattr(self._library, f"EN_{name}")(self._project, *converted)
        assert code < 100, (name, arguments, code)

    def _integer(self, name, *arguments):
        self._call(name, *arguments, byref(value := c_int()))
        return value.value

    def _name(self, node):
        self._call("getnodeid", node + 1, name := ctypes.create_string_buffer(64))
        return name.value.decode(errors="replace")

    def _values(self, name, code, count):
        self._call(name, code, (values := np.zeros(count)).ctypes)
        return values
