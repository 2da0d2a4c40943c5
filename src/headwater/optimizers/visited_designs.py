"""Every visited point's estimates, multipliers and penalized score Z (Park 2013, equation 11)."""

import heapq
import math

from headwater.optimizers.base import TOLERANCE, Candidate, Observations
from headwater.optimizers.penalties import WIDEST_BAND, PenaltySettings, adapted_factors
from headwater.optimizers.spaces import Point
from headwater.optimizers.tally import Tally

# Multipliers leave the range of a float within a few hundred visits, so they are kept as logarithms.
_LARGEST_LOG = 600
_PROVISIONAL_MULTIPLIER, _TRIAL_ITERATIONS = 1e6, 20


class Entry(Tally):
    """The penalty state of one visited point. Each list has an item for each constraint."""

    __slots__ = ("evidence", "infeasible_visits", "log_growth", "visits")

    def __init__(self, constraints: int) -> None:
        super().__init__(constraints)
        self.visits = 0
        self.evidence = [0.0] * constraints  # S in the thesis
        self.infeasible_visits = [0] * constraints
        self.log_growth = [0.0] * constraints  # of the multiplier, since lambda_0


class _Least:
    """The least of values that change one at a time. Outdated entries are dropped when they surface."""

    def __init__(self) -> None:
        self.values: dict[Point, float] = {}
        self._heap: list[tuple[float, Point]] = []

    def put(self, point: Point, value: float) -> None:
        if self.values.get(point) != value:
            self.values[point] = value
            heapq.heappush(self._heap, (value, point))

    def least(self) -> tuple[float, Point]:
        while self.values[self._heap[0][1]] != self._heap[0][0]:
            heapq.heappop(self._heap)
        return self._heap[0]


class Ledger:
    """The record of every point that a search has visited, with its penalized score."""

    def __init__(self, settings: PenaltySettings, constraints: int) -> None:
        self._settings, self._constraints, self._constants = settings, constraints, settings.constants()
        self.entries: dict[Point, Entry] = {}
        self.iteration = 0
        self.initial = [_PROVISIONAL_MULTIPLIER if settings.initial == "auto" else settings.initial] * constraints
        self._needed = [0.0] * constraints
        self._scores, self._violations = _Least(), _Least()
        self._has_band = settings.type.startswith("psf")
        self._excesses = [_Least() for _ in range(constraints)]  # of the share of infeasible visits over a half
        self._bands = [WIDEST_BAND] * constraints  # gamma in the thesis

    def visit(self, point: Point, observed: Observations) -> None:
        entry = self.entries.get(point) or self.entries.setdefault(point, Entry(self._constraints))
        entry.visits += 1
        root = math.sqrt(len(observed.objective))
        for index, total in enumerate(entry.add(observed)):
            entry.evidence[index] += total / root
            entry.infeasible_visits[index] += 1 if total < -TOLERANCE else 0
            share, band = entry.infeasible_visits[index] / entry.visits, self._bands[index] if self._has_band else None
            up, down = self._constants or adapted_factors(share, entry.visits <= self._settings.robust_visits, band)
            entry.log_growth[index] += up if entry.evidence[index] < -TOLERANCE else down
            if self._has_band:
                self._excesses[index].put(point, share - 0.5 if share > 0.5 + self._settings.band_tolerance else 1)
        self._rescore(point, entry)

    def end_iteration(self) -> None:
        self.iteration += 1
        if self._has_band:
            self._bands = [min(WIDEST_BAND, excesses.least()[0] / 2) for excesses in self._excesses]
        if self._settings.initial == "auto" and self.iteration <= _TRIAL_ITERATIONS:
            self._weigh_initial()

    def penalty(self, entry: Entry, violations: list[float]) -> float:
        terms = zip(self.initial, entry.log_growth, violations, strict=True)
        return sum(first * math.exp(min(growth, _LARGEST_LOG)) * short for first, growth, short in terms if short)

    def score(self, point: Point) -> float:
        return self._scores.values.get(point, math.nan)

    @property
    def best(self) -> Point:
        return self._scores.least()[1]

    @property
    def least_violation(self) -> float:
        return self._violations.least()[0]

    def ranking(self, count: int) -> list[Candidate]:
        entries = self.entries
        if entries and self.least_violation:
            # Every multiplier is growing, so scores say more about the number of visits than about the points.
            points = heapq.nsmallest(count, entries, lambda p: (self._violations.values[p], entries[p].objective))
        else:
            points = [self.best] if entries and count == 1 else heapq.nsmallest(count, entries, self.score)
        return [entries[point].candidate(point) for point in points]

    def _rescore(self, point: Point, entry: Entry) -> None:
        violations = entry.violations
        self._violations.put(point, sum(violations))
        self._scores.put(point, entry.objective + self.penalty(entry, violations))

    def _weigh_initial(self) -> None:
        """Set the first multipliers to the largest gap in objective to the leader for each unit of violation (section
        2.4).
        """
        leading = self.entries[self.best].objective
        for entry in self.entries.values():
            for index, short in enumerate(entry.violations):
                if short and math.isfinite(gap := abs(leading - entry.objective)):
                    self._needed[index] = max(self._needed[index], gap / short)
        if self.iteration == _TRIAL_ITERATIONS:
            self.initial = [needed or _PROVISIONAL_MULTIPLIER for needed in self._needed]
            for point, entry in self.entries.items():
                self._rescore(point, entry)
