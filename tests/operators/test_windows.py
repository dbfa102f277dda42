import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisdeblend.operators.windows import WindowAxis, Windows


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 6)), min_size=1, max_size=4))
def test_squared_tapers_sum_to_one_in_any_dimension(axes):
    shape, sizes = zip(*axes, strict=True)
    total = np.zeros(shape)
    for window in Windows.cover(shape, sizes):
        total[window.region] += window.taper**2
    np.testing.assert_allclose(total, 1, atol=1e-5)


def test_an_inner_window_has_the_sine_taper_and_the_last_stops_with_the_axis():
    tapers = WindowAxis.cover(15, 8).tapers
    np.testing.assert_allclose(tapers[1], np.sin(np.pi * (np.arange(8) + 0.5) / 8), rtol=1e-6)
    assert tapers[2, 4:].tolist() == [1, 1, 1, 0]


def test_too_much_overlap_is_refused():
    with pytest.raises(ValueError, match="half"):
        WindowAxis.cover(16, 8, overlap=5)
