"""What may be built in a sewer, and at what price.

A design has a size for each link (a conduit's height, or else 0), and then a volume for each node that may get storage.
The search works on levels: each item's place on its ladder of sizes. Level 0 is the least that can be built.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.names import Names
from headwater.app.problems.pipe_sizing.prices import Prices
from headwater.app.problems.pipe_sizing.spec import CatalogItem, Diameters
from headwater.app.problems.quantities import Floats
from headwater.app.problems.sewer_sizing.spec import FilledSewerSpec, SewerDesign
from headwater.errors import InputError
from headwater.schema import filled, parse_as
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.sewer import read_sewer
from headwater.simulators.swmm.sewer_works import NewPipe, NewStorage, SewerWorks

Design = tuple[float, ...]
Levels = NDArray[np.int64]

USUAL_COVER = {"ft": 3, "m": 1}
# The search counts a pipe that gives up the usual cover at this many times its price.
_THIN_COVER_WEIGHT = 3
# Volumes go down from the most in steps of 2%, to about a thousandth of it.
_VOLUME_RATIO, _VOLUME_STEPS = 1.02, 350
# A standard size that is this near the present one is the same pipe.
_SAME_SIZE = 1.02


class Works:
    def __init__(self, spec: FilledSewerSpec, model: SwmmModel) -> None:
        self.spec, self.model, self.sewer = spec, model, read_sewer(model)
        links, given = self.sewer.links, spec.diameters
        catalog = [CatalogItem(**dict(item)) for item in given.catalog] if given.catalog else None
        self._prices = Prices(Diameters(catalog=catalog, cost_curve=given.cost_curve))
        self.usual_cover = USUAL_COVER[model.units["length"]]
        self._node_places = {node.id: place for place, node in enumerate(self.sewer.nodes)}
        self.tanks = [self._node_places[name] for name in spec.storage.nodes] if spec.storage else []
        """The nodes that may get storage."""
        self.link_count = len(links)
        self.ids = [link.id for link in links] + [self.sewer.nodes[place].id for place in self.tanks]
        self.present: Design = (*(link.section.height if link.section else 0 for link in links), *[0] * len(self.tanks))
        new, growing = set(spec.new_pipes), set(spec.conduits) - set(spec.fixed) if spec.works else set()
        self.is_new = [link.id in new for link in links] + [False] * len(self.tanks)
        self.is_sized = [link.id in new or link.id in growing for link in links] + [True] * len(self.tanks)
        self.ladders = [self._ladder(item) for item in range(len(self.ids))]
        self.top: Levels = np.array([len(ladder) - 1 for ladder in self.ladders])
        self.weights = [self._weights(item) for item in range(len(self.ids))]
        """What the search minimises: each level's price, raised where it gives up the usual cover."""

    @property
    def weights_are_prices(self) -> bool:
        sized = np.flatnonzero(self.is_sized).tolist()
        return all(np.array_equal(self.weights[item], self.prices(item, self.ladders[item])) for item in sized)

    def design(self, levels: Levels) -> Design:
        return tuple(float(ladder[level]) for ladder, level in zip(self.ladders, levels, strict=True))

    def levels(self, design: Design) -> Levels:
        """The nearest to a design, which may be a user's own."""
        return np.array([np.abs(ladder - size).argmin() for ladder, size in zip(self.ladders, design, strict=True)])

    def weight(self, levels: Levels) -> float:
        return float(sum(weights[level] for weights, level in zip(self.weights, levels, strict=True)))

    def built(self, design: Design) -> list[int]:
        """The items that are paid for."""
        return [item for item, size in enumerate(design) if self.is_new[item] or size != self.present[item]]

    def cost(self, design: Design) -> float:
        return round(sum(float(self.prices(item, np.array([design[item]]))[0]) for item in self.built(design)), 2)

    def prices(self, item: int, sizes: Floats) -> Floats:
        """A shape that is no circle costs as much as the circle of its area."""
        if item >= self.link_count:
            return sizes * filled(self.spec.storage).cost_per_volume
        link = self.sewer.links[item]
        section, factor = filled(link.section), self.spec.cost_factors.get(link.id, 1)
        prices = self._prices.laying(sizes * section.bore) * link.length * section.barrels * factor
        return np.where(self.is_laid(item, sizes), prices, 0)

    def is_laid(self, item: int, sizes: Floats) -> NDArray[np.bool_]:
        return np.asarray((sizes != self.present[item]) | self.is_new[item])

    def roughness(self, item: int, sizes: Floats) -> Floats:
        listed = self._prices.roughness(sizes)
        return np.where(np.isnan(listed) | ~self.is_laid(item, sizes), self.sewer.links[item].roughness, listed)

    def cover(self, item: int, size: float) -> float:
        return self.sewer.cover(self.sewer.links[item], size)

    def for_engine(self, design: Design) -> SewerWorks:
        built = self.built(design)
        pipes = (
            NewPipe(item, design[item], float(self.roughness(item, np.array([design[item]]))[0]))
            for item in built
            if item < self.link_count
        )
        tanks = (
            NewStorage(self.tanks[item - self.link_count], design[item]) for item in built if item >= self.link_count
        )
        return SewerWorks(tuple(pipes), tuple(tanks))

    def write(self, design: Design) -> SewerDesign:
        built = self.built(design)
        return {
            "diameters": {self.ids[item]: design[item] for item in built if item < self.link_count},
            "storage": {self.ids[item]: design[item] for item in built if item >= self.link_count},
        }

    def read(self, written: Mapping[str, Any], where: str) -> Design:
        given, design = parse_as(SewerDesign, written, where), list(self.present)
        conduits = {link.id: item for item, link in enumerate(self.sewer.links) if link.section}
        for name, size in Names("conduit", conduits).keys_of(given.get("diameters", {}), f"{where}.diameters").items():
            if kind := filled(self.sewer.links[conduits[name]].section).left_alone:
                raise InputError(f"{where}.diameters: conduit {name!r} cannot be sized ({kind}).")
            design[conduits[name]] = size
        for name, volume in (
            Names("node", self._node_places).keys_of(given.get("storage", {}), f"{where}.storage").items()
        ):
            if self._node_places[name] not in self.tanks:
                raise InputError(f"{where}.storage: node {name!r} is not in problem.storage.nodes. Add it there.")
            design[self.link_count + self.tanks.index(self._node_places[name])] = volume
        return tuple(map(float, design))

    def _ladder(self, item: int) -> Floats:
        if item >= self.link_count:
            most = filled(self.spec.storage).max_volume
            steps = (float(f"{most / _VOLUME_RATIO**step:.3g}") for step in range(1, _VOLUME_STEPS))
            return np.unique([0, most, *steps])
        present, least_cover = self.present[item], self.spec.constraints.min_cover or 0
        listed = self.spec.diameters.listed if self.is_sized[item] else []
        fitting = [size for size in listed if self.cover(item, size) >= least_cover]
        if not self.is_new[item]:
            return np.array([present, *(size for size in fitting if size > present * _SAME_SIZE)], dtype=float)
        if not fitting:
            raise InputError(
                f"problem.new_pipes: conduit {self.ids[item]!r} lies too shallow for the smallest size, {listed[0]:g}. "
                "Lower its inverts, or allow a smaller size or less cover."
            )
        return np.array(fitting, dtype=float)

    def _weights(self, item: int) -> Floats:
        ladder = self.ladders[item]
        if not self.is_sized[item]:
            return np.zeros(1)
        prices = self.prices(item, ladder)
        if item >= self.link_count or self.spec.constraints.min_cover is not None:
            return prices
        is_thin = np.array([self.cover(item, size) < self.usual_cover for size in ladder])
        return prices if is_thin[0] else np.where(is_thin, _THIN_COVER_WEIGHT * prices, prices)
