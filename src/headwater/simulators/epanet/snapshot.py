"""One moment of a run over time, held still so that fires and outages can each be solved from it."""

from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_double, c_int

import numpy as np

from headwater.simulators.epanet.loading import Loading
from headwater.simulators.epanet.pipework import Floats
from headwater.simulators.epanet.session import Session
from headwater.simulators.epanet.toolkit import FIRST_ERROR, UNBALANCED, LinkState, LinkValue, NodeValue, Time

_ROUNDING, _AT_LIMIT = 1e-9, 1e-6
_CONTROL_COUNT = 5
_CHECK_VALVE, _PIPE, _PUMP, _GENERAL_PURPOSE_VALVE = 0, 1, 2, 8


def moment_of(session: Session, now_s: int) -> Floats:
    """The state that a run has just solved: its time, each tank's level, and each switched link's state and setting."""
    project, model = session.project, session.model
    levels = [project.node(tank, NodeValue.HEAD) - project.node(tank, NodeValue.ELEVATION) for tank in model.tanks]
    links = [
        project.link(index, what) for what in (LinkValue.STATE, LinkValue.SETTING) for index in model.switched_links
    ]
    return np.array([now_s, *levels, *links], dtype=float)


class Snapshot(Session):
    """Every solution starts from the same moment, so a pump that one fire starts is off again for the next.

    Only controls on a junction's pressure still act. Those on the clock or on a tank's level have acted already.
    """

    def __init__(self, loading: Loading) -> None:
        super().__init__(loading)
        project, model = self.project, self.model
        project.set_time(Time.DURATION, 0)
        self._kinds = [project.integer("getlinktype", index + 1) for index in model.switched_links]
        for index, kind in zip(model.switched_links, self._kinds, strict=True):
            if kind == _PUMP:
                project.set_link(index, LinkValue.PATTERN, 0)
        self._level_limits = {
            tank: (project.node(tank, NodeValue.LOWEST_LEVEL), project.node(tank, NodeValue.HIGHEST_LEVEL))
            for tank in model.tanks
        }
        self._on_pressure: list[tuple[int, int, int, float, int, float]] = []
        for number in range(1, project.integer("getcount", _CONTROL_COUNT) + 1):
            how, link, node, setting, level = c_int(), c_int(), c_int(), c_double(), c_double()
            project.call("getcontrol", number, byref(how), byref(link), byref(setting), byref(node), byref(level))
            if 0 < node.value <= len(model.junctions):
                self._on_pressure.append((number, how.value, link.value, setting.value, node.value, level.value))
            else:
                project.call("setcontrolenabled", number, 0)

    @property
    def has_pressure_controls(self) -> bool:
        return bool(self._on_pressure)

    def hold(self, moment: Floats) -> None:
        """Start from this state, which `moment_of` gave."""
        project, model = self.project, self.model
        project.set_time(Time.PATTERN_START, model.times.pattern_start + int(moment[0]))
        for tank, level in zip(model.tanks, moment[1:].tolist(), strict=False):
            self._set_level(tank, level)
        states, settings = moment[1 + len(model.tanks) :].reshape(2, -1).tolist()
        for index, kind, state, setting in zip(model.switched_links, self._kinds, states, settings, strict=True):
            has_setting = kind > _PUMP and kind != _GENERAL_PURPOSE_VALVE and (setting or state >= LinkState.ACTIVE)
            if has_setting or kind == _PUMP:
                project.set_link(index, LinkValue.INITIAL_SETTING, setting)  # which also makes a valve regulate
            if not has_setting and kind != _CHECK_VALVE:
                project.set_link(index, LinkValue.INITIAL_STATUS, state != LinkState.CLOSED)

    def pressures(self, is_fresh: bool = True) -> Floats | None:
        """Solve, and give each junction's pressure, or None if the network does not balance.

        Unless `is_fresh`, the solver starts from its last flows, which is quicker.
        """
        if is_fresh:
            self.project.start()
        else:
            self.project.restart()
        code = self.project.balance()[1]
        pressures = self.nodes(NodeValue.PRESSURE).now()[: len(self.model.junctions)]
        return None if code == UNBALANCED or code >= FIRST_ERROR or np.isnan(pressures.sum()) else pressures.copy()

    def cut_off(self) -> np.ndarray:
        """In the last solution, whether each junction has no open path to a source."""
        return self.connectivity.cut_off(self.connectivity.closed(self.links(LinkValue.STATE).now(), self.pipework))

    @contextmanager
    def fire(self, junction: int, flow: float) -> Iterator[None]:
        self.loading.add_flow(self.project, junction, flow)
        yield
        self.loading.add_flow(self.project, junction, 0)

    @contextmanager
    def outage(self, link: int) -> Iterator[None]:
        """A pipe is shut within, whatever its check valve and its controls say. `link` may be a twin's place."""
        project = self.project
        has_check_valve = project.integer("getlinktype", link + 1) == _CHECK_VALVE
        controls = [control for control in self._on_pressure if control[2] == link + 1]
        if has_check_valve:
            self._retype(link, _PIPE)
        status = project.link(link, LinkValue.INITIAL_STATUS)
        project.set_link(link, LinkValue.INITIAL_STATUS, 0)
        for number, how, place, _, node, level in controls:
            project.call("setcontrol", number, how, place, 0.0, node, level)
        yield
        for control in controls:
            project.call("setcontrol", *control)
        project.set_link(link, LinkValue.INITIAL_STATUS, status)
        if has_check_valve:
            self._retype(link, _CHECK_VALVE)

    def _set_level(self, tank: int, level: float) -> None:
        """The engine refuses a level that rounds past a limit, yet a tank is empty or full only exactly at one.

        So a level at a limit is set just inside it, and the limit is then moved to that level.
        """
        low, high = self._level_limits[tank]
        if high - low <= 2 * _AT_LIMIT:
            return
        limit = None
        if level < low + _AT_LIMIT:
            level, limit = low + _ROUNDING, NodeValue.LOWEST_LEVEL
        elif level > high - _AT_LIMIT:
            level, limit = high - _ROUNDING, NodeValue.HIGHEST_LEVEL
        self.project.set_node(tank, NodeValue.INITIAL_LEVEL, level)
        if limit is not None:
            self.project.set_node(tank, limit, level)

    def _retype(self, link: int, kind: int) -> None:
        self.project.call("closeH")
        self.project.call("setlinktype", byref(c_int(link + 1)), kind, 0)
        self.project.call("openH")
