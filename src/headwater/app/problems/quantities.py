"""Random quantities in a spec, and the streams that they are drawn from."""

import math
import zlib
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, ConfigDict, RootModel, model_validator
from scipy.special import ndtr, ndtri

from headwater.errors import InputError, suggestion

Floats = NDArray[np.float64]

_FORMS = {
    "uniform": "[low, high]",
    "integers": "[low, high]",
    "normal": "[mean, sd]",
    "lognormal": "[mean, sd]",
    "exponential": "mean",
    "choice": "[a, b, ...]",
}
_LARGEST = 1e15


class Stream(IntEnum):
    """The separate series of scenarios, which ensure that no figure is reported from the scenarios that chose the
    design.
    """

    PILOT = 0
    SEARCH = 1
    VALIDATION = 2
    SELECTION = 3


@dataclass(frozen=True)
class Draws:
    """The randomness of one scenario. Each named quantity has a substream, so changing one leaves the others alone."""

    seed: int
    stream: Stream
    scenario: int

    def generator(self, name: str) -> np.random.Generator:
        key = (self.stream.value, self.scenario, zlib.crc32(name.encode()))
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key)))

    def uniforms(self, name: str, count: int) -> Floats:
        return self.generator(name).random(count)

    def many(self, name: str, quantity: "Quantity", count: int) -> Floats:
        if isinstance(quantity.root, dict):
            return quantity.quantile(self.uniforms(name, count))
        return np.full(count, quantity.root, dtype=float)

    def one(self, name: str, quantity: "Quantity") -> float:
        return float(self.many(name, quantity, 1)[0])


class Quantity(RootModel[float | dict[str, float | list[float]]]):
    """A number, or one of {"uniform": [a, b]}, {"integers": [a, b]} (inclusive), {"normal": [mean, sd]},
    {"lognormal": [mean, sd]}, {"exponential": mean} and {"choice": [...]}.

    No quantity is negative: a normal is truncated at zero. A lognormal's mean and sd are those of the quantity itself.
    """

    model_config = ConfigDict(frozen=True)

    @classmethod
    def uniform(cls, low: float, high: float) -> Self:
        return cls({"uniform": [low, high]})

    @model_validator(mode="before")
    @classmethod
    def _well_formed(cls, value: Any) -> Any:
        if isinstance(value, dict) and len(value) == 1:
            _check_distribution(*next(iter(value.items())))
        elif not _is_number(value):
            raise ValueError('must be a number or one distribution, such as {"uniform": [0, 12]}')
        elif value < 0:
            raise ValueError(f"must not be negative, but is {value:g}")
        return value

    @property
    def _form(self) -> tuple[str, list[float]]:
        if not isinstance(self.root, dict):
            return "choice", [self.root]
        ((kind, values),) = self.root.items()
        return kind, values if isinstance(values, list) else [values]

    @property
    def support(self) -> tuple[float, float]:
        kind, values = self._form
        if kind in ("normal", "lognormal") and values[1] == 0:
            return values[0], values[0]
        return (0, math.inf) if kind in ("normal", "lognormal", "exponential") else (min(values), max(values))

    @property
    def is_constant(self) -> bool:
        return self.support[0] == self.support[1]

    def quantile(self, shares: Floats) -> Floats:
        """The values at these cumulative probabilities. The same shares give nearby values under nearby parameters."""
        kind, values = self._form
        shares = shares.clip(1e-12, 1 - 1e-12)
        if self.is_constant:
            return np.full(shares.shape, float(values[0]))
        match kind, values:
            case "uniform", [low, high]:
                drawn = low + shares * (high - low)
            case "integers", [low, high]:
                drawn = low + np.floor(shares * (high - low + 1))
            case "normal", [mean, sd]:
                below = ndtr(-mean / sd)
                drawn = (mean + sd * ndtri(below + shares * (1 - below))).clip(min=0)
            case "lognormal", [mean, sd]:
                variance = math.log1p((sd / mean) ** 2)
                drawn = mean * np.exp(math.sqrt(variance) * ndtri(shares) - variance / 2)
            case "exponential", [mean]:
                drawn = -mean * np.log1p(-shares)
            case _:
                drawn = np.array(values)[(shares * len(values)).astype(int)]
        return np.asarray(drawn, dtype=float)


def within(*, above: float | None = None, at_most: float = _LARGEST) -> AfterValidator:
    """Limit a quantity's range. For a distribution with tails, the limits apply to all but one draw in a million."""

    def check(quantity: Quantity) -> Quantity:
        low, high = quantity.support
        if math.isinf(high):
            low, high = quantity.quantile(np.array([1e-6, 1 - 1e-6]))
        if above is not None and low <= above:
            raise ValueError(f"must be above {above:g}, but can be {low:g}")
        if high > at_most:
            raise ValueError(f"must be at most {at_most:g}, but can be {high:g}")
        return quantity

    return AfterValidator(check)


class Bounded(Protocol):
    @property
    def support(self) -> tuple[float, float]:
        """The least and greatest value."""


def check_start(start_h: Bounded, horizon_h: float, where: str) -> None:
    earliest, latest = start_h.support
    if earliest >= horizon_h or horizon_h < latest < math.inf:
        raise InputError(
            f"{where}: it can be {latest:g} h, but the simulation ends at {horizon_h:g} h. "
            "Start earlier or raise problem.horizon_h."
        )


def is_distribution(value: object) -> bool:
    """Whether plain data has the shape of a random quantity."""
    return isinstance(value, dict) and len(value) == 1 and value.keys() <= _FORMS.keys()


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= _LARGEST


def _check_distribution(kind: str, given: Any) -> None:
    if kind not in _FORMS:
        raise ValueError(f"{kind!r} is not one of {', '.join(_FORMS)}.{suggestion(str(kind), _FORMS)}")
    values = [given] if kind == "exponential" else given
    shaped = isinstance(values, list) and (len(values) >= 1 if kind in ("exponential", "choice") else len(values) == 2)
    if not shaped or not all(map(_is_number, values)):
        raise ValueError(f'must have the form {{"{kind}": {_FORMS[kind]}}}, with finite numbers')
    if kind in ("uniform", "integers") and values[0] > values[1]:
        raise ValueError(f"the range {values} is reversed: write the lower end first")
    if min(values) < 0:
        raise ValueError(f"must not be negative, but {kind} has {min(values):g}")
    if kind == "integers" and any(value != int(value) for value in values):
        raise ValueError("the ends of an integers range must be whole numbers")
    if kind in ("lognormal", "exponential") and values[0] < 1 / _LARGEST:
        raise ValueError(f"the mean of {kind} must be above 0")
