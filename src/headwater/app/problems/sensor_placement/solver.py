"""`auto` and `exact`: choosing sites straight from the table of detections."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from headwater.app.problems.base import Simulator
from headwater.app.problems.sensor_placement import front_search, milp
from headwater.app.problems.sensor_placement.bound import lower_bound
from headwater.app.problems.sensor_placement.siting import Sites, Siting
from headwater.app.problems.sensor_placement.spec import SensorPlacementSpec
from headwater.app.problems.sensor_placement.swaps import SwapSearch
from headwater.app.problems.statistics import standard_error

_FIRST_SCENARIOS, _LATER_EFFORT = 8, 0.15
# The choice is stable when doubling the scenarios finds nothing this much better.
_STABLE_WITHIN = 0.005
_SAFETY_IN_ERRORS = 1.0
# Nor is it stable while a better design may yet prove reliable enough. Only a large gain is worth many scenarios.
_SMALL_GAIN, _SCENARIOS_FOR_SMALL_GAIN, _LARGE_GAIN = 0.01, 100, 0.1
# Nor while the usual number of validation scenarios might show a runner-up to be better by more than a trifle.
_USUAL_VALIDATION, _TRIFLE = 100, 0.001
_DOUBT_IN_ERRORS, _WIDEST_DOUBT, _RIVAL_SEARCHES = 2.0, 0.05, 3
_FAVOURED_PER_SENSOR, _FAVOURED_EFFORT = 5, 8
_RUNNERS_UP, _NEIGHBOURS = 10, 30
# The search for the most reliable design is exact up to this size, and limited by nodes so that a seed reproduces.
_MOST_PAIRS_TO_COVER, _COVER_NODES = 100_000, 200


class Choice(NamedTuple):
    siting: Siting
    ranked: list[Sites]
    details: dict[str, Any]
    stop_reason: str = "converged"
    passed_over: Sites | None = None
    """A design with a better objective, whose reliability is too near the limit to be trusted."""
    front: tuple[Sites, ...] = ()


class Solver:
    def __init__(self, spec: SensorPlacementSpec, simulator: Simulator, seed: int, is_noisy: bool) -> None:
        self._spec, self._simulator, self._seed, self._is_noisy = spec, simulator, seed, is_noisy

    def automatic(self, siting_on: Callable[[int], Siting]) -> Iterator[Choice]:
        """Choose sites, doubling the scenarios until the choice is stable.

        `siting_on` builds the problem on that many.
        """
        most = self._simulator.remaining if self._is_noisy else 1
        scenarios, stop_reason, previous = min(most, _FIRST_SCENARIOS), None, list[Sites]()
        while stop_reason is None:
            # Later rounds begin where the last one ended, and their passes cost more.
            effort = _LATER_EFFORT if previous else 1
            siting, best = self._sized(siting_on(scenarios), partial(self.safest, starts=previous, effort=effort))
            rivals = self._rivals(siting, best, effort)
            is_stable = bool(previous) and not rivals and self._is_as_good(siting, previous[0], best)
            if not self._is_noisy or (is_stable and self._leads_clearly(siting, best)):
                stop_reason = "converged"
            elif scenarios >= most or self._simulator.out_of_time:
                stop_reason = "max_simulations" if scenarios >= most else "max_seconds"
            else:
                yield Choice(siting, [best], {})
                scenarios, previous = min(most, 2 * scenarios), [best, *rivals]
        best, bound = (best, None) if siting.merit(best).shortfall else self.bounded(siting, best)
        choice = self._choice(siting, best, "greedy_swap", bound, stop_reason)
        yield choice._replace(passed_over=rivals[0]) if rivals else choice

    def bounded(self, siting: Siting, best: Sites) -> tuple[Sites, float]:
        """The design and a lower bound. Where they are far apart, the sites that the bound favours are searched."""
        usage = np.zeros(siting.site_count)
        bound = lower_bound(siting, best, self._simulator.report_progress, usage)
        has_margin = len(siting.misses) > 1 and siting.min_reliability
        if has_margin or not usage.any() or bound >= (1 - _STABLE_WITHIN) * siting.merit(best).value:
            return best, bound
        favoured = np.union1d(np.argsort(-usage, kind="stable")[: _FAVOURED_PER_SENSOR * siting.sensors], best)
        start = tuple(favoured.searchsorted(best).tolist())
        effort = _FAVOURED_EFFORT if siting.is_large and not siting.min_reliability else 1
        found = self._search(siting.among(favoured)).best([start, tuple(range(siting.fixed))], effort)
        return self._search(siting).best([tuple(favoured[list(found)].tolist())], effort=0), bound

    def traced(self, choice: Choice) -> Choice:
        """The choice with its front, whose first point becomes the answer."""
        simulator, siting, best = self._simulator, choice.siting, choice.ranked[0]
        front = front_search.trace(siting, best, self._seed, simulator.report_progress, lambda: simulator.out_of_time)
        if front[0] != best:
            details = choice.details
            choice = self._choice(siting, front[0], details["type"], details["lower_bound"], choice.stop_reason)
        stop_reason = "max_seconds" if simulator.out_of_time else choice.stop_reason
        return choice._replace(front=tuple(front), stop_reason=stop_reason)

    def greedy(self, siting: Siting) -> Sites:
        return self._search(siting).greedy()

    def polished(self, siting: Siting, starts: list[Sites]) -> Choice:
        return self._choice(siting, self.safest(siting, starts), "greedy_swap", None, "converged")

    def exact(self, siting: Siting) -> Choice:
        solutions: list[milp.Solution] = []

        def solve(each: Siting) -> Sites:
            start = self._search(each).best()
            solutions.append(self._simulator.compute(milp.optimum, each, start, self._simulator.seconds_left))
            return solutions[-1].sites

        siting, best = self._sized(siting, solve)
        is_proven = all(solution.is_proven for solution in solutions)
        return self._choice(siting, best, "exact", solutions[-1].bound, "optimal" if is_proven else "max_seconds")

    def reliable(self, siting: Siting, starts: list[Sites], effort: float = 1) -> Sites:
        """The best design that is reliable enough, or else the most reliable."""
        search = self._search(siting)
        best = search.best([sites for sites in starts if len(sites) <= siting.sensors], effort)
        if search.merit(best).shortfall and siting.pairs <= _MOST_PAIRS_TO_COVER and not self._spec.fewest_sensors:
            widest = self._simulator.compute(milp.most_reliable, siting.narrowed(), best, {"node_limit": _COVER_NODES})
            best = search.best([best, widest.sites], effort=0)
        return best

    def safest(self, siting: Siting, starts: list[Sites], effort: float = 1) -> Sites:
        """The best design with some reliability to spare.

        One right on the limit would miss it half the time in validation.
        """
        best = self.reliable(siting, starts, effort)
        if len(siting.misses) < 2 or siting.merit(best).shortfall:
            return best
        error = _reliability_error(siting, best)
        stricter = replace(siting, min_reliability=min(1, siting.min_reliability + _SAFETY_IN_ERRORS * error))
        if not stricter.merit(best).shortfall:
            return best
        safer = self._search(stricter).best([best, *(sites for sites in starts if len(sites) == len(best))], effort)
        return best if stricter.merit(safer).shortfall else safer

    def curve(self, siting: Siting) -> list[Sites]:
        """The best design for each smaller number of sensors."""
        designs: list[Sites] = []
        effort = 0 if siting.is_large else 0.2
        for sensors in range(max(1, siting.fixed), siting.sensors):
            designs.append(self._search(replace(siting, sensors=sensors)).best(designs[-1:], effort))
        return designs

    def _search(self, siting: Siting) -> SwapSearch:
        return SwapSearch(siting, self._seed, self._simulator.report_progress)

    def _rivals(self, siting: Siting, best: Sites, effort: float) -> list[Sites]:
        """A better design that is too near the reliability limit to judge, if there is one."""
        if len(siting.misses) < 2 or not siting.min_reliability or not _may_be_reliable(siting, best):
            return []
        gain = _SMALL_GAIN if len(siting.misses) < _SCENARIOS_FOR_SMALL_GAIN else _LARGE_GAIN
        allowance = max(_WIDEST_DOUBT, _DOUBT_IN_ERRORS * _reliability_error(siting, best))
        for _ in range(_RIVAL_SEARCHES):
            looser = replace(siting, min_reliability=max(0, siting.min_reliability - allowance))
            merit = siting.merit(rival := self._search(looser).best([best], effort / 4))
            if merit.value >= (1 - gain) * siting.merit(best).value:
                break
            if _may_be_reliable(siting, rival):
                return [rival]
            allowance = _DOUBT_IN_ERRORS * _reliability_error(siting, rival)
        return []

    def _leads_clearly(self, siting: Siting, best: Sites) -> bool:
        """Whether no design that trails on these scenarios could plausibly be better by a gain that matters."""
        own = siting.objective.sample(siting.earliest(best), siting.misses)
        for sites in self._search(siting).runners_up(best, _RUNNERS_UP):
            other = siting.objective.sample(siting.earliest(sites), siting.misses)
            if not siting.merit(sites).shortfall and other.mean >= own.mean:
                doubt = _DOUBT_IN_ERRORS * standard_error(other.influences() - own.influences())
                visible = doubt * math.sqrt(len(siting.misses) / _USUAL_VALIDATION)
                if own.mean - other.mean + doubt > np.clip(visible, _TRIFLE * own.mean, _SMALL_GAIN * own.mean):
                    return False
        return True

    def _sized(self, siting: Siting, solve: Callable[[Siting], Sites]) -> tuple[Siting, Sites]:
        """Solve for as many sensors as were asked for, or for the fewest that reach the targets."""
        target = self._spec.max_detection_time_min or math.inf
        for sensors in range(max(1, siting.fixed) if self._spec.fewest_sensors else siting.sensors, siting.sensors + 1):
            best = solve(sized := replace(siting, sensors=sensors))
            if sized.merit(best)[:2] <= (0, target):
                break
        return sized, best

    @staticmethod
    def _is_as_good(siting: Siting, old: Sites, new: Sites) -> bool:
        before, now = siting.merit(old), siting.merit(new)
        as_reliable = before.shortfall <= now.shortfall + (_STABLE_WITHIN if now.shortfall else 0)
        return len(old) == len(new) and as_reliable and before.value <= now.value * (1 + _STABLE_WITHIN)

    def _choice(self, siting: Siting, best: Sites, method: str, bound: float | None, stop_reason: str) -> Choice:
        value = siting.merit(best).value
        details: dict[str, Any] = {
            "type": method,
            "scenarios": len(siting.misses),
            "value": None,
            "lower_bound": None,
            "gap": None,
        }
        if math.isfinite(value):
            details["value"] = value
            if bound is not None:
                details |= {
                    "lower_bound": min(bound, value),
                    "gap": round(max(0, 1 - bound / value), 6) if value else 0,
                }
        search = self._search(siting)
        others, doubtful = search.runners_up(best, _NEIGHBOURS), []
        if len(siting.misses) > 1 and not search.merit(best).shortfall:
            # A runner-up is held to the answer's standard, and one that is faster has fallen short of it.
            doubtful = [each for each in others if search.merit(each).value < value and _may_be_reliable(siting, each)]
        ranked = [best, *[each for each in others if each not in doubtful][:_RUNNERS_UP]]
        return Choice(siting, ranked, details, stop_reason, doubtful[0] if doubtful else None)


def _reliability_error(siting: Siting, sites: Sites) -> float:
    return standard_error(siting.objective.reliability(siting.earliest(sites)).influences())


def _may_be_reliable(siting: Siting, sites: Sites) -> bool:
    return siting.merit(sites).shortfall <= _DOUBT_IN_ERRORS * _reliability_error(siting, sites)
