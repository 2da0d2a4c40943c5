"""The realisations that designs are tried on. Every design meets the same ones."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headwater.app.problems.quantities import Draws, Stream
from headwater.app.problems.remediation.modflow.spec import AroundCalibrated, FilledModelSpec
from headwater.app.problems.remediation.risk import HABITS, risks_per_mg_l
from headwater.simulators.modflow.fields import GivenField, Perturbation
from headwater.simulators.modflow.model import METRES

VALIDATION_SCENARIOS = 200
PEOPLE = 5000
"""The scenarios to use when they differ only in the person exposed, and so need no further runs."""

# The chance that a design which just passes the search also reaches its reliability in validation.
_CONFIDENCE = 0.95


class Scenario(NamedTuple):
    field: Perturbation | GivenField | None
    limit_mg_l: float
    """Under a target for risk, the concentration that brings this scenario's person to it."""


class Scenarios:
    def __init__(self, spec: FilledModelSpec, fields: list[GivenField], seed: int) -> None:
        self._spec, self._seed = spec, seed
        order = Draws(seed, Stream.PILOT, 0).generator("fields").permutation(len(fields))
        self._searched = self._validated = [fields[index] for index in order]
        self._is_held_out = not isinstance(spec.conductivity, AroundCalibrated) and bool(spec.conductivity.hold_out)
        if self._is_held_out:
            self._searched, self._validated = self._searched[::2], self._searched[1::2]

    @cached_property
    def calibrated(self) -> Scenario:
        """The model as it stands, with the median person."""
        uniforms = np.random.default_rng(0).random((PEOPLE, len(HABITS)))
        limit = self._spec.compliance.max_mg_l
        return Scenario(None, limit or self._allowed_mg_l(np.median(risks_per_mg_l(self._spec.exposure, uniforms))))

    def draw(self, stream: Stream, index: int) -> Scenario:
        spec, draws = self._spec, Draws(self._seed, stream, index)
        limit, random = spec.compliance.max_mg_l, spec.conductivity
        if limit is None:
            limit = self._allowed_mg_l(risks_per_mg_l(spec.exposure, draws.uniforms("exposure", len(HABITS))[None])[0])
        if not isinstance(random, AroundCalibrated):
            fields = self._validated if stream is Stream.VALIDATION else self._searched
            return Scenario(fields[index % len(fields)], limit)
        if not random.ln_variance:
            return Scenario(None, limit)
        length, seed = (
            random.correlation_length_m / METRES[spec.units.length],
            draws.generator("conductivity").integers(2**63),
        )
        return Scenario(Perturbation(random.ln_variance, length, random.layer_correlation, int(seed)), limit)

    def to_validate(self, asked: int) -> int:
        """How many scenarios a validation takes. A field that is run twice would only seem to add certainty."""
        if self._spec.is_exact:
            return len(self._validated) or 1
        return min(asked, len(self._validated)) if self._is_held_out else asked

    def to_search(self, budget: int) -> tuple[int, int]:
        """How many scenarios a search with this budget tries a design on, and how many of them it may fail."""
        wanted, fields = self._spec.min_reliability, len(self._searched)
        if self._spec.is_exact and 2.5 * fields <= budget:
            return fields, math.floor((1 - wanted) * fields + 1e-9)
        if self._spec.is_calibrated_only:
            return PEOPLE, _allowed_failures(PEOPLE, PEOPLE, wanted)
        count = min(budget // 4, round(min(max(100, 5 / (1.000001 - wanted)), 1000)))
        count = min(count, fields) if self._is_held_out else count
        return count, _allowed_failures(count, 2 * count, wanted)

    def _allowed_mg_l(self, risk_per_mg_l: float) -> float:
        return self._spec.target_risk / max(float(risk_per_mg_l), 1e-30)


def _allowed_failures(searched: int, validated: int, wanted: float) -> int:
    """The chance that a design fails, if it just passes all but k of n random scenarios, is Beta(k + 1, n - k)."""
    from scipy.stats import betabinom  # slow to import

    failures = np.arange(searched)
    chances = betabinom.cdf(math.floor((1 - wanted) * validated + 1e-9), validated, failures + 1, searched - failures)
    return max(0, int((chances >= _CONFIDENCE).sum()) - 1)
