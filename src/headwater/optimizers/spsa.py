"""Simultaneous perturbation stochastic approximation with constraints (Dalsimer 2022, chapter 4).

It works on variables scaled to the unit box, so the same gains serve inches and millimetres.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from headwater.optimizers.base import (
    TOLERANCE,
    Candidate,
    Floats,
    Formula,
    Observations,
    Procedure,
    Request,
    SearchSettings,
    Steps,
    Task,
)
from headwater.optimizers.feasible_set import nearest_by_sqp, project
from headwater.optimizers.spaces import Box, Point

_PERTURBATION_OF_RANGE = 1 / 16
_FIRST_STEP_OF_RANGE = 1 / 12
# One scenario in hundreds gives a gradient far above the rest, and must not undo them.
_LONGEST_STEP_IN_USUAL = 4
_GRADIENT_MEMORY = 0.98
_MULTIPLIER_STEP = 1.1
_AVERAGED_SHARE = 0.1
_REMEMBERED_LOSSES = 200


class SpsaSettings(SearchSettings):
    """The settings of simultaneous perturbation stochastic approximation (SPSA). Symbols in brackets are Spall's."""

    spaces = (Box,)

    type: Literal["spsa"] = "spsa"
    constraint_method: Literal["projection", "penalty", "sqp"] = "projection"
    """How bounds and a cost budget are kept: by moving a design back inside them (`projection`, or `sqp` for the
    nearest such design), or by a `penalty`. Limits that take a simulation always get an adaptive penalty.
    """
    common_random_numbers: bool = True
    """Whether the two designs that estimate a gradient meet the same scenario, which removes much of the noise."""
    gradient_samples: int = Field(4, ge=1, le=1000)
    """The number of gradient estimates averaged in each iteration, which run in parallel. 1 switches averaging off."""
    exact_gradient: bool = True
    """Whether the cost's gradient comes from its formula, so that only the simulated part of the loss is estimated."""
    iterations: int | None = Field(None, ge=1)
    """The number of iterations. Default: as many as the budget allows."""
    start: float | None = None
    """One starting value for every variable, in place of the present design."""
    perturbation: float | None = Field(None, gt=0)
    """How far each variable is moved to estimate the gradient (c), in its own units.

    Default: a sixteenth of its range.
    """
    first_step: float | None = Field(None, gt=0)
    """The usual size of an early step, in the variables' units, which sets the gain.

    Default: a twelfth of their range.
    """
    gain: float | None = Field(None, gt=0)
    """The gain a, which turns a gradient into a step in the variables' units.

    Giving it switches the automatic gain off.
    """
    stability: float | None = Field(None, ge=0)
    """Spall's stability constant A, which damps the first steps. Default: a tenth of the iterations."""
    step_decay: float = Field(0.602, gt=0, le=1)
    """The exponent by which steps shrink with the iterations (alpha)."""
    perturbation_decay: float = Field(0.101, ge=0, le=1)
    """The exponent by which the perturbation shrinks with the iterations (gamma)."""
    penalty_weight: float | None = Field(None, gt=0)
    """For `penalty`, the loss for each unit beyond a bound (P). Default: the gradient's usual size."""

    def build(self, task: Task, seed: int) -> "Spsa":
        return Spsa(self, task, seed)


class Spsa(Procedure):
    """A descent that estimates each gradient from two simulations, with every variable changed at once."""

    def __init__(self, settings: SpsaSettings, task: Task, seed: int) -> None:
        assert isinstance(task.space, Box)
        self._settings, self._task, self._random = settings, task, np.random.default_rng(seed)
        self._lower = np.array(task.space.lower)
        self._range = np.maximum(np.array(task.space.upper) - self._lower, 1e-12)
        known = task.known_objective if settings.exact_gradient else None
        self._known = self._scaled(known) if known else None
        self._known_margins = [self._scaled(margin) for margin in task.known_margins.values()]
        self._simulated = [index for index in range(task.constraints) if index not in task.known_margins]
        given = task.start if settings.start is None else settings.start
        start = np.full(len(self._lower), 0.5) if given is None else (np.array(given) - self._lower) / self._range
        self._position = self._average = project(start, self._known_margins)
        affordable = task.max_simulations // task.cost(2 * settings.gradient_samples, 1)
        self._iterations = min(affordable, settings.iterations or affordable)
        self._stability = self._iterations / 10 if settings.stability is None else settings.stability
        self._multipliers = np.ones(len(self._simulated))
        self._loss_scale = self._usual_gradient = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=max(1, _REMEMBERED_LOSSES // settings.gradient_samples))

    def steps(self) -> Steps:
        settings, averaged = self._settings, 0
        samples, sides_apart = settings.gradient_samples, not settings.common_random_numbers
        for iteration in range(self._iterations):
            width = self._share(settings.perturbation, _PERTURBATION_OF_RANGE)
            width = width / (iteration + 1) ** settings.perturbation_decay
            signs = self._random.choice((-1.0, 1.0), (samples, len(self._lower)))
            # Clipped, so that a variable on its bound gets a one-sided difference and no design is out of bounds.
            sides = (self._position.clip(0, 1) + np.stack([signs, -signs], axis=1) * width).clip(0, 1)
            pairs = iteration * samples + np.arange(samples)[:, None]
            scenarios = (2 * pairs + (0, 1) if sides_apart else pairs + np.zeros(2, int)).ravel().tolist()
            points = sides.reshape(2 * samples, -1)
            observed = yield [Request(self._point(x), range(i, i + 1)) for x, i in zip(points, scenarios, strict=True)]
            self._move(self._gradient(sides, observed), iteration)
            averaged = averaged + 1 if iteration >= (1 - _AVERAGED_SHARE) * self._iterations else 0
            self._average = self._average + (self._position - self._average) / max(1, averaged)
        return "max_iterations" if self._iterations == settings.iterations else "max_simulations"

    def ranking(self, count: int) -> list[Candidate]:
        """The last point, and the average of the last tenth. Both get the mean of the latest observations."""
        loss, violation = np.mean(self._recent, axis=0) if self._recent else (math.inf, 0)
        points = dict.fromkeys(self._point(project(x, self._known_margins)) for x in (self._position, self._average))
        return [Candidate(point, float(loss), bool(violation <= TOLERANCE)) for point in points][:count]

    def details(self) -> dict[str, Any]:
        return {"constraint_method": self._settings.constraint_method, "stability": self._stability}

    def _gradient(self, sides: Floats, observed: Sequence[Observations]) -> Floats:
        losses = np.array([observation.objective[0] for observation in observed])
        margins = (np.array([each.margins[0] for each in observed]) / self._task.scales)[:, self._simulated]
        self._recent.append((float(losses.mean()), float(np.maximum(-margins.mean(axis=0), 0).sum())))
        self._loss_scale = self._loss_scale or float(np.abs(losses).mean()) or 1
        if self._known:
            losses -= [self._known.value(x) for x in sides.reshape(len(losses), -1)]
        if self._simulated:
            losses += self._loss_scale * np.tanh(np.maximum(-margins, 0)) @ self._multipliers
            self._multipliers *= np.where(margins.mean(axis=0) < -TOLERANCE, _MULTIPLIER_STEP, 1 / _MULTIPLIER_STEP)
            self._multipliers = self._multipliers.clip(1e-2, 1e3)
        rises = (losses[0::2] - losses[1::2])[:, None]
        gradient: Floats = (rises / (sides[:, 0] - sides[:, 1])).mean(axis=0)
        return gradient + self._known.gradient(self._position.clip(0, 1)) if self._known else gradient

    def _move(self, gradient: Floats, iteration: int) -> None:
        settings, size = self._settings, math.sqrt(float(np.mean(gradient**2)))
        longest = _LONGEST_STEP_IN_USUAL * self._usual_gradient or size
        memory = min(_GRADIENT_MEMORY, iteration / (iteration + 1)) if self._usual_gradient else 0
        self._usual_gradient = memory * self._usual_gradient + (1 - memory) * min(size, longest)
        if settings.gain is None:
            gradient = gradient * min(1, longest / (size or 1))
            gain = self._share(settings.first_step, _FIRST_STEP_OF_RANGE) / (self._usual_gradient or 1)
            gain *= ((1 + self._stability) / (iteration + 1 + self._stability)) ** settings.step_decay
            # The budget's end is known, so the steps shrink to nothing there and the last point is not left to chance.
            gain *= min(1, 2 * (1 - iteration / self._iterations))
        else:
            gain = settings.gain / (iteration + 1 + self._stability) ** settings.step_decay / self._range**2
        if settings.constraint_method == "penalty":
            self._position = self._position - gain * (gradient + self._penalty_gradient())
        else:
            nearest = nearest_by_sqp if settings.constraint_method == "sqp" else project
            self._position = nearest(self._position - gain * gradient, self._known_margins)

    def _penalty_gradient(self) -> Floats:
        """The gradient of equation 4.4, with each violation taken alone.

        As printed, those above and below would cancel.
        """
        inside = self._position.clip(0, 1)
        outward = np.sign(self._position - inside)
        for margin in self._known_margins:
            if margin.value(inside) < 0:
                direction = margin.gradient(inside)
                outward -= direction / (math.sqrt(float(np.mean(direction**2))) or 1)
        weight = self._settings.penalty_weight
        return np.asarray(outward * (self._usual_gradient if weight is None else weight * self._range))

    def _share(self, given: float | None, default: float) -> Floats:
        return np.full(len(self._range), default) if given is None else given / self._range

    def _point(self, scaled: Floats) -> Point:
        return tuple((self._lower + scaled * self._range).tolist())

    def _scaled(self, formula: Formula) -> Formula:
        return Formula(
            lambda x: formula.value(self._lower + x * self._range),
            lambda x: formula.gradient(self._lower + x * self._range) * self._range,
        )
