"""The `sewer_sizing` part of a job spec. Diameters, lengths, volumes and flows are in the model's units."""

from typing import Annotated, Literal, NotRequired, Self

from pydantic import Field, model_validator, with_config
from typing_extensions import TypedDict

from headwater.app.problems.base import ProblemSpec
from headwater.app.problems.pipe_sizing.spec import Amount, CostCurve, Diameter
from headwater.app.problems.sewer_sizing.storm_spec import ModelStorm, Storms
from headwater.schema import Id, Schema

Length = Annotated[float, Field(ge=0, le=1e4)]
Volume = Annotated[float, Field(ge=0, le=1e12)]


class SewerCatalogItem(Schema):
    diameter: Diameter
    """In feet or metres, as in SWMM."""
    cost_per_length: Amount
    roughness: Annotated[float, Field(gt=0, le=0.5)] | None = None
    """Manning's n of a new pipe of this size. By default that of the pipe that it replaces."""


class SewerDiameters(Schema):
    """Give `catalog`, or `sizes` and `cost_curve`. The defaults are standard sizes and a placeholder curve."""

    catalog: list[SewerCatalogItem] | None = Field(None, min_length=1, max_length=100)
    sizes: list[Diameter] | None = Field(None, min_length=1, max_length=100)
    cost_curve: CostCurve | None = None
    """By default 1,200 x (diameter in m) ^ 1.2 a metre. Replace it with your own prices."""
    min: Diameter | None = None
    max: Diameter | None = None
    """Sizes outside these two are left out."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.catalog and (self.sizes or self.cost_curve):
            raise ValueError("a catalog has its own sizes and costs: leave out sizes and cost_curve")
        if self.catalog and len({item.diameter for item in self.catalog}) < len(self.catalog):
            raise ValueError("the catalog lists a diameter twice. Keep one")
        return self

    @property
    def listed(self) -> list[float]:
        """The sizes that may be laid, from the smallest."""
        sizes = {item.diameter for item in self.catalog} if self.catalog else set(self.sizes or ())
        return sorted(size for size in sizes if (self.min or 0) <= size <= (self.max or size))


class Storage(Schema):
    """Tanks with upright walls, from a node's invert to the ground."""

    nodes: list[Id] = Field([], max_length=100)
    """Junctions that may become tanks, and storage units that may be enlarged."""
    max_volume: Annotated[float, Field(gt=0, le=1e12)] | None = None
    """The most to add at each node. Default: 10,000 m3 or 350,000 ft3."""
    cost_per_volume: Amount | None = None
    """By default 500 a m3 or 14 a ft3. Replace it with your own price."""


class SewerConstraints(Schema):
    """Each limit holds over the whole network, in every storm."""

    max_flood_volume: Volume = 0
    """Over all nodes, in one storm. Ponded water counts."""
    max_depth_ratio: Annotated[float, Field(gt=0, le=1)] | None = None
    """How full a closed conduit may run. With 1, none may be surcharged."""
    freeboard: Length = 0
    """How far the water must stay below each node's rim."""
    max_velocity: Annotated[float, Field(gt=0, le=1000)] | None = None
    max_outflow: dict[Id, Amount] | Literal["present"] = {}
    """The highest flow at each of these outfalls. `present` holds every outfall to its peak today."""
    no_downstream_decrease: bool = True
    """No pipe that is laid is smaller than one above it or larger than the one below, except around storage."""
    min_cover: Length | None = None
    """Ground over a new crown. By default the search tries to keep 3 ft or 1 m, and no crown passes the ground."""
    max_continuity_error_pct: float = Field(5, gt=0, le=100)
    max_unconverged_pct: float = Field(50, gt=0, le=100)
    """A run passes nothing with a larger flow continuity error, or if a node fails to converge at more of its steps."""


class SewerSizingSpec(ProblemSpec):
    type: Literal["sewer_sizing"]
    conduits: list[Id] | None = None
    """Those that may grow. Default: every closed conduit that flows by gravity."""
    fixed: list[Id] = []
    """Conduits to leave as they are."""
    works: list[Literal["replace"]] = ["replace"]
    """What may be done to an existing conduit, which is free to keep. With `[]`, only new pipes and storage."""
    new_pipes: list[Id] = []
    """Conduits that the model draws but that are still to be built."""
    diameters: SewerDiameters = SewerDiameters()
    cost_factors: dict[Id, Annotated[float, Field(gt=0, le=1e6)]] = {}
    """By conduit, such as 1.5 under a main road."""
    storage: Storage | None = None
    storms: Storms = ModelStorm()
    constraints: SewerConstraints = SewerConstraints()


class FilledStorage(Storage):
    max_volume: float
    cost_per_volume: Amount


class FilledSewerSpec(SewerSizingSpec):
    """A sewer-sizing spec with every default filled in."""

    conduits: list[Id]
    storage: FilledStorage | None = None


@with_config(Schema.model_config)
class SewerDesign(TypedDict):
    """It lists only what changes."""

    diameters: NotRequired[dict[Id, Diameter]]
    """New and replaced conduits. For a shape that is no circle this is its height, and its width is in proportion."""
    storage: NotRequired[dict[Id, Volume]]
    """The volume added at each node."""
