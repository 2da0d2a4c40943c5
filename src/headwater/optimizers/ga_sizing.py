"""Sizing a noisy genetic algorithm (Gopalakrishnan, Minsker and Goldberg, equations 8 to 13).

Times may be in any one unit. A job counts them in simulations, so that its choices do not depend on the clock.
"""

import math
from dataclasses import dataclass


def population_size(deviation: float, signal: float, block_order: int = 1, failure_chance: float = 0.05) -> float:
    """The population needed (equation 8).

    `deviation` is the standard deviation of noisy fitness, and `signal` the smallest difference in fitness to resolve.
    `block_order` is the bits in a building block, and `failure_chance` the accepted chance of losing one.
    """
    return float(-(2 ** (block_order - 1)) * math.log(failure_chance) * math.sqrt(math.pi) * deviation / signal)


def lowest_sample_size(overhead: float, evaluation: float, noise_variance: float, fitness_variance: float) -> float:
    """The lower bound on the samples for each fitness (equation 11). A value below 1 means 1.

    `overhead` is the algorithm's own time for each member, and `evaluation` the time of one sample.
    """
    return math.sqrt(overhead / evaluation * noise_variance / fitness_variance)


@dataclass(frozen=True)
class Effort:
    """The time that a run of the algorithm takes.

    Equation 9: total = (overhead + evaluation x sample size) x generations x population.
    """

    total: float
    overhead: float
    evaluation: float
    population: int

    def generations(self, sample_size: float) -> float:
        return self.total / (self.population * (self.overhead + self.evaluation * sample_size))

    def highest_sample_size(self, rate: float) -> float:
        """The size at which the last generation is the midpoint of equation 12, with `rate` for x / sigma_N.

        This gives the paper's Tables 4 to 6. Its equation 13 solves the same condition, but leaves out equation 8's
        signal difference d, and so comes out 1/d times too high.
        """
        midpoint = math.log(self.population - 1) / rate  # the best design starts as one member
        return (self.total / (self.population * midpoint) - self.overhead) / self.evaluation

    def pruned(self, lowest: int, highest: int) -> list[int]:
        """Pareto pruning: of the sizes that end on the same generation, only the largest is worth running."""
        return list({math.floor(self.generations(size)): size for size in range(lowest, highest + 1)}.values())
