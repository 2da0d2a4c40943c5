"""What may be done to each pipe, and what that costs and leaves in the ground."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.pipe_sizing.design import BUILD, KEEP, PARALLEL, RELINE, Design
from headwater.app.problems.pipe_sizing.prices import Prices
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec
from headwater.app.problems.quantities import Floats
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.pipework import Pipework, are_placeholders, present_pipework

Ints = NDArray[np.int32]
Option = tuple[int, float]
"""A kind of work, and the diameter that it lays or keeps."""

# Where any diameter is allowed, a search over options tries sizes this far apart, but no more of them than this.
_FINE_STEP, _MOST_FINE_SIZES = 1.01, 150
CAPACITY_EXPONENT = 2.63


class Works:
    """A variable is a pipe, or a group of pipes that get the same work. `chosen` gives each one's option, by number."""

    def __init__(self, spec: FilledPipeSpec, model: EpanetModel) -> None:
        self._spec, self._model, self._today = spec, model, present_pipework(model)
        self.prices, self.is_upgrade = Prices(spec.diameters), spec.works is not None
        wanted, new = set(spec.pipes) - set(spec.fixed), set(spec.new_pipes)
        self.indexes = np.array([index for index, pipe in enumerate(model.pipes) if pipe.id in wanted])
        self.pipes = [model.pipes[index] for index in self.indexes]
        self.lengths, self.present = model.pipe_lengths[self.indexes], self._today.diameters[self.indexes]
        self.is_new = np.array([not self.is_upgrade or pipe.id in new for pipe in self.pipes])
        """Whether a pipe must be paid for, whatever its size."""
        self.is_absent = are_placeholders(self.present, model)
        self.has_placeholders = bool((self.is_absent & self.is_new).any())
        """Whether the file is only a plan, so that there is no present design."""
        self.factors = np.array([spec.cost_factors.get(pipe.id, 1.0) for pipe in self.pipes])
        leaders, numbers = {pipe: group[0] for group in spec.groups for pipe in group}, dict[str, int]()
        self.variable = np.array([numbers.setdefault(leaders.get(p.id, p.id), len(numbers)) for p in self.pipes])
        self.count = len(numbers)
        self.low, self.high = spec.diameters.min, spec.diameters.max
        listed = [item.diameter for item in spec.diameters.catalog or []] or spec.diameters.sizes or []
        self.is_continuous = not listed
        self.sizes = sorted({size for size in listed if self.low <= size <= self.high}) or self._fine_sizes()
        self.as_it_stands = Design(np.zeros(len(self.pipes), np.int8), self.present)

    @cached_property
    def options(self) -> list[list[Option]]:
        """By variable, in order of rising capacity."""
        order = np.argsort(self.variable, kind="stable")
        return [self._options_of(members) for members in np.split(order, np.cumsum(np.bincount(self.variable))[:-1])]

    @cached_property
    def first_option(self) -> Ints:
        return np.cumsum([0, *map(len, self.options)], dtype=np.int32)

    def design(self, chosen: NDArray[np.integer]) -> Design:
        works, diameters = self._option_table[(self.first_option[:-1] + chosen)[self.variable]].T
        return self.tidy(works.astype(np.int8), diameters)

    def sized(self, diameters: Floats) -> Design:
        """Every pipe new, at any diameter."""
        return self.tidy(np.full(len(diameters), BUILD, np.int8), diameters)

    def tidy(self, works: NDArray[np.int8], diameters: Floats) -> Design:
        """The design in its one form: laying the very pipe that is there already is keeping it."""
        is_same = (works == BUILD) & (diameters == self.present) & np.isnan(self.prices.roughness(diameters))
        works = np.where(is_same, KEEP, works).astype(np.int8)
        return Design(works, np.where((works == KEEP) | (works == RELINE), self.present, diameters))

    def nearest(self, design: Design, upwards: bool = False) -> Ints:
        """The options of the same kinds that come nearest to a design's diameters, or the nearest at or above them."""
        chosen, widest = np.zeros(self.count, np.int32), np.lexsort((design.diameters, self.variable))
        for pipe in widest[np.cumsum(np.bincount(self.variable)) - 1].tolist():
            work, diameter, options = design.works[pipe], design.diameters[pipe], self.options[self.variable[pipe]]
            distances = [
                (kind != work and not self.is_new[pipe], upwards and size < diameter * (1 - 1e-9), abs(size - diameter))
                for kind, size in options
            ]
            chosen[self.variable[pipe]] = distances.index(min(distances))
        return chosen

    def one_size_less(self, variable: int, option: int) -> int | None:
        """The next smaller size of the same work, or else keeping the pipe. None for the least that is allowed."""
        options = self.options[variable]
        work, diameter = options[option]
        smaller = [(size, place) for place, (kind, size) in enumerate(options) if kind == work and size < diameter]
        kept = [place for place, (kind, _) in enumerate(options) if kind == KEEP and work != KEEP]
        return max(smaller)[1] if smaller else next(iter(kept), None)

    def allows(self, pipe: int, design: Design) -> bool:
        """Whether the spec allows what the design does to one sized pipe."""
        work, diameter = design.works[pipe], design.diameters[pipe]
        sizes = [size for kind, size in self.options[self.variable[pipe]] if kind == work]
        if not sizes or work == RELINE:
            return bool(sizes)
        if self.is_continuous:
            least = self.present[pipe] if work == BUILD and not self.is_new[pipe] else 0
            return bool(max(self.low, least) <= diameter <= self.high)
        return bool(np.isclose(diameter, sizes, rtol=1e-9).any())

    @cached_property
    def can_be_relined(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.prices.relining(self.present)) & ("reline" in (self._spec.works or ())))

    def costs(self, design: Design) -> Floats:
        """By sized pipe."""
        per_length = self.prices.laying(design.diameters)
        if self.is_upgrade:
            per_length = np.where((design.works == KEEP) & ~self.is_new, 0, per_length)
            per_length = np.where(design.works == RELINE, np.nan_to_num(self.prices.relining(self.present)), per_length)
        return np.asarray(self.lengths * per_length * self.factors)

    def pipework(self, design: Design) -> Pipework:
        """The whole network once the design is built."""
        today, works, listed = self._today, design.works, self.prices.roughness(design.diameters)
        laid = np.where(np.isnan(listed), today.roughness[self.indexes], listed)

        def changed(values: Floats, where: NDArray[np.bool_], new: Floats) -> Floats:
            values = values.copy()
            values[self.indexes[where]] = new[where]
            return values

        lining = np.full(len(works), self._spec.reline_roughness or 0.0)
        return replace(
            today,
            diameters=changed(today.diameters, works == BUILD, design.diameters),
            roughness=changed(changed(today.roughness, works == BUILD, laid), works == RELINE, lining),
            twin_diameters=changed(today.twin_diameters, works == PARALLEL, design.diameters),
            twin_roughness=changed(today.twin_roughness, works == PARALLEL, laid),
            opened=tuple(
                self.indexes[self.opens_when_built & ~are_placeholders(design.diameters, self._model)].tolist()
            ),
        )

    def by_variable(self, by_pipe: Floats) -> Floats:
        return np.bincount(self.variable, by_pipe, self.count).astype(float)

    def each_option(self) -> Iterator[tuple[int, NDArray[np.bool_], Design]]:
        """Each option's number, the variables that have that many options, and the design in which they take it."""
        counts = np.diff(self.first_option)
        for number in range(counts.max()):
            yield number, counts > number, self.design(np.minimum(number, counts - 1))

    @cached_property
    def _option_table(self) -> Floats:
        return np.array([option for options in self.options for option in options], dtype=float)

    @cached_property
    def _cannot_have_twin(self) -> NDArray[np.bool_]:
        """A twin would not open and close with a pipe that is switched or shut."""
        return np.asarray(
            np.isin(self.indexes, (*self._model.switched_links, *self._model.shut_pipes)) | self.is_absent
        )

    @cached_property
    def opens_when_built(self) -> NDArray[np.bool_]:
        """The pipes that do not exist yet, and that the file therefore draws as closed."""
        is_shut = np.isin(self.indexes, self._model.shut_pipes) & ~np.isin(self.indexes, self._model.switched_links)
        return np.asarray(is_shut & (self.is_absent | (self.is_new & self.is_upgrade)))

    def _options_of(self, members: NDArray[np.intp]) -> list[Option]:
        widest, allowed = float(self.present[members].max()), self._spec.works or []
        if self.is_new[members[0]]:
            keeps = (self._spec.diameters.keep_present or self.is_continuous) and not self.is_absent[members].all()
            keeps &= not self.is_continuous or self.low <= widest <= self.high
            return [(BUILD, size) for size in sorted({*self.sizes, *([widest] if keeps else [])})]
        roughness = float(self._today.roughness[self.indexes[members[0]]])
        capacities = {(KEEP, widest): (own := self._capacity(widest, roughness))}
        for size, listed in zip(self.sizes, self._listed_roughness, strict=True):
            capacity = self._capacity(size, roughness if np.isnan(listed) else listed)
            if "replace" in allowed and size >= widest and capacity > own:  # nobody digs up a main to narrow it
                capacities[BUILD, size] = capacity
            if "parallel" in allowed and not self._cannot_have_twin[members].any():
                capacities[PARALLEL, size] = own + capacity
        lined = self._capacity(widest, self._spec.reline_roughness or roughness)
        if self.can_be_relined[members].all() and lined > own:
            capacities[RELINE, widest] = lined
        return sorted(capacities, key=capacities.__getitem__)

    @cached_property
    def _listed_roughness(self) -> list[float]:
        return list(self.prices.roughness(np.array(self.sizes)))

    def _capacity(self, diameter: float, roughness: float) -> float:
        """In proportion to the flow at a given gradient, nearly enough to put a pipe's options in order."""
        exponent = {"H-W": 1, "D-W": -0.1, "C-M": -1}[self._model.head_loss]
        return float(diameter**CAPACITY_EXPONENT * roughness**exponent)

    def _fine_sizes(self) -> list[float]:
        count = min(_MOST_FINE_SIZES, 2 + int(np.log(self.high / self.low) / np.log(_FINE_STEP)))
        return sorted(set(np.geomspace(self.low, self.high, count).round(3).clip(self.low, self.high).tolist()))
