"""A whole design question in one file: how high should a flood wall be?"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from typing_extensions import TypedDict

from headwater.app.presenters.base import Presenter
from headwater.app.problems.base import Details, Problem, ProblemSpec, Report, Step, Traits, Trial, csv_artifact
from headwater.app.problems.quantities import Draws, Stream
from headwater.app.problems.statistics import Limit, Sample
from headwater.app.questions.forms import Field, Form
from headwater.app.questions.question import Question
from headwater.app.questions.registry import register
from headwater.app.reports.formatting import Metric
from headwater.app.reports.summary import Summary
from headwater.examples import Example
from headwater.schema import parse_as


class WallSpec(ProblemSpec):
    type: Literal["flood_wall"]
    highest_flood_m: float = 3.5
    front: bool = False

    @property
    def front_against(self):
        return "dry" if self.front else None


class Wall(TypedDict):
    height_m: int


class WallDetails(Details):
    bricks: int


@dataclass(frozen=True)
class Flood:
    level_m: float

    @property
    def key(self):
        return f"flood {self.level_m}"

    def run(self):
        return {"level_m": np.array(self.level_m)}


class WallProblem(Problem[int]):
    def __init__(self, spec, model, seed):
        self.spec, self._seed = spec, seed
        self.traits = Traits("Toy", [Limit("dry", 0.99)], is_deterministic=False, default_validation_scenarios=30)

    def measure(self, simulator, stream, trials):
        measured = []
        for height, scenarios in trials:
            shares = [Draws(self._seed, stream, scenario).uniforms("flood", 1)[0] for scenario in scenarios]
            floods = simulator.outputs([Flood(share * self.spec.highest_flood_m) for share in shares])
            dry = np.array([flood["level_m"] <= height for flood in floods], dtype=float)
            measured.append({"cost": Sample(np.full(len(dry), 100.0 * height), is_exact=True), "dry": Sample(dry)})
        return measured

    def solve(self, simulator):
        for height in range(100):
            is_dry = self.measure(simulator, Stream.SEARCH, [Trial(height, range(50))])[0]["dry"].mean == 1
            yield Step([height], 100 * height, is_dry, {"type": "counting"})
            if is_dry:
                return

    def check_front_search(self, settings):
        pass

    def trace_front(self, simulator, settings):
        yield Step([1], 100, False, {"type": "counting"}, front=[1, 2, 3, 4])

    def measure_front(self, simulator, designs, scenarios):
        return self.measure(simulator, Stream.VALIDATION, [Trial(height, scenarios) for height in designs])

    def write_design(self, design):
        return {"height_m": design}

    def read_design(self, written, where):
        return parse_as(Wall, written, where)["height_m"]

    def report(self, simulator, answer):
        table = csv_artifact("design.csv", ["height_m"], [[answer.design]])
        return Report(WallDetails(bricks=60 * answer.design), artifacts=[table])


QUESTION = Question(
    title="Flood wall",
    engines=(),
    spec=WallSpec,
    filled_spec=WallSpec,
    design=Wall,
    details=WallDetails,
    problem=WallProblem,
    presenter=Presenter(
        question=lambda spec: f"Which wall holds floods of up to {spec.highest_flood_m} m?",
        summary=lambda spec, result, model: Summary(f"a wall of {result.details.bricks} bricks will do.", ["dry"]),
        design=lambda wall: f"a wall of {wall['height_m']} m",
        metrics={"dry": Metric("Floods held", "%")},
    ),
    form=Form([Field("problem.highest_flood_m", "Highest flood", "m")]),
    examples={"wall": Example("A flood wall", None, Path("wall.json"))},
)
register(QUESTION)
