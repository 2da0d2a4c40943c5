"""The cheapest sizes that keep a predicted grade line within the limits, by dynamic programming on a tree."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sewer_sizing.drainage import Outlet
from headwater.app.problems.sewer_sizing.grade_line import GradeLine, Prediction
from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.trials import Trials
from headwater.app.problems.sewer_sizing.works import Levels

_GRID = np.linspace(0, 1, 41)
"""Each node's heads are tried in these steps, from its invert to the fitted head and again from there to its rim."""
_MISS = 1e6
"""What a predicted miss costs, against the dearest item."""
# Where even the largest pipes leave a node too high, it is brought within this share of its depth of what they give.
_NEAR_ENOUGH = 0.1


@dataclass
class Aim:
    """What a proposal must do."""

    lowest: Levels
    highest: Levels
    needs: Floats
    """The flow that each link must carry."""
    margins: dict[tuple[str, int], float] = field(default_factory=dict)
    """By limit and place, the share of the limit to keep in hand. The limit on every head is `freeboard`."""
    margin: float = 0
    """The margin of every other node. One that passed nearer its limit when fitted may stay so."""
    leeway: float = 0
    """The share by which every limit may be passed, to let SWMM judge what the prediction would just refuse."""
    price_factors: Floats | None = None


class Proposer:
    def __init__(self, trials: Trials, rule: SizeRule) -> None:
        self._works, self._limits, self._rule = trials.works, trials.limits, rule
        self._today_depths = trials.today.runs[0].output["full_depth"]
        self._last: tuple[GradeLine, Floats, list[Prediction]] | None = None
        self._miss = _MISS * max(1, *(float(weights.max()) for weights in self._works.weights))

    def promising(self, line: GradeLine, aim: Aim) -> Levels | None:
        """The proposal, unless it is predicted to leave a node above its limit."""
        levels, is_hopeless = self._solve(line, aim)
        return None if is_hopeless else levels

    def propose(self, line: GradeLine, aim: Aim) -> Levels:
        """Links outside the tree, and storage, stay as fitted if the aim allows."""
        return self._solve(line, aim)[0]

    def _solve(self, line: GradeLine, aim: Aim) -> tuple[Levels, bool]:
        levels = line.fitted.levels.clip(aim.lowest, aim.highest)
        highest = np.minimum(aim.highest, self._rule.ceiling(levels))
        lowest = np.minimum(aim.lowest, highest)
        grids = self._grids(line)
        predictions = self._predictions(line, aim.needs, grids)
        floors = self._floors(line, predictions, grids, highest)
        breaks = {(pair.upper, pair.lower): table for pair, table in self._rule.breaks(levels).items()}
        is_hopeless = False
        feeders: dict[int, list[int]] = defaultdict(list)
        costs: dict[int, Floats] = {}  # of a link and all above it, by its size and the head below it
        places: dict[int, Levels] = {}  # the head that it then gives the node above, as a place on that node's grid
        for outlet, predicted in zip(reversed(line.outlets), reversed(predictions), strict=True):
            node, link, below = outlet
            above = np.zeros((len(predicted.heads), len(grids[node])))
            for feeder in feeders[node]:
                table = breaks.get((feeder, link))
                own = costs[feeder][:, None] if table is None else costs[feeder][:, None] + _barred(table)[..., None]
                above += own.min(axis=0)
            places[link] = _nearest(grids[node], predicted.heads)
            weights = self._works.weights[link] * (1 if aim.price_factors is None else aim.price_factors[link])
            sizes = np.arange(len(weights))
            weights = weights + _barred((sizes < lowest[link]) | (sizes > highest[link]))
            limit, depth, is_out_of_reach = self._head_limit(line, aim, outlet, floors[node])
            misses = _beyond(predicted.heads, limit, depth) + self._link_misses(line, aim, link, predicted)
            is_hopeless |= is_out_of_reach
            costs[link] = weights[:, None] + self._miss * misses + np.take_along_axis(above, places[link], axis=1)
            feeders[below].append(link)
        at, drains_by = np.full(len(grids), len(_GRID) - 1), {node: link for node, link, _ in line.outlets}
        for node, link, below in line.outlets:
            table = breaks.get((link, drains_by.get(below, -1)))
            barred = 0 if table is None else _barred(table[:, levels[drains_by[below]]])
            levels[link] = (costs[link][:, at[below]] + barred).argmin()
            at[node] = places[link][levels[link], at[below]]
        return self._rule.raised(levels), is_hopeless

    def _predictions(self, line: GradeLine, needs: Floats, grids: Floats) -> list[Prediction]:
        """Many proposals in a row share their line and their flows."""
        if self._last is None or self._last[0] is not line or self._last[1] is not needs:
            self._last = line, needs, [line.predict(each, needs[each.link], grids[each.below]) for each in line.outlets]
        return self._last[2]

    def _grids(self, line: GradeLine) -> Floats:
        """By node. The middle one is the fitted head, so that an unchanged design is predicted exactly."""
        inverts, heads = self._limits.inverts[:, None], line.heads[:, None]
        rims = np.maximum(heads, inverts + (line.peaks["full_depth"] + line.peaks["sealed_depth"])[:, None])
        return np.asarray(np.hstack([inverts + (heads - inverts) * _GRID, heads + (rims - heads) * _GRID[1:]]))

    def _floors(self, line: GradeLine, predictions: list[Prediction], grids: Floats, highest: Levels) -> Floats:
        """The lowest head that any sizes give each node."""
        floors, at = np.array(line.heads, dtype=float), np.full(len(grids), len(_GRID) - 1)
        for (node, link, below), predicted in zip(line.outlets, predictions, strict=True):
            floors[node] = predicted.heads[: highest[link] + 1, at[below]].min()
            at[node] = _nearest(grids[node], floors[node : node + 1])[0]
        return floors

    def _head_limit(self, line: GradeLine, aim: Aim, outlet: Outlet, floor: float) -> tuple[Floats, float, bool]:
        """The head to keep a node under, its depth, and whether its true limit is out of reach."""
        (node, link, _), given, missed = outlet, self._limits.given, line.fitted.misses
        own = self._works.sewer.nodes[node]
        depth = self._today_depths[node] + line.peaks["sealed_depth"][node]
        rim = np.array(own.invert + depth)
        if np.isinf(own.depth):  # the engine takes the highest crown for the rim
            top = self._works.sewer.links[link].inverts[self._works.sewer.links[link].ends.index(node)]
            rim = np.maximum(rim, top + self._works.ladders[link][:, None] + line.peaks["sealed_depth"][node])
        limit = rim - given.freeboard + depth * aim.leeway
        passed = not any(name in missed and missed[name][node] for name in ("flood_volume", "freeboard"))
        is_excused = line.heads[node] >= rim.max() - given.freeboard - 1e-6
        kept = line.heads[node] + 1e-6 if passed and (is_excused or ("freeboard", node) not in aim.margins) else -np.inf
        is_out_of_reach = bool(floor > max(limit.max(), kept))
        if is_out_of_reach:
            limit = np.array(floor + _NEAR_ENOUGH * depth)
        else:
            limit = np.maximum(
                limit - depth * aim.margins.get(("freeboard", node), aim.margin), np.minimum(limit, floor + 1e-6)
            )
        return np.maximum(limit, kept), depth, is_out_of_reach

    def _link_misses(self, line: GradeLine, aim: Aim, link: int, predicted: Prediction) -> Floats:
        given, missed, misses = self._limits.given, line.fitted.misses, np.zeros(predicted.heads.shape)
        for name, values, fitted in (
            ("max_depth_ratio", predicted.depth_ratios, line.depth_ratios[link]),
            ("max_velocity", predicted.velocities, line.peaks["velocity"][link]),
        ):
            if (bound := getattr(given, name)) and self._limits.is_closed[link]:
                most = bound * (1 + aim.leeway - aim.margins.get((name, link), 0))
                most = most if name in missed and missed[name][link] else max(most, fitted + 1e-6)
                least = values.min()
                misses += _beyond(values, np.array(most if least <= most else (1 + _NEAR_ENOUGH) * least), bound)
        return misses


def _barred(where: np.ndarray) -> Floats:
    return np.where(where, np.inf, 0)


def _beyond(values: Floats, limit: Floats, scale: float) -> Floats:
    return np.where(values > limit, 1 + (values - limit) / max(scale, 1e-6), 0)


def _nearest(grid: Floats, heads: Floats) -> Levels:
    """Places on a node's grid. Where several are as near, as when the fitted head is the rim, the middle one."""
    places = np.searchsorted((grid[1:] + grid[:-1]) / 2, heads)
    return np.where(grid[places] == grid[len(_GRID) - 1], len(_GRID) - 1, places)
