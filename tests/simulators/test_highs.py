import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from headwater.simulators.highs import Highs
from headwater.simulators.simulation import pack, unpack

LEVELS = st.sampled_from([0, 0.25, 0.5, 1, 2])


@given(arrays(np.float32, array_shapes(min_dims=3, max_dims=3), elements=LEVELS), LEVELS.filter(bool))
def test_stored_highs_give_the_first_time_that_the_whole_series_gives(series, level):
    times = np.arange(1, len(series) + 1) * 60
    highs = Highs.from_arrays(unpack(pack(Highs.of(series, times).arrays())))
    found = np.transpose(highs.first_reaching(np.full(series.shape[2], level))).tolist()
    assert found == [
        [spill, node, times[np.argmax(series[:, node, spill] >= level)]]
        for spill in range(series.shape[2])
        for node in range(series.shape[1])
        if (series[:, node, spill] >= level).any()
    ]
