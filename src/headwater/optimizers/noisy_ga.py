"""A noisy genetic algorithm that sizes itself (Gopalakrishnan, Minsker and Goldberg)."""

import math
from collections import Counter
from collections.abc import Generator, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from headwater.errors import InputError
from headwater.optimizers.base import (
    Candidate,
    Floats,
    NetworkAids,
    Observations,
    Procedure,
    Request,
    SearchSettings,
    Steps,
    Task,
)
from headwater.optimizers.ga_sizing import Effort, lowest_sample_size, population_size
from headwater.optimizers.genomes import Genes, genome_for
from headwater.optimizers.spaces import Box, Grid, Point, Subsets
from headwater.optimizers.tally import Tally

_PILOT_SHARE, _LARGEST_PILOT = 0.1, 1000
_PROBES, _PROBE_SAMPLES = 10, 5
_SMALLEST_POPULATION, _LARGEST_POPULATION = 20, 2000
_LARGEST_SAMPLE = 1000
# The population is capped so that the budget lasts this many generations at the lowest sample size.
_FEWEST_GENERATIONS = 40
_SIGNAL_OF_SPREAD = 0.05
_CONVERGED = 0.9
_SHORTEST_STAGE, _PATIENCE = 5, 50
_PRIMARY_SHARE = 0.01
_FLIPS_NEAR_A_START = 0.5  # in each child, on average


class _OwnSettings(SearchSettings):
    """In a base of their own, so that they come before those of `NetworkAids` in the signature."""

    spaces = (Subsets, Grid, Box)

    type: Literal["noisy_ga"] = "noisy_ga"
    population: int | None = Field(None, ge=4, le=100_000)
    """The number of designs in a generation (N). By default a pilot study sets it, by equation 8."""
    sample_size: int | None = Field(None, ge=1, le=100_000)
    """The scenarios behind each fitness (n). By default it rises from its lower bound until the design is stable."""
    generations: int | None = Field(None, ge=1)
    """The most generations to run."""
    crossover: float = Field(0.5, ge=0, le=1)
    """The chance that a pair is crossed."""
    mutation: float | None = Field(None, ge=0, le=1)
    """The chance that each bit flips. Default: 1 / population, or less where it starts near a good design."""
    penalty_weights: list[Annotated[float, Field(ge=0)]] | None = None
    """The penalty for each unit of violation, for each constraint (omega in equation 7).

    By default a gross violation costs as much as the pilot study's spread of objective.
    """
    signal: float | None = Field(None, gt=0)
    """The smallest difference in fitness to resolve (d).

    Default: a twentieth of the pilot study's spread of objective.
    """
    block_order: int = Field(1, ge=1, le=10)
    """The number of bits in a building block, a group of bits that must be right together (K in equation 8)."""
    failure_chance: float = Field(0.05, gt=0, lt=1)
    """The accepted chance of losing the best building block (alpha in equation 8)."""
    bits: int = Field(6, ge=1, le=16)
    """The number of bits that encode each continuous variable."""


class NoisyGaSettings(NetworkAids, _OwnSettings):
    """The settings of the noisy genetic algorithm. Symbols and equations are those of its paper."""

    def check(self, task: Task) -> None:
        if self.penalty_weights is not None and len(self.penalty_weights) != task.constraints:
            raise InputError(
                f"optimizer.penalty_weights: give one for each of the problem's {task.constraints} limits."
            )

    def build(self, task: Task, seed: int) -> "NoisyGa":
        self.check(task)
        return NoisyGa(self, task, seed)


class NoisyGa(Procedure):
    """A genetic algorithm whose fitness is a mean over a few random scenarios."""

    def __init__(self, settings: NoisyGaSettings, task: Task, seed: int) -> None:
        self._settings, self._task, self._random = settings, task, np.random.default_rng(seed)
        self._genome = genome_for(task.space, settings.bits)
        self._weights = np.zeros(task.constraints)
        self._spread = 1.0
        self._left, self._next_scenario, self._generation = task.max_simulations, 0, 0
        self._tallies: dict[Point, Tally] = {}
        self._members: Counter[Point] = Counter()
        self._champion: list[Point] = []  # where nothing is random, the best point ever seen
        self._figures: dict[str, Any] = {}

    def steps(self) -> Steps:
        population, sizes = yield from self._size_itself()
        stages = self._figures["stages"] = []
        leader = None
        for stage, size in enumerate(sizes):
            # An equal share of what is left, with the last stages never reached if the design is stable sooner.
            stop_at = self._left - self._left // min(3, len(sizes) - stage)
            started, improved, best = self._generation, self._generation, math.inf
            while self._generation - improved < _PATIENCE:
                points = self._decode(population)
                if self._cost(points, size) > self._left:
                    return "max_simulations"
                fitness = yield from self._evaluate(points, size)
                self._members, self._generation = Counter(points), self._generation + 1
                if self._generation == self._settings.generations:
                    return "max_iterations"
                if fitness.mean() < best:
                    improved, best = self._generation, float(fitness.mean())
                converged = _convergence(points) >= _CONVERGED and len(sizes) > 1
                population = self._breed(population, fitness)
                if self._generation - started >= _SHORTEST_STAGE and (converged or self._left <= stop_at > 0):
                    break
            stages.append(
                {"sample_size": size, "generations": self._generation - started, "convergence": _convergence(points)}
            )
            if leader == (leader := self._members.most_common(1)[0][0]):
                break
        return "converged"

    def ranking(self, count: int) -> list[Candidate]:
        """The primary designs: those that make up at least a hundredth of the last population."""
        least = _PRIMARY_SHARE * self._members.total()
        primary = [point for point, members in self._members.most_common() if members >= least]
        if not self._task.is_noisy or not primary:
            primary = sorted({*self._champion, *(self._members or self._tallies)}, key=self._merit)
        else:  # by all that was seen of them, with the most tested first among the few that are kept
            primary = sorted(sorted(primary, key=self._standing)[:count], key=self._merit)
        return [self._tallies[point].candidate(point) for point in primary[:count]]

    def details(self) -> dict[str, Any]:
        shares = [round(members / self._members.total(), 4) for _, members in self._members.most_common()]
        primary = {"primary_shares": [share for share in shares if share >= _PRIMARY_SHARE][:20]}
        return self._figures | primary | {"generations": self._generation, "penalty_weights": self._weights.tolist()}

    def _size_itself(self) -> Generator[list[Request], Sequence[Observations], tuple[Genes, list[int]]]:
        """Choose the population and sample sizes by the paper's three steps.

        The pilot's members become the first population.
        """
        settings, task = self._settings, self._task
        each = task.cost(2, 1) - task.cost(1, 1) or 1e-9
        count = int(np.clip(_PILOT_SHARE * self._left / each, min(4, max(1, self._left // each)), _LARGEST_PILOT))
        count = min(count, 1 + len(task.relatives)) if task.relatives else count
        pilot = self._newcomers(count)
        if task.start is not None:
            pilot[0] = self._genome.encode(task.start)
        points = self._decode(pilot)
        # Unlike a generation, each member meets a scenario of its own, so that the variance includes the noise.
        shared = task.shared_simulations or not task.is_noisy
        observed = yield [Request(point, range(1) if shared else range(i, i + 1)) for i, point in enumerate(points)]
        self._left, self._next_scenario = self._left - task.cost(count, 1), 1 if shared else count
        objectives = np.array([each.mean for each in observed])
        finite = objectives[np.isfinite(objectives)]
        self._spread = float(np.ptp(finite) or np.abs(finite).max() or 1) if len(finite) else 1
        self._weights = np.array(settings.penalty_weights or self._spread / task.scales)
        for point, each_observed in zip(points, observed, strict=True):
            self._tally(point, each_observed)
        variance = float(np.var(np.concatenate([self._tamed(each) for each in observed])))

        noise, probes = 0.0, list(dict.fromkeys(points))[:_PROBES]
        if task.is_noisy and task.cost(len(probes), _PROBE_SAMPLES) <= self._left // 4:
            scenarios = self._fresh(_PROBE_SAMPLES)
            self._left -= task.cost(len(probes), _PROBE_SAMPLES)
            observed = yield [Request(point, scenarios) for point in probes]
            noise = float(np.mean([self._tamed(each).var(ddof=1) for each in observed]))
        size, sizes = self._choose_sizes(variance, noise)
        self._figures["pilot_members"] = count
        return np.concatenate([pilot[:size], self._newcomers(max(1, size - count))])[:size], sizes

    def _newcomers(self, count: int) -> Genes:
        if relatives := self._task.relatives:
            return np.array([self._genome.encode(relatives[-place % len(relatives)]) for place in range(count)])
        return self._genome.random(count, self._random)

    def _choose_sizes(self, variance: float, noise: float) -> tuple[int, list[int]]:
        settings, task = self._settings, self._task
        signal = settings.signal or _SIGNAL_OF_SPREAD * self._spread
        needed = population_size(math.sqrt(variance), signal, settings.block_order, settings.failure_chance)
        affordable = math.inf if task.shared_simulations else self._left / _FEWEST_GENERATIONS / task.cost(1, 1)
        floor = max(
            4, min(_SMALLEST_POPULATION, self._left // task.cost(2, 1) if math.isfinite(affordable) else math.inf)
        )
        size = settings.population or int(np.clip(min(math.ceil(needed), affordable), floor, _LARGEST_POPULATION))
        true_variance = max(variance - noise, 0.01 * variance, 1e-300)
        self._figures |= {
            "population": size,
            "population_by_equation": math.ceil(needed),
            "signal": signal,
            "noise_variance": noise,
            "fitness_variance": true_variance,
        }
        if not task.is_noisy or settings.sample_size:
            return size, [settings.sample_size if task.is_noisy and settings.sample_size else 1]
        effort = Effort(
            max(1, self._left), task.simulations_per_point, 1 / size if task.shared_simulations else 1, size
        )
        lowest = max(1, round(lowest_sample_size(effort.overhead, effort.evaluation, noise, true_variance)))
        # A binary tournament doubles the best design's share each generation; noise slows that down.
        rate = math.log(2) * math.sqrt(true_variance / (true_variance + noise))
        highest = int(np.clip(round(effort.highest_sample_size(rate)), lowest, max(lowest, _LARGEST_SAMPLE)))
        pruned = effort.pruned(lowest, highest)
        self._figures |= {"sample_size_lower_bound": lowest, "sample_size_upper_bound": highest, "sample_sizes": pruned}
        doubling = (next(n for n in pruned if n >= lowest << k) for k in range((highest // lowest).bit_length()))
        return size, list(dict.fromkeys(doubling))

    def _evaluate(self, points: list[Point], size: int) -> Generator[list[Request], Sequence[Observations], Floats]:
        """Each point's penalized fitness (equations 1 and 7), on fresh scenarios that the whole generation shares."""
        task, distinct = self._task, list(dict.fromkeys(points))
        asked = distinct if task.is_noisy else [point for point in distinct if point not in self._tallies]
        self._left -= self._cost(points, size)
        scenarios = self._fresh(size) if task.is_noisy else range(1)
        observed = (yield [Request(point, scenarios) for point in asked]) if asked else ()
        fitness = {}
        for point, each in zip(asked, observed, strict=True):
            self._tally(point, each)
            fitness[point] = each.mean + float(self._weights @ np.maximum(-each.margins.mean(axis=0), 0))
        if not task.is_noisy:
            fitness = {point: self._fitness(point) for point in distinct}
        return np.array([fitness[point] for point in points])

    def _breed(self, population: Genes, fitness: Floats) -> Genes:
        """The next generation. Parents win binary tournaments without replacement, so each member enters two."""
        random, size = self._random, len(population)
        first, second = np.concatenate([random.permutation(size), random.permutation(size)]).reshape(size, 2).T
        children = population[np.where(fitness[first] <= fitness[second], first, second)]
        pairs = 2 * np.flatnonzero(random.random(size // 2) < self._settings.crossover)
        children[pairs], children[pairs + 1] = self._genome.cross(children[pairs], children[pairs + 1], random)
        chance = self._usual_mutation(size) if self._settings.mutation is None else self._settings.mutation
        return self._genome.mutate(children, chance, random)

    def _usual_mutation(self, size: int) -> float:
        """The paper's 1 / N. With many bits it would scatter a population that starts near a good point."""
        space = self._task.space
        if isinstance(space, Subsets) and space.follows_network:
            return _FLIPS_NEAR_A_START / max(1, space.size * math.log2(space.items))
        if not self._task.relatives or isinstance(space, Subsets):
            return 1 / size
        bits = self._settings.bits * len(space.lower) if isinstance(space, Box) else np.log2(space.levels).sum()
        return min(1 / size, _FLIPS_NEAR_A_START / max(1, float(bits)))

    def _decode(self, population: Genes) -> list[Point]:
        return list(map(self._task.normal_form, self._genome.decode(population)))

    def _cost(self, points: list[Point], size: int) -> int:
        new = sum(self._task.is_noisy or point not in self._tallies for point in set(points))
        return self._task.cost(new, size) if new else 0

    def _fresh(self, count: int) -> range:
        self._next_scenario += count
        return range(self._next_scenario - count, self._next_scenario)

    def _tally(self, point: Point, observed: Observations) -> None:
        self._tallies.setdefault(point, Tally(self._task.constraints)).add(observed)
        if not self._task.is_noisy:
            self._champion = [min([*self._champion, point], key=self._merit)]

    def _fitness(self, point: Point) -> float:
        return self._tallies[point].objective + float(self._weights @ self._tallies[point].violations)

    def _merit(self, point: Point) -> tuple[bool, float, Point]:
        return any(self._tallies[point].violations), self._fitness(point), point

    def _standing(self, point: Point) -> tuple[bool, int, tuple[bool, float, Point]]:
        """The commonest come first. But many genomes may spell one useless design, which is then common unearned."""
        is_useless = bool((self._tallies[point].violations > self._task.scales).any())
        return is_useless, -self._members[point], self._merit(point)

    def _tamed(self, observed: Observations) -> Floats:
        """Fitness by scenario, for estimating variances.

        A vast penalty counts by its logarithm, as tournaments see only order.
        """
        objectives = np.divide(
            observed.objective, observed.weight, out=np.zeros(len(observed.weight)), where=observed.weight > 0
        )
        return np.asarray(
            objectives + self._spread * np.log1p(np.maximum(-observed.margins, 0) @ self._weights / self._spread)
        )


def _convergence(points: list[Point]) -> float:
    """The share of members that agree with the commonest value, averaged over the variables."""
    shares = [Counter(values).most_common(1)[0][1] / len(points) for values in zip(*points, strict=True)]
    return round(float(np.mean(shares)), 4) if shares else 1
