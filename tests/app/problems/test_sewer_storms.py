"""Design storms and random storms have the depths that were asked for."""

import numpy as np
import pytest

from headwater.app.problems.quantities import Draws, Stream
from headwater.app.problems.sewer_sizing.defaults import filled_spec
from headwater.app.problems.sewer_sizing.spec import SewerSizingSpec
from headwater.app.problems.sewer_sizing.storms import design_storms, random_storm
from headwater.schema import parse
from headwater.simulators.swmm.model import read_swmm
from tests.sewers import RAINY

MODEL = read_swmm(RAINY.encode())
CURVE = {"a": 1000, "b": 10, "c": 0.8, "unit": "mm/h"}


def storms(**given):
    return filled_spec(parse(SewerSizingSpec, {"type": "sewer_sizing", "storms": given}), MODEL).storms


def depths_mm(**given):
    rain = design_storms(storms(type="design", **given))[0].storm.rain
    return np.array(rain.intensities_mm_h) * rain.step_s / 3600


@pytest.mark.parametrize("shape", ["alternating_block", "chicago", "triangular", "uniform", [0, 0.1, 0.8, 1]])
def test_every_shape_has_the_curves_depth(shape):
    depths = depths_mm(idf_curve=CURVE, durations_min=[60], shape=shape, multiplier=1.2)
    assert depths.sum() == pytest.approx(1.2 * 1000 / 70**0.8, rel=1e-5)


@pytest.mark.parametrize("shape", ["alternating_block", "chicago"])
def test_a_nested_storm_holds_each_shorter_durations_depth(shape):
    depths = depths_mm(idf_curve=CURVE, durations_min=[100], shape=shape, step_min=1)
    for minutes in (5, 20, 50):
        wettest = np.convolve(depths, np.ones(minutes), "valid").max()
        assert wettest == pytest.approx(1000 / (minutes + 10) ** 0.8 * minutes / 60, rel=1e-4)
    assert abs(depths.argmax() - (40 if shape == "chicago" else 50)) <= 1


def test_figures_may_be_depths_or_intensities_in_either_unit():
    idf = [{"duration_min": 10, "intensity_in_h": 3}, {"duration_min": 30, "depth_mm": 20}]
    depths = depths_mm(idf=idf, step_min=10)
    assert (depths.max(), depths.sum()) == pytest.approx((12.7, 20))


def test_the_searchs_storms_cover_the_range_evenly_and_those_of_validation_are_independent():
    spec = storms(type="random", depth_mm={"uniform": [0, 64]})
    search, fresh = (
        np.sort([random_storm(spec, MODEL, Draws(1, stream, number)).depth_mm for number in range(64)])
        for stream in (Stream.SEARCH, Stream.VALIDATION)
    )
    assert np.diff(search) == pytest.approx(1, abs=1e-3)
    assert np.diff(fresh).max() > 2
