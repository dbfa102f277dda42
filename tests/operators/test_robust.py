import numpy as np
import pytest
from helpers import DT
from scipy.optimize import minimize_scalar

from seisdeblend.operators.curves import LINEAR, Curves
from seisdeblend.operators.radon import Radon
from seisdeblend.operators.robust import RobustResidual, lp_product

OFFSETS = 10.0 * np.arange(12)
RADON = Radon(Curves(LINEAR, [-4e-4, 0.0, 1.3e-4, 4e-4]), OFFSETS, 300, DT)
EVERYWHERE = np.ones(RADON.data_shape, bool)


def test_with_p_of_two_it_is_least_squares(rng):
    data, waveform = rng.standard_normal((2, 20, 5))
    expected = (data * waveform).sum(axis=0) / (waveform**2).sum(axis=0)
    np.testing.assert_allclose(lp_product(data, waveform, 2), expected, rtol=1e-4)


@pytest.mark.parametrize("power", [1, 1.3, 1.7])
def test_it_minimises_the_lp_misfit(power, rng):
    waveform = rng.uniform(0.5, 1.5, (30, 1))
    data = 2 * waveform + rng.laplace(size=(30, 1))

    def misfit(amplitude):
        return np.sum(np.abs(data - amplitude * waveform) ** power)

    assert misfit(lp_product(data, waveform, power)[0]) < 1.005 * minimize_scalar(misfit).fun


@pytest.mark.parametrize("power", [0.3, 0.5, 1])
def test_it_ignores_outliers_that_ruin_the_plain_product(power, rng):
    waveform = rng.uniform(0.5, 1.5, (20, 8))
    data = 3 * waveform
    data[:3] += 50
    np.testing.assert_allclose(lp_product(data, waveform, power), 3, rtol=0.02)
    assert (lp_product(data, waveform, 2) > 6).all()


def test_it_refuses_powers_out_of_range():
    with pytest.raises(ValueError, match="0 < p"):
        lp_product([[1]], [[1]], 2.5)


def test_with_p_of_two_the_robust_adjoint_is_the_mean_along_each_curve(rng):
    data = rng.standard_normal(RADON.data_shape)
    found = RobustResidual(RADON, data, EVERYWHERE, 2).adjoint()
    np.testing.assert_allclose(found[:, 12:-12], RADON.adjoint(data)[:, 12:-12] / 12, atol=1e-5)


def test_the_robust_adjoint_finds_an_event_under_bursts_and_dead_traces():
    data, known = np.zeros(RADON.data_shape), EVERYWHERE.copy()
    data[np.arange(12), 270 + np.arange(12)] = 1
    data[4, 100:140] = 30
    known[[1, 6, 7]] = False
    robust, plain = (RobustResidual(RADON, data, known, p).adjoint() for p in (1, 2))
    assert np.unravel_index(np.abs(robust).argmax(), robust.shape) == (3, 270)
    assert robust[3, 270] == pytest.approx(1)
    assert np.abs(plain[:, :200]).max() > 3


def test_agreement_drops_what_few_traces_share():
    data = np.zeros(RADON.data_shape)
    data[:9, 50], data[:5, 150] = 1, 1
    found = RobustResidual(RADON, data, EVERYWHERE, 2, agreement=0.7).adjoint()
    assert found[1, 50] == pytest.approx(0.75) and found[1, 150] == 0


def test_taking_atoms_subtracts_their_forward_transform(rng):
    data = rng.standard_normal(RADON.data_shape)
    residual = RobustResidual(RADON, data, EVERYWHERE, 1)
    scan = residual.adjoint()
    atoms = np.array([2, 0, 3]), np.array([40, 3, 200])
    amplitudes = residual.take(*atoms, least=np.array([0, 0, 99], np.float32))
    np.testing.assert_allclose(amplitudes, [scan[2, 40], scan[0, 3], 0], atol=1e-4)
    model = np.zeros(RADON.model_shape)
    model[atoms] = amplitudes
    expected = RobustResidual(RADON, data - RADON.forward(model), EVERYWHERE, 1).adjoint()
    np.testing.assert_allclose(residual.adjoint(), expected, atol=1e-3)
    np.testing.assert_allclose(residual.adjoint(slice(30, 50)), expected[:, 30:50], atol=1e-3)
