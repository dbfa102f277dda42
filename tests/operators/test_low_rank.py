import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisdeblend.operators.low_rank import Matrices, randomized_qr, truncated_svd


def with_singular_values(values, rng, shape=(14, 11)):
    left, right = (
        np.linalg.qr(rng.standard_normal((n, 2 * len(values))).view(complex))[0] for n in shape
    )
    return lambda chosen: ((left * chosen) @ right.conj().T).astype(np.complex64)


def as_plane(values):
    return np.stack([values.real.ravel(), values.imag.ravel()]).astype(np.float32)


def test_truncated_svd_keeps_the_largest_values(rng):
    matrix = with_singular_values([5, 3, 1], rng)
    np.testing.assert_allclose(truncated_svd(matrix([5, 3, 1]), 2), matrix([5, 3, 0]), atol=1e-5)


def test_randomized_qr_keeps_a_low_rank_matrix_and_lowers_a_full_one(rng):
    low = with_singular_values([5, 3, 1], rng)([5, 3, 1])
    np.testing.assert_allclose(randomized_qr(low, 5, rng), low, atol=1e-4)
    full = rng.standard_normal((14, 22), np.float32).view(np.complex64)
    assert np.linalg.matrix_rank(randomized_qr(full, 5, rng), tol=1e-4) == 5


def test_reused_vectors_converge_to_the_shrinkage_of_an_svd(rng):
    values = np.array([8.0, 4, 2, 0.5])
    matrix = with_singular_values(values, rng)
    matrices = Matrices.cover([(0, (14, 11))], (20, 20))
    vectors = matrices.random_vectors(6, rng)
    for _ in range(25):
        plane = as_plane(matrix(values))
        peak = matrices.shrink(plane, vectors, threshold=1.0)
    assert peak == pytest.approx(8, rel=1e-4)
    expected = matrix(values * np.maximum(0, 1 - 1 / values**2))
    np.testing.assert_allclose(plane, as_plane(expected), atol=1e-4)


@given(st.lists(st.integers(1, 70), min_size=1, max_size=2), st.integers(4, 30))
def test_a_plane_wave_has_rank_one_in_every_window(shape, size):
    wave = np.exp(1j * np.tensordot([0.7, -1.9][: len(shape)], np.indices(shape), 1))
    matrices = Matrices.cover([(0, tuple(shape))], (size, size))
    projected, shrunk = as_plane(wave), as_plane(wave)
    matrices.project(projected, lambda matrix: truncated_svd(matrix, 1))
    matrices.shrink(shrunk, matrices.random_vectors(1, np.random.default_rng(0)), threshold=1e-4)
    np.testing.assert_allclose([projected, shrunk], [as_plane(wave)] * 2, atol=1e-3)
