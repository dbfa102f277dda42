"""Signal-to-noise ratios: against a truth, and estimated without one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisdeblend.array_types import Reals
from seisdeblend.problem.problem import Problem
from seisdeblend.solvers.common.method import Method

_CEILING = 140.0  # dB; float32 resolves no more


def decibels(signal: float, error: float) -> float:
    """The ratio of two energies; NaN if there is no signal."""
    if not signal > 0:
        return np.nan
    return float(10 * np.log10(signal / max(error, signal * 10 ** (-_CEILING / 10))))


def energy(samples: np.ndarray) -> float:
    flat = samples.reshape(-1)
    return float(np.einsum("i,i->", flat, flat, dtype=np.float64))


def estimate_snr(method: Method, problems: Sequence[Problem | None], at: int) -> float:
    """The signal-to-noise ratio in dB that a method reaches on one of some neighbours.

    The result is blended anew and separated again. It is easier to separate than the truth was,
    since part of what the solver finds hard has gone from it. That flattery is about 3 dB for poor
    separations, and fades for good ones.
    """
    present = [place for place, problem in enumerate(problems) if problem]
    # The coherent part alone would be recovered almost perfectly, however much it has lost.
    whole = replace(method, settings=method.settings.model_copy(update={"add_residual": True}))
    results = dict(zip(present, (it.deblended for it in whole.separate(problems)), strict=True))
    refired = [
        problem and problem.refired(results[place], _reversed_waits(problem.blending.starts))
        for place, problem in enumerate(problems)
    ]
    if not (problem := problems[at]):
        return np.nan
    (again,) = method.separate(refired, {at: None})
    live = problem.by_shot().known().any(axis=1)
    first, second = (it[live, problem.time.delivered] for it in (results[at], again.deblended))
    raw = decibels(energy(first), energy(second - first))
    return float(raw - np.clip(4.4 - 0.07 * raw, 0, 3.3))


def _reversed_waits(onsets: Reals) -> Reals:
    """That keeps the blending fold and the dither, and moves all of the interference."""
    order, moved = np.argsort(onsets, kind="stable"), np.empty_like(onsets)
    moved[order] = onsets.min() + onsets.max() - onsets[order][::-1]
    return moved
