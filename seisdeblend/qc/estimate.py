"""Signal-to-noise ratios: against a truth, and estimated without one."""

from __future__ import annotations

from typing import Any

import numpy as np

from seisdeblend.array_types import Samples
from seisdeblend.problem.problem import Problem
from seisdeblend.solvers.common.separate import separate
from seisdeblend.solvers.contract import Settings, Solver

_CEILING = 140.0  # dB; float32 resolves no more


def decibels(signal: float, error: float) -> float:
    """The ratio of two energies; NaN if there is no signal."""
    if not signal > 0:
        return np.nan
    return float(10 * np.log10(signal / max(error, signal * 10 ** (-_CEILING / 10))))


def energy(samples: np.ndarray) -> float:
    flat = samples.reshape(-1)
    return float(np.einsum("i,i->", flat, flat, dtype=np.float64))


def repeatability(
    problem: Problem, deblended: Samples, solver: Solver[Any], settings: Settings
) -> float:
    """How well, in dB, the solver recovers its own result once that is blended anew.

    The firing intervals are taken in reverse, which keeps the fold and the dither and moves all
    of the interference.
    """
    starts = problem.blending.starts
    order = np.argsort(starts, kind="stable")
    reversed_starts = np.empty_like(starts)
    reversed_starts[order] = starts.min() + starts.max() - starts[order][::-1]
    again = separate(problem.refired(deblended, reversed_starts), solver, settings)
    again -= deblended
    return decibels(energy(deblended), energy(again))


def estimate_snr(
    problem: Problem, deblended: Samples, solver: Solver[Any], settings: Settings
) -> float:
    """The signal-to-noise ratio in dB of a (shot, time) result, without the truth.

    A result is easier to separate than the truth was, since part of what the solver finds hard
    has gone from it. That flattery is about 3 dB for poor separations, and fades for good ones.
    """
    if not settings.add_residual:
        # The coherent part alone would be recovered almost perfectly, however much it has lost.
        deblended = deblended.copy()
        by_shot = problem.by_shot()
        residual = problem.recording * np.float32(problem.scale) - by_shot.blend(deblended)
        by_shot.back_project(residual, deblended)
    raw = repeatability(problem, deblended, solver, settings)
    return float(raw - np.clip(4.4 - 0.07 * raw, 0, 3.3))
