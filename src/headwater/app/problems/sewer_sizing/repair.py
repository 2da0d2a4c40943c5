"""Making a design pass: along the grade line, with storage, and at last by brute size."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse.csgraph import dijkstra

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sewer_sizing.grade_line import GradeLine
from headwater.app.problems.sewer_sizing.limits import SOUNDNESS
from headwater.app.problems.sewer_sizing.proposal import Aim, Proposer
from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.trials import Outcome, Trials
from headwater.app.problems.sewer_sizing.works import Levels

Margins = dict[tuple[str, int], float]

_FIRST_MARGIN, _MARGIN_GROWTH, _LARGEST_MARGIN = 0.02, 3, 0.6
_PLAIN_ROUNDS, _MOST_ROUNDS, _WORTH_MORE_ROUNDS = 2, 12, 0.9
_GENEROUS = 2.5
# A tank is given this many times the flood that it is to hold, and trimmed later.
_SPARE_VOLUME = 1.5
_RINGS = (1, 2, 4, 8, 16)


class Repairer:
    def __init__(self, trials: Trials, rule: SizeRule) -> None:
        self._trials, self._works, self._rule = trials, trials.works, rule
        self.proposer = Proposer(trials, rule)
        self._free_flows: Floats | None = None
        self._last: tuple[GradeLine, int | None] | None = None
        self._outlets = Counter(link.ends[0] for link in trials.works.sewer.links)
        self._graph = trials.works.model.layout.graph()

    def generous(self, levels: Levels) -> Levels:
        """With every pipe so large that it holds nothing back, where its cover and the catalogue allow."""
        works, levels = self._works, levels.copy()
        for link in range(works.link_count):
            wanted = math.inf if works.is_new[link] else _GENEROUS * works.present[link]
            levels[link] = min(np.searchsorted(works.ladders[link], wanted), works.top[link])
        return self._rule.raised(levels)

    def learn_free_flows(self, outcome: Outcome) -> None:
        if not outcome.has_broken_down:
            self._last = None
            self._free_flows = np.max([run.output["flow"] for run in outcome.runs], axis=0)

    def line(self, outcome: Outcome, shunned: int | None = None) -> GradeLine:
        """`shunned` is a link that cannot grow, so that its node had better drain by another."""
        links = self._works.sewer.links
        if shunned is not None and (shunned >= len(links) or self._outlets[links[shunned].ends[0]] == 1):
            shunned = None
        if self._last is None or self._last[0].fitted is not outcome or self._last[1] != shunned:
            self._last = GradeLine(self._works, self._trials.limits, outcome, self._free_flows, shunned), shunned
        return self._last[0]

    def with_pipes(
        self, outcome: Outcome, rounds: int, under: float = math.inf, pinned: int | None = None, margin: float = 0
    ) -> Outcome:
        """Grow pipes until the design passes, and give the last outcome.

        It stops at a design that weighs `under` or more, and goes past `rounds` while far under that.
        `pinned` does not grow. Every node starts with `margin`.
        """
        margins: Margins = {}
        highest = self._works.top.copy()
        if pinned is not None:
            highest[pinned] = outcome.levels[pinned]
        for turn in range(_MOST_ROUNDS):
            is_worth_more = outcome.weight < _WORTH_MORE_ROUNDS * under < math.inf
            if outcome.passes or outcome.has_broken_down or (turn >= rounds and not is_worth_more):
                break
            if turn >= _PLAIN_ROUNDS:  # a surge that is cured at one node often moves to the next
                for node in np.flatnonzero(self._node_steps(self.failing_nodes(outcome)) <= 2).tolist():
                    margins.setdefault(("freeboard", node), max(margin, turn * _FIRST_MARGIN))
            line, levels = self.line(outcome, pinned), outcome.levels
            while (levels == outcome.levels).all() and widen(margins, outcome, max(margin, _FIRST_MARGIN)):
                aim = Aim(outcome.levels, highest, line.needs, margins, margin)
                # An exchange must pass, and a start need only get better.
                found = self.proposer.propose(line, aim) if math.isinf(under) else self.proposer.promising(line, aim)
                if found is None:
                    return outcome
                levels = found
            if (levels == outcome.levels).all() or self._works.weight(levels) >= under:
                break
            outcome = self._trials.run(levels, every_storm=math.isinf(under))
        return outcome

    def with_storage(self, outcome: Outcome, rounds: int, under: float, pinned: int | None = None) -> Outcome:
        """Grow the tanks nearest to the misses until the design passes, and give the last outcome."""
        works = self._works
        for _ in range(rounds):
            levels, places = outcome.levels.copy(), self.failing_nodes(outcome)
            tanks = [
                item
                for item in range(works.link_count, len(levels))
                if item != pinned and levels[item] < works.top[item]
            ]
            if not tanks or not places:
                break
            nodes = [works.tanks[item - works.link_count] for item in tanks]
            steps = dijkstra(self._graph, directed=False, indices=nodes, unweighted=True)[:, places]
            floods = outcome.misses.get("flood_volume", np.zeros(len(works.sewer.nodes)))[places]
            if works.weight(levels) + works.prices(tanks[0], floods).sum() >= under:
                break
            for tank in np.unique(steps.argmin(axis=0)):
                ladder = works.ladders[tanks[tank]]
                volume, flood = ladder[levels[tanks[tank]]], floods[steps.argmin(axis=0) == tank].sum()
                wanted = max(volume + _SPARE_VOLUME * flood, _SPARE_VOLUME * volume, 0 if flood else ladder[-1] / 8)
                levels[tanks[tank]] = min(np.searchsorted(ladder, wanted), len(ladder) - 1)
            outcome, flooded = self._trials.run(levels), floods.sum()
            if outcome.misses.get("flood_volume", np.zeros(1)).sum() > flooded / 2:  # a tank there does not help
                break
        return outcome

    def rings(self, outcome: Outcome, nodes: Sequence[int]) -> Iterator[Levels]:
        """The design with the largest pipes in ever wider rings around these nodes."""
        reach = self._steps_from(nodes)[: self._works.link_count]
        for ring in _RINGS:
            levels = outcome.levels.copy()
            inside = np.flatnonzero(reach < ring)
            levels[inside] = self._works.top[inside]
            yield self._rule.raised(levels)

    def items_by_distance(self, outcome: Outcome) -> list[int]:
        """The items that can change, from the nearest to a miss."""
        nodes, items = self.failing_nodes(outcome), np.flatnonzero(self._works.top)
        return [int(item) for item in items[np.argsort(self._steps_from(nodes)[items], kind="stable")]]

    def _steps_from(self, nodes: Sequence[int]) -> Floats:
        """By item, the links between it and the nearest of these nodes."""
        steps = self._node_steps(nodes)
        return np.array(
            [*(min(steps[end] for end in link.ends) for link in self._works.sewer.links), *steps[self._works.tanks]]
        )

    def _node_steps(self, nodes: Sequence[int]) -> Floats:
        if not nodes:
            return np.full(len(self._works.sewer.nodes), np.inf)
        return np.asarray(dijkstra(self._graph, directed=False, indices=list(nodes), unweighted=True, min_only=True))

    def failing_nodes(self, outcome: Outcome) -> list[int]:
        """Those that miss a limit, and the first ends of the links that do."""
        misses = {name: np.flatnonzero(own).tolist() for name, own in outcome.misses.items() if name not in SOUNDNESS}
        return sorted({self._trials.limits.node_of(name, place) for name, own in misses.items() for place in own})


def widen(margins: Margins, outcome: Outcome, least: float) -> bool:
    """Keep more in hand wherever the outcome misses a limit. False if every such margin is at its largest."""
    has_grown = False
    for name, missed in outcome.misses.items():
        if name in ("flood_volume", "freeboard", "max_depth_ratio", "max_velocity"):
            for place in np.flatnonzero(missed).tolist():
                key = ("freeboard" if name == "flood_volume" else name), place
                has_grown |= margins.get(key, 0) < _LARGEST_MARGIN
                margins[key] = min(max(least, _MARGIN_GROWTH * margins.get(key, 0)), _LARGEST_MARGIN)
    return has_grown
