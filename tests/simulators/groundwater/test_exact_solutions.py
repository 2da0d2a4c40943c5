import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.special import erfc, erfcx

from headwater.simulators.groundwater.aquifer import Aquifer
from headwater.simulators.groundwater.fields import RandomField, upscale
from headwater.simulators.groundwater.flow import FlowModel
from headwater.simulators.groundwater.offsite import strip_response
from headwater.simulators.groundwater.pumping import PumpingRun, Site
from headwater.simulators.groundwater.transport import carry

# With a conductivity of 10 m/d, water moves at 0.1 m/d.
SAND = Aquifer(60, 20, 16, 8, 10, 0.25, 1, 30, 0.0025, 1, 0.2)


def uniform(aquifer):
    return FlowModel(aquifer, np.full((aquifer.rows, aquifer.columns), 10.0))


def falls(errors, factor=2):
    return all(coarse > factor * fine for coarse, fine in pairwise(errors))


def test_drawdown_around_a_well_follows_thiem():
    def error(cells):
        aquifer = replace(SAND, length_m=90, width_m=90, columns=cells, rows=cells)
        middle, model = cells // 2, uniform(aquifer)
        flow = model.solve([((middle, middle), 100)])

        def around(step):
            return np.mean(
                [flow.heads_m[middle + i * step, middle + j * step] for i, j in ((1, 0), (-1, 0), (0, 1), (0, -1))]
            )

        step = cells // 15  # 6 m
        in_well = model.head_in_well_m(flow, (middle, middle), 0.1)
        assert around(2 * step) - in_well == pytest.approx(100 / (2 * math.pi * 100) * math.log(12 / 0.1), rel=0.01)
        return abs((around(2 * step) - around(step)) / (100 / (2 * math.pi * 100) * math.log(2)) - 1)

    errors = [error(cells) for cells in (15, 45, 135)]
    assert falls(errors) and errors[-1] < 0.003


def test_layers_in_series_carry_the_flow_of_their_harmonic_mean():
    conductivity = np.tile(np.repeat([2.0, 18.0], 8), (8, 1))
    assert FlowModel(SAND, conductivity).solve().along.sum(axis=0) == pytest.approx(np.full(17, 3.6 * 0.0025 * 200))


@pytest.mark.parametrize("retardation", [1, 2.5])
def test_a_front_follows_ogata_and_banks(retardation):
    def exact(x):
        ahead, behind = (x - 10) / math.sqrt(40), (x + 10) / math.sqrt(40)
        return (erfc(ahead) + np.exp(x - behind**2) * erfcx(behind)) / 2

    def error(columns):
        aquifer = replace(SAND, columns=columns, rows=1, retardation=retardation)
        carried = carry(
            aquifer, uniform(aquifer).solve(), np.zeros((1, columns)), np.array([100.0 * retardation]), np.ones(1)
        )
        return np.abs(carried.concentration - exact(aquifer.centres()[0])).max()

    assert exact(10) == pytest.approx(0.585289, abs=1e-6)
    errors = [error(columns) for columns in (30, 60, 120, 240, 480)]
    assert falls(errors) and errors[-1] < 0.001


def test_the_off_site_model_gives_wexlers_example():
    assert 40 * strip_response(np.array(1826.0), 2500, 750, (635, 865), 1.42, (100, 20)) == pytest.approx(
        8.85856, rel=1e-5
    )


def test_a_strip_source_follows_wexler_in_two_dimensions():
    def error(refinement):
        aquifer = replace(SAND, length_m=40, columns=20 * refinement, rows=10 * refinement)
        y = aquifer.centres()[1]
        held = 1.0 * (np.abs(y[:, 0] - 10) < 2)
        found = carry(
            aquifer, uniform(aquifer).solve(), np.zeros((aquifer.rows, aquifer.columns)), np.array([150.0]), held
        )
        cells = [aquifer.cell_at(x_m, y_m) for x_m in (7, 13, 19) for y_m in (10.1, 12.1, 14.1)]
        exact = [strip_response(np.array(150.0), *aquifer.centre(cell), (8, 12), 0.1, (0.1, 0.02)) for cell in cells]
        return np.abs([found.concentration[cell] for cell in cells] - np.array(exact)).max()

    errors = [error(refinement) for refinement in (1, 2, 4, 8)]
    assert falls(errors) and errors[-1] < 0.003


def test_a_puff_in_diagonal_flow_spreads_along_the_flow():
    aquifer = replace(SAND, length_m=60, width_m=60, columns=120, rows=120)
    still = uniform(aquifer).solve()
    flow = still._replace(across=np.vstack([np.zeros(120), np.full((119, 120), still.along[0, 0]), np.zeros(120)]))
    x, y = aquifer.centres()

    def puff(days):
        along, across = (x + y - 40) / math.sqrt(2) - 0.1 * math.sqrt(2) * days, (x - y) / math.sqrt(2)
        variances = 4 + 2 * np.array([1, 0.2]) * 0.1 * math.sqrt(2) * days
        return np.exp(-(along**2) / (2 * variances[0]) - across**2 / (2 * variances[1])) / math.sqrt(variances.prod())

    assert (
        np.abs(carry(aquifer, flow, puff(0), np.array([60.0])).concentration - puff(60)).max() < 0.03 * puff(60).max()
    )


def test_mass_is_conserved_under_pumping_in_a_random_field():
    plume = np.zeros((8, 16))
    plume[3:5, 2:6] = 100
    output = PumpingRun(
        Site(SAND, plume, 30, 600, 0.1), RandomField(10, 1, 2.8, 8, 5), (((2, 9), 40.0), ((6, 4), 15.0))
    ).run()
    initial, pumped, left, remaining = output["masses_g"]
    assert initial == 8 * 100 * 3.75 * 2.5 * 10 * 0.25 and min(pumped, left, remaining) > 1
    assert pumped + left + remaining == pytest.approx(initial, rel=1e-9)


def test_random_fields_have_the_mean_variance_and_covariance_asked_for():
    fields = np.array([RandomField(8.4, 0.29, 2.8, 8, seed).fine_ln(SAND) for seed in range(200)]) - math.log(8.4)
    assert fields.shape[1:] == (64, 128) and fields.mean() == pytest.approx(0, abs=0.02)
    assert (fields**2).mean() == pytest.approx(0.29, rel=0.03)
    assert (fields[..., 6:] * fields[..., :-6]).mean() == pytest.approx(0.29 * math.exp(-6 * 60 / 128 / 2.8), rel=0.06)
    assert (fields[:, 9:] * fields[:, :-9]).mean() == pytest.approx(0.29 * math.exp(-9 * 20 / 64 / 2.8), rel=0.06)
    assert (fields[..., 0] * fields[..., -1]).mean() == pytest.approx(0, abs=0.02)
    assert upscale(np.log(np.tile([1.0, 100.0], (8, 16))), SAND) == pytest.approx(np.full((8, 16), 10))
