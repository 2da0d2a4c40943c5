import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from headwater.simulators.concentration_records import ConcentrationRecords, compacted
from headwater.simulators.simulation import pack, unpack

LEVELS = st.sampled_from([0, 0.25, 0.5, 1, 2])


@given(arrays(np.float32, array_shapes(min_dims=3, max_dims=3), elements=LEVELS), LEVELS.filter(bool))
def test_stored_highs_give_the_first_time_that_the_whole_series_gives(series, level):
    times = np.arange(1, len(series) + 1) * 60
    highs = ConcentrationRecords.from_arrays(unpack(pack(ConcentrationRecords.of(series, times).arrays())))
    found = np.transpose(highs.first_reaching(np.full(series.shape[2], level))).tolist()
    assert found == [
        [spill, node, times[np.argmax(series[:, node, spill] >= level)]]
        for spill in range(series.shape[2])
        for node in range(series.shape[1])
        if (series[:, node, spill] >= level).any()
    ]


@given(arrays(np.float32, array_shapes(min_dims=3, max_dims=3), elements=LEVELS))
def test_records_in_order_of_time_give_the_highs_of_their_series(series):
    times = np.arange(1, len(series) + 1, dtype=np.int32) * 60
    is_high = np.array([series[period] > series[:period].max(axis=0, initial=0) for period in range(len(series))])
    period, node, spill = np.array(np.nonzero(is_high), np.int32)
    highs = ConcentrationRecords.of_records(spill, node, times[period], series[is_high], *series.shape[:0:-1])
    assert pack(highs.arrays()) == pack(ConcentrationRecords.of(series, times).arrays())


def test_compacted_records_keep_every_detection_in_a_fifth_of_the_room():
    random, times = np.random.default_rng(0), np.arange(1, 181) * 120
    peaks, widths = random.uniform(0, 9000, 20) + np.linspace(2000, 12000, 40)[:, None], random.uniform(600, 900, 20)
    series = np.exp(-(((times[:, None, None] - peaks) / widths) ** 2) / 2).astype(np.float32)
    series[60:, 0, 0] = 100  # a steady concentration that is just a threshold
    output = ConcentrationRecords.of(series, times).arrays()
    stored = pack(compacted(output))
    assert len(stored) < len(pack(output)) / 5
    records = ConcentrationRecords.from_arrays(unpack(stored))
    assert (records.time_s == output["time_s"]).all()
    assert np.abs(records.mg_l_per_kg / output["mg_l_per_kg"] - 1).max() < 0.002
    for level in (100, 1e-4 / 10, 1e-18, *(random.integers(100, 1000, 200) / 1000)):
        reached = series.astype(float) >= level
        expected = times[reached.argmax(axis=0)].T[reached.any(axis=0).T]
        assert records.first_reaching(np.full(20, level))[2].tolist() == expected.tolist()
    own = 10 ** random.uniform(-3, 0, 20)  # one for each spill, and not round
    reached, records = series >= own, ConcentrationRecords.from_arrays(unpack(pack(compacted(output, own))))
    assert records.first_reaching(own)[2].tolist() == times[reached.argmax(axis=0)].T[reached.any(axis=0).T].tolist()


@pytest.mark.parametrize("zeros", [3, 30_000])
def test_noise_is_packed_as_it_is_and_the_rest_deflated(zeros):
    noise = (10 ** np.random.default_rng(0).uniform(-9, 3, (100, 200))).astype(np.float32)
    arrays = {"noise": noise, "zeros": np.zeros(zeros), "failed": np.array(True)}
    stored = pack(arrays)
    assert stored.endswith(noise.tobytes()) and len(stored) < noise.nbytes + 2000
    np.testing.assert_equal(unpack(stored), arrays)
