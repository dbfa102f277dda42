import numpy as np
import pylops
import pytest
from helpers import DT, assert_adjoint, events, ricker, snr
from hypothesis import given
from hypothesis import strategies as st

from seisdeblend.operators.blending import Blending


@given(st.lists(st.floats(-30, 130), min_size=1, max_size=8), st.integers(1, 40))
def test_adjoint_at_any_firing_times(starts, samples):
    assert_adjoint(Blending(starts, samples, 100))


def test_adjoint_with_holes_and_reshoots():
    assert_adjoint(Blending([0, 7.3, 11, 40], 20, 60, cells=[0, 2, 2, 4], cell_count=6))


def test_whole_samples_are_summed_exactly():
    blending = Blending([0, 2, 2, 7], samples=3, length=10)
    recording = blending.forward([[1, 2, 3], [10, 20, 30], [100, 200, 300], [4, 5, 6]])
    assert recording.tolist() == [1, 2, 113, 220, 330, 0, 0, 4, 5, 6]
    assert blending.fold.tolist() == [1, 1, 3, 2, 2, 0, 0, 1, 1, 1]
    assert blending.adjoint(recording)[1].tolist() == [113, 220, 330]


def test_a_reshoot_is_averaged_when_records_are_cut():
    blending = Blending([0, 2], samples=2, length=4, cells=[1, 1], cell_count=2)
    assert blending.pseudo_deblend(np.array([1, 2, 5, 8])).tolist() == [[0, 0], [3, 5]]


@pytest.mark.parametrize("start", [10.01, 10.25, 10.5, 10.9])
def test_a_fraction_of_a_sample_delays_a_wavelet_as_the_closed_form_does(start):
    trace = ricker(DT * np.arange(80) - 0.16, peak=35)
    expected = ricker(DT * (np.arange(100) - start) - 0.16, peak=35)
    assert snr(expected, Blending([start], 80, 100).forward(trace[None])) > 50


@pytest.mark.parametrize("between_samples", [False, True])
def test_agrees_with_pylops(between_samples, rng):
    traces = events([np.linspace(0.15, 0.3, 12)], 128)
    starts = np.sort(rng.uniform(0, 700, 12))
    starts = starts if between_samples else np.floor(starts)
    peer = pylops.waveeqprocessing.BlendingContinuous(128, 1, 12, 1.0, starts)
    expected = (peer @ traces[:, None, :].astype(float)).ravel()
    assert snr(expected, Blending(starts, 128, len(expected)).forward(traces)) > 55
