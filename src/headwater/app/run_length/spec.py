"""A run-length question, and its answer."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from headwater.schema import Schema

Number = Annotated[float, Field(ge=-1e100, le=1e100)]
Correlation = Annotated[float, Field(ge=-1, le=1)]
Hurst = Annotated[float, Field(gt=0, lt=1)]
Values = list[Number]
Names = Annotated[
    list[str],
    BeforeValidator(lambda given: [name.strip() for name in given.split(",")] if isinstance(given, str) else given),
]


class Independent(Schema):
    type: Literal["independent"]


class Markov(Schema):
    type: Literal["markov"]
    rho: Correlation | tuple[Correlation, Correlation] | None = None
    """The correlation at lag 1, for both alternatives or for each. Default: that of the series."""


class FractionalGaussian(Schema):
    type: Literal["fractional_gaussian"]
    hurst: Hurst | tuple[Hurst, Hurst] | None = None
    """The Hurst coefficient, for both alternatives or for each. By default it follows from the correlation at lag 1."""


class Sampled(Schema):
    type: Literal["sampled"]
    correlations: tuple[list[Correlation], list[Correlation]] | None = None
    """Each alternative's correlations at lags 1, 2 and so on. Default: those of the series."""


class Objective(Schema):
    name: str
    weight: Number = 1
    discount_rate: float = Field(0, ge=0, le=1)
    """The discount rate for one period of the series."""


class Question(Schema):
    """A run-length question. Give `variances` with `means` or `delta`; or `series`, here or as a CSV file."""

    method: Literal["pairwise", "dudewicz_dalal"] = "pairwise"
    confidence: float = Field(0.95, gt=0, le=0.999999)
    """The chance of choosing rightly (P*)."""
    means: Values | None = None
    variances: list[Annotated[float, Field(ge=0, le=1e200)]] | None = Field(None, max_length=10_000)
    delta: float | None = Field(None, ge=1e-100, le=1e100)
    """The smallest difference that matters. `pairwise` otherwise takes the difference between the means."""
    n0: int | None = Field(None, ge=2, le=10**9)
    """For `dudewicz_dalal`, how many values the variances come from; by default the length of the shortest series."""
    autocorrelation: (
        Annotated[Independent | Markov | FractionalGaussian | Sampled, Field(discriminator="type")] | None
    ) = None
    """For `pairwise`; by default `sampled` from series, and `independent` from statistics."""
    cross_correlation: Correlation | None = None
    """Between the two alternatives in one period; by default that of the series, or else 0."""
    lengths: tuple[Annotated[int, Field(ge=1, le=10**15)], Annotated[int, Field(ge=1, le=10**15)]] | None = None
    """Two lengths, to learn the confidence that they achieve; by default those of the series."""
    series: dict[str, Values | dict[str, Values]] | list[Values] | None = None
    """The values by alternative, and then by objective if there are several."""
    objectives: list[Objective] | None = Field(None, min_length=1)
    periods: int | None = Field(None, ge=1, le=10**6)
    """How many periods the objectives are discounted over (T); by default the length of the shortest series."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a CSV file whose numbers could be read either way."""
    columns: Names | None = None
    """The columns of a CSV file to use; by default all but text and indexes, such as years or seeds."""
    lines: str | None = Field(
        None, pattern=r"^[0-9]{1,9}(-[0-9]{1,9})?(, ?[0-9]{1,9}(-[0-9]{1,9})?)*$", max_length=2000
    )
    """The lines of a CSV file to use, such as `2-13,15-26`; by default all rows of numbers but summaries."""


class LeftOutColumn(Schema):
    name: str
    reason: str


class LeftOutRow(Schema):
    line: int
    label: str
    reason: str


class Source(Schema):
    """The part of a CSV file that the series came from."""

    columns: list[str]
    lines: str
    """The lines that were used, counted from 1, such as `2-13,15-26`."""
    rows: int
    left_out_columns: list[LeftOutColumn]
    left_out_rows: list[LeftOutRow]
    summary: str
    """What was used and what was left out, in words."""


class CurvePoint(Schema):
    confidence: float
    lengths: list[int]
    total: int


class Answer(Schema):
    method: str
    confidence: float
    names: list[str]
    lengths: list[int]
    """The total number of periods or runs that each alternative needs."""
    total: int
    h: float | None = None
    achieved_confidence: float | None = None
    """The chance of choosing rightly with the lengths that were given, or with those of the series."""
    means: list[float] | None
    variances: list[float]
    delta: float
    cross_correlation: float | None = None
    curve: list[CurvePoint]
    source: Source | None = None
    """For a CSV file, the rows and columns that were used."""
    warnings: list[str]
