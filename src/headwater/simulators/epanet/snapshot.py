"""One moment of a run over time, held still so that many cases can be solved from it."""

from ctypes import byref, c_double, c_int

from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.toolkit import LinkValue, NodeValue, Project, Time

_SHUT, _ACTIVE = 2, 4  # values of `LinkValue.STATE`
_ROUNDING = 1e-9


class Snapshot:
    """Makes `project` start from the state that another project on the same model has reached.

    Every `Project.start` then returns to that state, so a pump that one case starts is off again for the next. Only
    controls on a junction's pressure still act: those on the clock or on a tank's level have acted already.
    """

    def __init__(self, project: Project, model: EpanetModel) -> None:
        self._project, self._pattern_start = project, model.times.pattern_start
        self._tanks = [index for index, node in enumerate(model.layout.nodes) if node.kind == "tank"]
        self._kinds = [link.kind for link in model.layout.links]
        switched = {index for index, kind in enumerate(self._kinds) if kind != "pipe"}
        project.set_time(Time.DURATION, 0)
        for control in range(1, project.integer("getcount", 5) + 1):
            kind, link, node, setting, level = c_int(), c_int(), c_int(), c_double(), c_double()
            project.call("getcontrol", control, byref(kind), byref(link), byref(setting), byref(node), byref(level))
            project.call("setcontrolenabled", control, int(0 < node.value <= len(model.junctions)))
            switched.add(link.value - 1)
        in_rules = {token for row in model.rows("RULES") for token in row.tokens}
        switched.update(index for index, pipe in enumerate(model.pipes) if pipe.row.tokens[0] in in_rules)
        self._switched = [index for index in sorted(switched) if project.integer("getlinktype", index + 1)]  # no CVs
        for index in self._switched:
            if self._kinds[index] == "pump":
                project.set_link(index, LinkValue.PATTERN, 0)

    def take(self, running: Project, now_s: int) -> None:
        """Copy the state of `running`, which has just solved the time `now_s`."""
        project = self._project
        project.set_time(Time.PATTERN_START, self._pattern_start + now_s)
        for tank in self._tanks:
            level = running.node(tank, NodeValue.HEAD) - running.node(tank, NodeValue.ELEVATION)
            low, high = project.node(tank, NodeValue.LOWEST_LEVEL), project.node(tank, NodeValue.HIGHEST_LEVEL)
            if high - low > 2 * _ROUNDING:
                project.set_node(tank, NodeValue.INITIAL_LEVEL, min(max(level, low + _ROUNDING), high - _ROUNDING))
        for index in self._switched:
            self._copy_link(running, index)

    def _copy_link(self, running: Project, index: int) -> None:
        project, kind = self._project, self._kinds[index]
        state, setting = running.link(index, LinkValue.STATE), running.link(index, LinkValue.SETTING)
        if kind == "valve" and not self._is_general_purpose(index) and (setting or state >= _ACTIVE):
            project.set_link(index, LinkValue.INITIAL_SETTING, setting)  # which also makes it regulate
            return
        if kind == "pump":
            project.set_link(index, LinkValue.INITIAL_SETTING, setting)
        project.set_link(index, LinkValue.INITIAL_STATUS, state != _SHUT)

    def _is_general_purpose(self, index: int) -> bool:
        """Such a valve has a curve and no setting."""
        return self._project.integer("getlinktype", index + 1) == 8
