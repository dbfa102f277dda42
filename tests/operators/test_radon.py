import tracemalloc

import numpy as np
import pytest
from helpers import DT, assert_adjoint
from hypothesis import given
from hypothesis import strategies as st

from seisdeblend.operators.curves import CONICAL, HYPERBOLIC, LINEAR, PARABOLIC, Curves
from seisdeblend.operators.radon import Radon
from seisdeblend.operators.windows import WindowedOperator, Windows

OFFSETS = np.array([-310.0, -171.3, -20.5, 3.0, 97.7, 260.1, 411.9])
MOVEOUTS = {
    "linear": (LINEAR, [-9e-4, 1.1e-4, 3e-4], lambda tau, p, h: tau + p * h),
    "parabolic": (PARABOLIC, [-4e-7, 1e-7, 9e-7], lambda tau, q, h: tau + q * h**2),
    "conical": (CONICAL, [-1e-4, 2e-4, 7e-4], lambda tau, p, h: tau + p * abs(h)),
    "hyperbolic": (HYPERBOLIC, [0, 3e-4, 7e-4], lambda tau, p, h: np.hypot(tau, p * h)),
}


@pytest.mark.parametrize("name", MOVEOUTS)
@pytest.mark.parametrize("start", [0.0, 0.1, -0.05])
def test_spreads_along_the_traveltime_as_plain_numpy_does(name, start, rng):
    moveout, parameters, traveltime = MOVEOUTS[name]
    apexes, times = [0.0, 130.0], start + DT * np.arange(60)
    model = rng.standard_normal((2, 3, 60))
    expected = np.zeros((len(OFFSETS), 60))
    for (a, p), x in ((pair, x) for pair in np.ndindex(2, 3) for x in range(len(OFFSETS))):
        arrivals = traveltime(times, parameters[p], OFFSETS[x] - apexes[a])
        hats = np.maximum(1 - np.abs(times[:, None] - arrivals) / DT, 0)
        expected[x] += hats @ (model[a, p] * ((times >= 0) | (moveout is not HYPERBOLIC)))
    radon = Radon(Curves(moveout, parameters, apexes), OFFSETS, 60, DT, start=start)
    # A hyperbola that arrives just after the last sample is left out.
    np.testing.assert_allclose(radon.forward(model.ravel())[:, :-1], expected[:, :-1], atol=2e-4)


@given(
    name=st.sampled_from(list(MOVEOUTS)),
    traces=st.integers(1, 7),
    samples=st.integers(1, 90),
    steepness=st.sampled_from([0.1, 1, 1e4]),
    start=st.sampled_from([0, -0.1, -9, 2.5]),
    centred=st.booleans(),
)
def test_the_adjoint_is_exact(name, traces, samples, steepness, start, centred):
    moveout, parameters, _ = MOVEOUTS[name]
    curves = Curves(moveout, steepness * np.array(parameters), [0, 50], decay=0.5)
    options = {"start": start, "centred": centred, "normalised": centred}
    assert_adjoint(Radon(curves, OFFSETS[:traces], samples, DT, **options), 1e-4)


def test_agrees_with_pylops(rng):
    from pylops.signalprocessing import Radon2D

    offsets, slownesses = 10.0 * np.arange(9), np.array([2.1e-4, 4.3e-4, 6.7e-4])
    model = np.pad(rng.standard_normal((3, 30)), ((0, 0), (0, 20)))
    for kind, moveout, scaled in (
        ("linear", LINEAR, slownesses),
        ("hyperbolic", HYPERBOLIC, (DT / 10) ** 2 / slownesses),
    ):
        peer = Radon2D(DT * np.arange(50), offsets, scaled, kind=kind, centeredh=False)
        ours = Radon(Curves(moveout, slownesses), offsets, 50, DT)
        np.testing.assert_allclose(ours.forward(model), peer @ model, atol=1e-4)


def test_a_centred_transform_reaches_every_sample_far_from_the_apex():
    radon = Radon(Curves(LINEAR, [5e-4]), 40_000 + OFFSETS, 100, DT, centred=True)
    np.testing.assert_allclose(radon.forward(np.ones(radon.model_shape)), 1, atol=1e-6)


def test_amplitudes_decay_from_the_apex_and_can_be_normalised():
    curves, offsets = Curves(CONICAL, [0.0], 20.0, decay=0.5), 10.0 * np.arange(6)
    expected = 1 / np.sqrt([3, 2, 1, 2, 3, 4])
    np.testing.assert_allclose(Radon(curves, offsets, 1, DT).forward([1])[:, 0], expected, 1e-6)
    unit = Radon(curves, offsets, 1, DT, normalised=True).forward([1])[:, 0]
    np.testing.assert_allclose(unit, expected / np.linalg.norm(expected), 1e-6)


@pytest.mark.parametrize("moveout", [LINEAR, HYPERBOLIC])
def test_holds_no_table_of_curves_by_traces_by_samples(moveout):
    curves = Curves(moveout, np.linspace(0, 5e-4, 100))
    assert_adjoint(Radon(curves, OFFSETS, 9, DT))  # compile
    tracemalloc.start()
    radon = Radon(curves, 10.0 * np.arange(100), 2000, DT)
    radon.forward(radon.adjoint(np.ones(radon.data_shape, np.float32)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 100 * 2000 / 3


def test_a_windowed_operator_adds_the_tapered_data_of_its_windows(rng):
    offsets = np.sort(rng.uniform(0, 400, 21))
    curves = Curves(LINEAR, [0.0, 2e-4])
    windows = list(Windows.cover((21,), (8,)))
    windowed = WindowedOperator(
        [
            (np.arange(21)[w.region], w.taper[:, None], Radon(curves, offsets[w.region], 40, DT))
            for w in windows
        ],
        (21, 40),
    )
    model, tapers = rng.standard_normal((2, 40)), np.zeros(21)
    for window in windows:
        tapers[window.region] += window.taper
    expected = tapers[:, None] * Radon(curves, offsets, 40, DT).forward(model)
    found = windowed.forward(np.tile(model.ravel(), len(windows)))
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert_adjoint(windowed)
