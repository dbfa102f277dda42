import numpy as np
import pytest
from helpers import DT, assert_adjoint, events, ricker, snr

from seisdeblend.operators.fourier_radon import FourierRadon


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("length", [45, 64])
def test_matches_the_plain_sum_of_exponentials(dimensions, length, rng):
    positions = rng.uniform(-100, 100, (11, dimensions))
    slownesses = rng.uniform(-5e-4, 5e-4, (3, 4, dimensions))
    radon = FourierRadon(positions, slownesses, 40, DT, length)
    model = rng.standard_normal(radon.model_shape)
    frequencies = np.fft.rfftfreq(length, DT)
    phases = np.exp(-2j * np.pi * (slownesses @ positions.T)[..., None] * frequencies)
    paired = (frequencies > 0) & (frequencies < 0.4999 / DT)
    spectra = np.einsum("gpxf,gpf->gxf", phases, model @ [1, 1j] / np.sqrt(1 + paired))
    expected = np.fft.irfft(spectra, length, norm="ortho")[..., :40]
    np.testing.assert_allclose(radon.forward(model), expected, atol=1e-4)
    assert_adjoint(radon)


def test_one_group_makes_a_plane_wave_on_scattered_positions(rng):
    positions, slowness = rng.uniform(-200, 200, (30, 2)), np.array([3e-4, -2e-4])
    at_origin = FourierRadon([[0, 0]], [[slowness]], 2000, DT, 2048)
    model = at_origin.adjoint(ricker(DT * np.arange(2000) - 0.3))
    found = FourierRadon(positions, [[slowness]], 2000, DT, 2048).forward(model)[0]
    assert snr(events([0.3 + positions @ slowness], 2000), found) > 80


def test_refuses_a_transform_shorter_than_the_traces():
    with pytest.raises(ValueError, match="at least as long"):
        FourierRadon([[0]], [[[0]]], 10, DT, 8)
