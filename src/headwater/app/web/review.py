"""What a form says of its spec before the job is sent: faults by field, doubts, and how long it will take."""

from dataclasses import dataclass, field
from typing import Any

from fastapi import APIRouter

from headwater.app.dependencies import TheService
from headwater.app.jobs.forecast import LONGEST_TIMING_SECONDS, Forecast
from headwater.app.jobs.spec import JobSpec, prepare
from headwater.app.problems.size_units import METRES, WORDS, diameter_unit, likelier_unit, size_doubt
from headwater.app.questions.forms import value_at
from headwater.app.reports import advice
from headwater.errors import InputError
from headwater.schema import parse
from headwater.simulators.models import Model, NetworkModel, model_named_in

router = APIRouter(include_in_schema=False)

_SIZES, _BOUNDS = ("problem.diameters.sizes",), ("problem.diameters.min", "problem.diameters.max")
_ROUND_SECONDS = (
    2,
    5,
    10,
    20,
    30,
    *(60 * each for each in (1, 2, 3, 5, 10, 12, 15, 20, 30, 45, 60, 120, 180, 300, 600)),
)
_TIME_UNITS = ((3600, "h"), (60, "min"), (1, "s"), (0.001, "ms"))


@dataclass(frozen=True)
class Doubt:
    path: str
    text: str
    choices: dict[str, dict[str, Any]]
    """For each button, the settings that it changes, by path."""


@dataclass(frozen=True)
class Review:
    faults: list[tuple[str | None, str]] = field(default_factory=list)
    """The path of each field at fault, if it has one, and what to say."""
    doubts: list[Doubt] = field(default_factory=list)
    time: str = ""


@router.post("/forms/review")
def review(service: TheService, spec: dict[str, Any], timed: bool = False) -> Review:
    doubts: list[Doubt] = []
    try:
        given = parse(JobSpec, spec)
        model = model_named_in(service.model(given.network_id), spec) if given.network_id else None
        doubts = [doubt for paths in (_SIZES, _BOUNDS) if (doubt := _size_doubt(spec, paths, model))]
        if timed:
            return Review([], doubts, _time_in_words(service.forecast(given, model), service.store.jobs.waiting()))
        prepare(given, model)
        return Review([], doubts)
    except InputError as error:
        return Review(advice.faults(str(error), str(value_at(spec, "problem.type"))), doubts)


def _time_in_words(forecast: Forecast | None, other_jobs: int) -> str:
    if forecast is None:
        return (
            f"The time cannot be told: a trial simulation failed, or took over {LONGEST_TIMING_SECONDS} s. "
            "“Most time to search” limits the search, and validation comes on top."
        )
    least = max((each for each in _ROUND_SECONDS if each <= forecast.least_seconds), default=0)
    most = min((each for each in _ROUND_SECONDS if each >= forecast.most_seconds), default=forecast.most_seconds)
    span = f"{_duration(least)} to {_duration(most)}" if least > _ROUND_SECONDS[0] else f"up to {_duration(most)}"
    sentences = [
        f"Expect {span}. That is a rough figure, from a trial simulation of {_duration(forecast.run_seconds)}."
    ]
    if forecast.is_cut_short:
        sentences.append("The search may stop at “Most time to search”, with the best design so far.")
    if other_jobs:
        sentences.append("Your unfinished jobs will slow it down.")
    return " ".join(sentences)


def _duration(seconds: float) -> str:
    size, unit = next(((size, unit) for size, unit in _TIME_UNITS if seconds >= size), _TIME_UNITS[-1])
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"


def _size_doubt(spec: dict[str, Any], paths: tuple[str, ...], model: Model | None) -> Doubt | None:
    given = {path: value for path in paths if (value := value_at(spec, path))}
    sizes = [float(size) for value in given.values() for size in (value if isinstance(value, list) else [value])]
    if not sizes or not isinstance(model, NetworkModel) or not (unit := likelier_unit(sizes, model)):
        return None
    own = diameter_unit(model)

    def converted(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(converted, value))
        return float(f"{float(value) * METRES[unit] / METRES[own]:.5g}")

    changes = {path: converted(value) for path, value in given.items()}
    choices = {f"They are {WORDS[unit]}: convert them": changes, f"They are {WORDS[own]}": {}}
    return Doubt(next(iter(given)), size_doubt(sizes, unit, model), choices)
