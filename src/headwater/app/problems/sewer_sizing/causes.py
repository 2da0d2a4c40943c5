"""Why a node still floods, or comes too near its rim."""

import numpy as np

from headwater.app.problems.sewer_sizing.details import Uncured
from headwater.app.problems.sewer_sizing.drainage import Outlet
from headwater.app.problems.sewer_sizing.grade_line import GradeLine
from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.trials import Trials
from headwater.app.problems.sewer_sizing.verdicts import amount

_UNSOUND = (
    "larger pipes cure it, but SWMM's run of them is not sound. Shorten the model's ROUTING_STEP, and look for very "
    "short or very steep conduits"
)


def cause_at(node: int, line: GradeLine, rule: SizeRule, trials: Trials) -> Uncured:
    """Follow the backwater down from the node, and name what holds the water up most."""
    name = line.works.sewer.nodes[node].id
    fails_at_largest = node in trials.failing_at_largest
    cause, words = ("unsound", _UNSOUND) if trials.has_unsound_cure else _cause(node, line, rule, fails_at_largest)
    return Uncured.model_validate({"node": name, "cause": cause, "statement": f"at node {name}, {words}"})


def _cause(node: int, line: GradeLine, rule: SizeRule, fails_at_largest: bool) -> tuple[str, str]:
    sewer, path, unit = line.works.sewer, _backwater(node, line), line.works.model.units["length"]
    if not path:
        return "unknown", "no link leads to an outfall"
    last, own = path[-1], sewer.nodes[node]
    if sewer.links[last.link].kind == "pump":
        return "pump", f"pump {sewer.links[last.link].id} cannot lift what flows in. It needs a larger pump, or storage"
    end, tailwater = sewer.nodes[last.below], line.heads[last.below]
    rim = own.invert + line.peaks["full_depth"][node] + line.peaks["sealed_depth"][node]
    is_drowned = (
        end.kind == "outfall" and not any(end.row.has(2, kind) for kind in ("FREE", "NORMAL")) and line.is_dynamic
    )
    if is_drowned and tailwater >= rim - line.works.spec.constraints.freeboard:
        relation = "is below" if tailwater >= rim else "has too little freeboard over"
        levels = f"the rim ({rim:.2f} {unit}) {relation} the tailwater at outfall {end.id} ({tailwater:.2f} {unit})"
        return "tailwater", f"{levels}. No pipe can cure that: raise or seal the rim, or pump"
    if is_drowned and _is_backed_up(last, line) and tailwater - own.invert > rim - tailwater:
        left = f"{amount(rim - tailwater)} {unit}"
        return "drowned_outfall", f"outfall {end.id} is drowned, which leaves only {left} of head to drive the flow"
    bottleneck = max(path, key=lambda outlet: _resistance(outlet, line))
    return _what_holds(bottleneck.link, line, rule, fails_at_largest)


def _backwater(node: int, line: GradeLine) -> list[Outlet]:
    """The outlets down to the first that discharges freely, or that is a pump."""
    path = line.path_down(node)
    for count, outlet in enumerate(path, 1):
        if line.works.sewer.links[outlet.link].kind == "pump" or not (line.is_dynamic and _is_backed_up(outlet, line)):
            return path[:count]
    return path


def _is_backed_up(outlet: Outlet, line: GradeLine) -> bool:
    link = line.works.sewer.links[outlet.link]
    if link.section is None or not link.section.is_closed:
        return bool(line.heads[outlet.below] > (line.heads[outlet.node] + max(link.inverts)) / 2)
    height = line.works.ladders[outlet.link][line.fitted.levels[outlet.link]]
    return bool(line.heads[outlet.below] > link.inverts[link.ends.index(outlet.below)] + height)


def _resistance(outlet: Outlet, line: GradeLine) -> tuple[bool, float]:
    """Whether a link is anything but a pipe with room to spare, and the head that is lost in it."""
    section = line.works.sewer.links[outlet.link].section
    has_room = bool(section and section.is_closed and not line.peaks["surcharged_h"][outlet.link])
    return not has_room, float(line.heads[outlet.node] - line.heads[outlet.below])


def _what_holds(item: int, line: GradeLine, rule: SizeRule, fails_at_largest: bool) -> tuple[str, str]:
    works, levels = line.works, line.fitted.levels
    link, listed = works.sewer.links[item], works.spec.diameters.listed
    if link.section is None:
        return "structure", f"{link.kind} {link.id} holds the water back"
    start = f"conduit {link.id} holds the water back"
    if link.section.left_alone:
        return "left_alone", f"{start}, and is of a kind that is left alone ({link.section.left_alone})"
    if not works.is_sized[item]:
        return "fixed", f"{start}, and is not among those that may grow"
    largest = works.ladders[item][-1]
    if levels[item] < works.top[item] and rule.ceiling(levels)[item] <= levels[item]:
        return "size_rule", f"{start}, and a larger one would be wider than a pipe below it that cannot grow"
    if levels[item] < works.top[item] and not fails_at_largest:
        return "unknown", f"{start}, and no larger pipes were found that cure it without a worse miss elsewhere"
    if largest < listed[-1] / 1.02 and np.isfinite(works.cover(item, largest)):
        return "cover", f"{start}, and its cover leaves room for no more than {largest:g} {works.model.units['length']}"
    if levels[item] == works.top[item]:
        return "catalog", f"{start}, and the catalogue has no larger size"
    return "catalog", f"{start}, and the largest pipes in the catalogue do not cure it"
