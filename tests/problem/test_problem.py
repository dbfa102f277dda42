import numpy as np
import pytest
from helpers import DT, dithered, hyperbolas, pseudo_deblend, snr
from surveys import problem_of

from seisdeblend.problem.time_axes import TimeAxes

TRUTH, TIMES = hyperbolas(12.5 * np.arange(32), 200), dithered(32, 200, fold=3)
RECORDS = pseudo_deblend(TRUTH, TIMES)


def test_overlapping_records_are_averaged():
    problem = problem_of(np.array([[1, 2, 3], [5, 6, 7]], np.float32), np.array([0, 2 * DT]))
    heard = problem.scale * problem.recording[problem.recorded]
    np.testing.assert_allclose(heard, [1, 2, 4, 6, 7], rtol=1e-6)


def test_hours_between_lines_cost_no_memory():
    times = TIMES + 1.7e9 + 36_000.0013 * (np.arange(32) >= 16)
    assert RECORDS.size / 4 < len(problem_of(RECORDS, times).recording) < RECORDS.size / 2


def test_the_truth_blends_to_the_recording_and_that_gives_the_records():
    problem = problem_of(RECORDS, TIMES)
    assert snr(problem.scale * problem.recording, problem.blend(TRUTH)) > 120
    assert snr(RECORDS, problem.scale * problem.pseudo_deblend()) > 120


def test_back_projection_is_the_least_change_that_explains_a_residual(rng):
    problem = problem_of(RECORDS[:5, :12].copy(), DT * np.array([0, 3, 5, 11, 40]))
    matrix = np.stack([problem.blend(unit) for unit in np.eye(60)], axis=1)
    residual = rng.standard_normal(len(matrix)).astype(np.float32) * problem.recorded
    expected, traces = np.linalg.pinv(matrix) @ residual, np.zeros((5, 12), np.float32)
    problem.back_project(residual, traces)
    np.testing.assert_allclose(traces.ravel(), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("delay", "lead", "start"), [(0, 0, 0), (0.01, 3, -0.002), (-0.1, 0, -0.1)]
)
def test_a_trace_is_solved_from_its_firing_or_earlier(delay, lead, start):
    time = TimeAxes(DT, 100, delay, tail=20)
    assert (time.solved, time.delivered) == (lead + 120, slice(lead, lead + 100))
    assert time.start == pytest.approx(start)
