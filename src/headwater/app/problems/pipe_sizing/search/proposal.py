"""One run of the annealing, as a simulation: it goes to any worker, and is cached, so a job that resumes replays it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from headwater.app.problems.pipe_sizing.search.arrays import (
    FEET_PER_CAP,
    REDUCING_VALVE,
    Choices,
    Floats,
    Graph,
    Ints,
    States,
)
from headwater.simulators.simulation import Arrays, digest

# Raise this with any change that alters the output: it is part of the cache key.
VERSION = "1"
_FRONT_STEPS = 4000
# The most that a foot of miss may cost, in typical steps of price. A tank's level is only a rough guide here.
_TOP_WEIGHT, _TOP_TANK_WEIGHT = 1e5, 50
_LEAST_SAFETY_FT = 5e-4
_NUDGE_FT, _LOST_FT = 1.0, 1.0
_LAST_HEAT = 0.003
_FEWEST_COLUMNS, _MOST_COLUMNS = 64, 600


@dataclass(frozen=True, eq=False)
class Surrogate:
    """It gives the same margins as EPANET for the `anchor` design, from whose run the states come."""

    graph: Graph
    choices: Choices
    states: States
    anchor: Ints
    needed_heads: Floats
    """For the resilience."""

    @cached_property
    def key(self) -> str:
        parts = (*self.graph, *self.choices, *self.states, self.anchor, self.needed_heads)
        return digest("surrogate", VERSION, *(np.asarray(part).tobytes() for part in parts))


@dataclass(frozen=True, eq=False)
class Proposal:
    """It starts from the surrogate's anchor.

    Output: `chosen`, each variable's option in the best design; `is_lost`, whether the walk ended far from the limits;
    and with rewards, `front`, a row for each of the cheapest designs, with their `resilience`.
    """

    surrogate: Surrogate
    seed: int
    seconds: float
    """Roughly. The work is counted and not timed."""
    heat: float
    """The first temperature, in typical steps of price."""
    reach: float = 1.0
    """The share of each of the anchor's margins that may be used up. Above 1 it acts only on tanks, misses too."""
    safety_ft: float = _LEAST_SAFETY_FT
    """How far beyond a limit to go where the anchor misses it, and to stay where the anchor has room."""
    rewards: tuple[float, float] = (0, 0)
    """What a whole unit of resilience is worth, at the start and at the end."""
    first_price: float = 1
    """Of a foot of miss, in typical steps of price."""

    @cached_property
    def key(self) -> str:
        settings = repr(
            (self.seed, self.seconds, self.heat, self.reach, self.safety_ft, self.rewards, self.first_price)
        )
        return digest(self.surrogate.key, settings)

    def run(self) -> Arrays:
        # Only engine processes pay for importing Numba.
        from headwater.app.problems.pipe_sizing.search import annealing, hydraulics, margins, prediction

        graph, choices, states = self.surrogate.graph, self.surrogate.choices, self.surrogate.states
        now, places = hydraulics.solution_for(graph, states), states.heads.size + states.flows.size + len(states.tanks)
        limits = margins.Limits(np.full(places, np.inf), np.zeros(places), np.ones(states.flows.shape))
        keeps_inflows = bool(len(states.tanks) or (states.kinds == REDUCING_VALVE).any())

        start = self.surrogate.anchor
        now.builds[:] = choices.first_build + np.append(start, 0)[choices.variables]

        def inflows_at(pinned: Floats) -> Floats:
            annealing.evaluate(graph, choices, states._replace(pinned=pinned), now, limits, keeps_inflows)
            return now.inflows[:, states.tanks]

        inflows_at(states.pinned)
        if len(states.tanks):
            states = states._replace(tank_weights=_with_feedback(states, inflows_at))
        states = self._calibrated(states, now.heads, now.flows, now.inflows, now.builds, limits.cap_scales)
        annealing.evaluate(graph, choices, states, now, limits, keeps_inflows)
        step, most = typical_step(choices, start), np.full(places, _TOP_WEIGHT, dtype=float)
        most[places - len(states.tanks) :] = _TOP_TANK_WEIGHT
        limits.weights[:] = np.minimum(self.first_price, most) * step
        size = _FRONT_STEPS if self.rewards[0] else 1
        walk = annealing.Walk(
            chosen=start.copy(),
            solved=start.copy(),
            moved=np.zeros_like(start),
            flows=now.flows.copy(),
            heads=now.heads.copy(),
            margins=limits.margins.copy(),
            most_weights=most * step,
            needed_heads=self.surrogate.needed_heads,
            best=start.copy(),
            front=np.zeros((size, len(start)), np.int32),
            front_costs=np.full(size, np.inf),
        )
        columns = int(min(_FEWEST_COLUMNS + states.heads.shape[1] / 12 + 4 * len(states.cases), _MOST_COLUMNS))
        temperatures = self.heat * step, min(self.heat / 2, _LAST_HEAT) * step
        rewards = float(self.rewards[0]), float(self.rewards[1])
        schedule = annealing.Schedule(self.seed, 5e8 * self.seconds, *temperatures, *rewards)
        forecast = prediction.forecast_for(graph, choices, states, columns)
        annealing.anneal(graph, choices, states, now, limits, forecast, walk, schedule, keeps_inflows)
        steps = np.flatnonzero(np.isfinite(walk.front_costs))
        return {
            "chosen": walk.best,
            "is_lost": np.array(limits.margins[: places - len(states.tanks)].min() < -_LOST_FT),
            "front": walk.front[steps],
            "resilience": (steps + 0.5) / _FRONT_STEPS,
        }

    def _calibrated(
        self, states: States, heads: Floats, flows: Floats, inflows: Floats, builds: Ints, cap_scales: Floats
    ) -> States:
        """The limits, moved by the surrogate's error at the anchor and by the margin to keep. Sets `cap_scales`."""
        caps, reach = self.surrogate.choices.flow_caps[states.cases][:, builds], min(self.reach, 1)

        def kept(room: Floats) -> Floats:
            room = np.where(np.isfinite(room), room, 0)
            return np.where(room < 0, self.safety_ft, np.maximum(np.minimum(room, self.safety_ft), (1 - reach) * room))

        errors = np.where(np.abs(heads - states.heads) < 3, heads - states.heads, 0)
        used = np.abs(states.flows) / caps
        cap_scales[:] = 1 - kept(FEET_PER_CAP * (1 - used)) / FEET_PER_CAP * np.isfinite(caps)
        cap_scales *= np.where(used > 0.9, np.abs(flows) / np.maximum(np.abs(states.flows), 1e-12), 1).clip(0.98, 1.02)
        rises = np.einsum("sto,so->t", states.tank_weights, inflows[:, states.tanks])
        return states._replace(
            floors=states.floors + errors + kept(states.heads - states.floors),
            ceilings=states.ceilings + errors - kept(states.ceilings - states.heads),
            tank_needs=rises + self.reach * states.tank_needs + np.where(states.tank_needs > 0, self.safety_ft, 0),
        )


def _with_feedback(states: States, inflows_at: Callable[[Floats], Floats]) -> Floats:
    """The tanks' weights, allowing for a tank that rises taking less, and passing some on to the others.

    If raising the levels by L lowers the rises by K L, then more inflow is worth the mean of exp(-K t) over the run.
    """
    count, pulls = len(states.tanks), []
    for tank in states.tanks:
        raised = states.pinned.copy()
        raised[:, tank] += _NUDGE_FT
        pulls.append(inflows_at(raised))
    changes = (np.array(pulls) - inflows_at(states.pinned)) / _NUDGE_FT
    is_same_case = np.einsum("stt,soo->to", states.tank_weights, states.tank_weights) > 0
    rates = np.einsum("stt,ost->to", states.tank_weights, changes) * is_same_case
    mean = expm(np.block([[rates, np.eye(count)], [np.zeros((count, 2 * count))]]))[:count, count:]
    return np.asarray(mean @ states.tank_weights) if np.isfinite(mean).all() else states.tank_weights


def typical_step(choices: Choices, chosen: Ints) -> float:
    """The usual difference in price between a design's options and the ones beside them."""
    first, last = choices.first_option[:-1], choices.first_option[1:] - 1
    above = np.minimum(first + chosen + 1, last)
    steps = np.abs(choices.prices[above] - choices.prices[np.maximum(above - 1, first)])
    return float(steps[steps > 0].mean()) if steps.any() else 1.0
