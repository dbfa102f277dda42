import numpy as np
import pytest
from helpers import assert_adjoint
from hypothesis import given
from hypothesis import strategies as st

from seisdeblend.operators.windows import WindowAxis, Windows


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 6)), min_size=1, max_size=4))
def test_windows_are_a_tight_frame_in_any_dimension(axes):
    shape, sizes = zip(*axes, strict=True)
    windows = Windows.cover(shape, sizes)
    array = np.random.default_rng(0).standard_normal(shape)
    np.testing.assert_allclose(windows.forward(windows.adjoint(array)), array, atol=1e-5)
    assert_adjoint(windows)


def test_an_inner_window_has_the_sine_taper():
    pieces = Windows([WindowAxis.cover(16, 8)]).adjoint(np.ones(16))
    np.testing.assert_allclose(pieces[1], np.sin(np.pi * (np.arange(8) + 0.5) / 8), rtol=1e-6)


def test_too_much_overlap_is_refused():
    with pytest.raises(ValueError, match="half"):
        WindowAxis.cover(16, 8, overlap=5)
