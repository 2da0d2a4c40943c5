"""A first design for a very large network: each pipe sized alone for its flow, at one price for the power it loses."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from headwater.app.problems.pipe_sizing.search.arrays import Floats, Ints
from headwater.app.problems.pipe_sizing.search.proposal import Surrogate
from headwater.app.problems.pipe_sizing.search.trials import Trials, Tried, was_solved

_STEPS, _FIRST_FACTOR, _SETTLING = 20, 4.0, 0.8
_USUAL_LOSS_FT = 1.0


def economic_start(trials: Trials, surrogates: Callable[[Sequence[Tried]], list[Surrogate]]) -> Iterator[None]:
    """The price falls after a design that passes and rises after one that fails, while flow gathers into mains."""
    tried, price, factor, passed = trials.best, 0.0, _FIRST_FACTOR, True
    for _ in range(_STEPS):
        if not was_solved(tried):
            return
        (surrogate,) = surrogates([tried])
        price = price or _first_price(surrogate)
        (tried,) = trials.attempt([_economic(surrogate, price)])
        if passed != (passed := not trials.miss(tried)):
            factor **= _SETTLING
        price *= 1 / factor if passed else factor
        yield


def _flows(surrogate: Surrogate) -> Floats:
    return np.asarray(np.abs(surrogate.states.flows).max(axis=0))


def _first_price(surrogate: Surrogate) -> float:
    """The one at which narrow pipes cost as much as losing a little head in each."""
    choices = surrogate.choices
    dearer = choices.prices[np.minimum(choices.first_option[:-1] + 1, choices.first_option[1:] - 1)].sum()
    return float(dearer / max(_USUAL_LOSS_FT * _flows(surrogate)[choices.members].sum(), 1e-9))


def _economic(surrogate: Surrogate, price: float) -> Ints:
    """Each variable's option with the least cost plus priced power, among those that may carry its flow."""
    choices, links = surrogate.choices, surrogate.choices.members
    counts, flows, variables = np.diff(choices.first_option), _flows(surrogate)[links], choices.variables[links]
    caps, totals = choices.flow_caps.min(axis=0), np.empty((counts.max(), len(counts)))
    for option, row in enumerate(totals):
        own = np.minimum(option, counts - 1)
        builds = choices.first_build[links] + own[variables]
        power = choices.resistances[builds, 0] * flows**3
        excess = np.maximum(flows / caps[builds] - 1, 0) * choices.prices.max() * 1e3
        row[:] = choices.prices[choices.first_option[:-1] + own] + np.bincount(variables, price * power + excess)
    return np.asarray(totals.argmin(axis=0), np.int32)
