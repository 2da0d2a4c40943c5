"""One run of SPSA or the noisy GA: the least unserved demand for a given cost, near a design that meets the limits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from headwater.app.problems.base import Simulator
from headwater.app.problems.pipe_sizing.leak_search.sizes import Neighbourhood
from headwater.app.problems.pipe_sizing.works import Ints
from headwater.app.problems.quantities import Floats
from headwater.optimizers.base import Observations, Optimizer, SearchSettings, Task
from headwater.optimizers.noisy_ga import NoisyGaSettings
from headwater.optimizers.spaces import Box, Grid
from headwater.optimizers.spsa import SpsaSettings

Served = Callable[[Sequence[tuple[Ints, range]]], list[Floats]]
"""Gives the share that each design serves in each of its scenarios."""

# Steps in random directions would carry a pipe about this share of its reach, however many iterations there are.
_WANDER = 0.4
_POPULATION, _SAMPLE_SIZE = 24, 3


class Descent(NamedTuple):
    chosen: Ints
    iterations: int
    details: dict[str, Any]


def suits(settings: SearchSettings) -> bool:
    """Whether it is SPSA or the noisy GA, with no setting in diameters or in penalties, which mean nothing here."""
    if isinstance(settings, SpsaSettings):
        own = settings.start, settings.perturbation, settings.first_step, settings.gain, settings.penalty_weight
        return all(value is None for value in own)
    return isinstance(settings, NoisyGaSettings) and settings.penalty_weights is None and settings.signal is None


def descend(
    simulator: Simulator,
    served: Served,
    settings: SearchSettings,
    near: Neighbourhood,
    most_cost: float,
    simulations: int,
    seed: int,
) -> Descent:
    """Every simulation is a leak scenario, so the design that it gives has yet to be checked against the limits.

    The loss is the root of the unserved share. Otherwise the rare day on which a main bursts would drown all others.
    """
    optimizer, iterations = _optimizer(settings, near, most_cost, simulations, seed), 0
    while not simulator.out_of_time and (requests := optimizer.ask()):
        shares = served([(near.chosen(np.array(point)), scenarios) for point, scenarios in requests])
        losses = [np.sqrt(np.maximum(1 - each, 0)) for each in shares]
        # SPSA keeps to the cost by its formula, and the GA by the normal form, so neither is told a margin.
        optimizer.tell([Observations(each, np.ones(len(each)), np.zeros((len(each), 1))) for each in losses])
        iterations += 1
        simulator.report_progress()
    # Under so much noise, what the last designs agree on is a better guess than any one of them.
    consensus = np.mean([each.point for each in optimizer.ranking(_POPULATION)] or [tuple(near.start)], axis=0)
    return Descent(near.chosen(near.affordable(consensus, most_cost)), iterations, optimizer.details())


def _optimizer(settings: SearchSettings, near: Neighbourhood, most_cost: float, budget: int, seed: int) -> Optimizer:
    count, highest = len(near.start), near.highest
    task = Task(Grid(tuple((highest + 1).tolist())), 1, max_simulations=budget, start=tuple(near.start.tolist()))
    if isinstance(settings, SpsaSettings):
        # Half a size each way makes the two sides neighbouring sizes that can be bought (Wang and Spall 2011).
        step = _WANDER * near.reach / np.sqrt(max(1, budget / (2 * settings.gradient_samples)))
        in_sizes = {"perturbation": max(0.5, near.reach / 8), "perturbation_decay": 0, "first_step": float(step)}
        box, room = Box((0.0,) * count, tuple(highest.astype(float).tolist())), near.room_under(most_cost)
        task = replace(task, space=box, known_margins={0: room})
        return settings.model_copy(update=in_sizes).build(task, seed)
    assert isinstance(settings, NoisyGaSettings)
    random, population = np.random.default_rng(seed), settings.population or _POPULATION
    chance = np.clip(
        (most_cost - near.cost(near.start)) / max(near.step_prices(near.start).sum(), 1e-9), 2 / count, 0.5
    )
    shape, half = (population - 1, count), near.reach // 2
    changes = (random.random(shape) < chance) + random.integers(1 - half, half, shape)
    members = (near.affordable(near.start, most_cost) + changes).clip(0, highest)
    task = replace(
        task,
        relatives=[tuple(member) for member in members.tolist()],
        normal_form=lambda point: tuple(near.affordable(np.array(point), most_cost).tolist()),
    )
    defaults = {"population": population, "sample_size": _SAMPLE_SIZE, "mutation": 0.25 / count}
    unset = {name: value for name, value in defaults.items() if getattr(settings, name) is None}
    return settings.model_copy(update=unset).build(task, seed)
