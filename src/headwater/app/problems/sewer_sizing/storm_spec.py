"""The storms that a sewer is sized against."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from headwater.app.problems.quantities import Quantity, within
from headwater.schema import Schema

MAX_MINUTES = 14 * 1440
_MM_PER_INCH = 25.4

Multiplier = Annotated[float, Field(gt=0, le=1000)]
Minutes = Annotated[float, Field(ge=1, le=MAX_MINUTES)]
Rain = Annotated[float, Field(gt=0, le=1e4)]
Share = Annotated[float, Field(ge=0, le=1)]


class ModelStorm(Schema):
    """The rain and inflows that the file gives, over its own period."""

    type: Literal["model"] = "model"
    multiplier: Multiplier = 1
    """On the rain, such as 1.2 for climate change. In a model with no rain, on the inflows."""
    inflow_multiplier: Multiplier | None = None
    """On direct inflows and dry-weather flow. Default: 1, or `multiplier` in a model with no rain."""


class RainFigure(Schema):
    """The rain of one duration at the design return period, as one depth or one mean intensity."""

    duration_min: Minutes
    depth_mm: Rain | None = None
    depth_in: Rain | None = None
    intensity_mm_h: Rain | None = None
    intensity_in_h: Rain | None = None

    @model_validator(mode="after")
    def _one_figure(self) -> Self:
        if len(self._depths_mm) != 1:
            raise ValueError("give one of depth_mm, depth_in, intensity_mm_h and intensity_in_h")
        return self

    @property
    def total_mm(self) -> float:
        return self._depths_mm[0]

    @property
    def _depths_mm(self) -> list[float]:
        hours = self.duration_min / 60
        given = (self.depth_mm, self.depth_in, self.intensity_mm_h, self.intensity_in_h)
        scales = (1, _MM_PER_INCH, hours, hours * _MM_PER_INCH)
        return [value * scale for value, scale in zip(given, scales, strict=True) if value is not None]


class IdfCurve(Schema):
    """Mean intensity = a / (duration in minutes + b) ^ c."""

    a: float = Field(gt=0, le=1e7)
    b: float = Field(0, ge=0, le=1e4)
    c: float = Field(1, gt=0, le=2)
    unit: Literal["mm/h", "in/h"]

    def total_mm(self, minutes: Any) -> Any:
        return self.a / (minutes + self.b) ** self.c * minutes / 60 * (_MM_PER_INCH if self.unit == "in/h" else 1)


class DesignStorms(Schema):
    """One storm for each duration, in place of the model's rain. Give `idf` or `idf_curve`."""

    type: Literal["design"]
    idf: list[RainFigure] | None = Field(None, min_length=1, max_length=100)
    """Depths or intensities by duration. Between them, depth is a power of duration."""
    idf_curve: IdfCurve | None = None
    durations_min: list[Minutes] | None = Field(None, min_length=1, max_length=20)
    """Default: those of `idf`, or 15, 30, 60, 120 and 360 for a curve."""
    shape: Literal["alternating_block", "chicago", "triangular", "uniform"] | list[Share] = "alternating_block"
    """Or a mass curve, such as an NRCS type: the share of the rain that has fallen at even steps, from 0 to 1."""
    peak: Share | None = None
    """When the peak comes, as a share of the duration. Default: 0.4 for `chicago`, and otherwise 0.5."""
    step_min: int = Field(5, ge=1, le=60)
    multiplier: Multiplier = 1
    """On the rain, such as 1.2 for climate change."""
    inflow_multiplier: Multiplier = 1
    """On direct inflows and dry-weather flow."""
    drain_h: float = Field(3, ge=0, le=1000)
    """How long each run goes on after its rain."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.idf is None) == (self.idf_curve is None):
            raise ValueError('give idf, such as [{"duration_min": 60, "depth_mm": 40}], or else idf_curve')
        for one, other in pairwise(sorted(self.idf or [], key=lambda each: each.duration_min)):
            both = f"{one.duration_min:g} and {other.duration_min:g} min"
            if one.duration_min == other.duration_min:
                raise ValueError(f"idf lists {one.duration_min:g} min twice. Give the figures of one return period")
            if other.total_mm < one.total_mm:
                raise ValueError(f"in idf, the depth falls between {both}. Are intensities given as depths?")
            if other.total_mm / other.duration_min > 1.05 * one.total_mm / one.duration_min:
                raise ValueError(f"in idf, the intensity rises between {both}. Are depths given as intensities?")
        curve = self.shape
        if isinstance(curve, list) and (curve[:1] != [0] or curve[-1] != 1 or curve != sorted(curve)):
            raise ValueError("a mass curve in shape must rise from 0 to 1")
        return self


class RandomStorms(Schema):
    """Storms of random size. With no `depth_mm`, each is the model's own storm times a random multiplier."""

    type: Literal["random"]
    min_reliability: float = Field(0.9, gt=0, le=0.995)
    """The share of storms in which every limit must hold."""
    multiplier: Annotated[Quantity, within(above=0, at_most=1000)] | None = None
    """Default: lognormal with mean 1 and sd 0.3, or 1 with `depth_mm`. In a model with no rain, it scales inflows."""
    depth_mm: Annotated[Quantity, within(at_most=1e4)] | None = None
    """The depth of a triangular storm, in place of the model's rain."""
    duration_min: Annotated[Quantity, within(above=0, at_most=MAX_MINUTES)] = Quantity(60)
    peak: Annotated[Quantity, within(at_most=1)] = Quantity.uniform(0.2, 0.8)
    """When its peak comes, as a share of its duration."""
    drain_h: float = Field(3, ge=0, le=1000)
    scenarios: int | None = Field(None, ge=8, le=10_000)
    """The storms that the search meets. Default: enough that about ten may fail."""


def _of_the_model_by_default(given: object) -> object:
    return {"type": "model"} | given if isinstance(given, dict) else given


Storms = Annotated[
    ModelStorm | DesignStorms | RandomStorms, Field(discriminator="type"), BeforeValidator(_of_the_model_by_default)
]
