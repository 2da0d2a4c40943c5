import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from headwater.simulators.concentration_records import ConcentrationRecords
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
