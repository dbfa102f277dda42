"""Errors in logged firing times, from how each shot lines up with its neighbours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from seisdeblend.array_types import Mask, Reals
from seisdeblend.problem.problem import Problem
from seisdeblend.solvers import fk

# Stopping early keeps only what many shots share, so a shot that is out of line is not fitted.
_STIFF = fk.FkSettings(iterations=15, last_threshold=0.03)
_LEAST_SIMILARITY = 0.3
_SIGNIFICANT = 4.0  # robust standard deviations
_SMALLEST_ERROR = 5e-4  # seconds


def correlate(problem: Problem, reach: int) -> Reals:
    """How each shot's own record matches what its neighbours predict, over lags in samples.

    Returns (shot, 2 · reach + 3): the correlation at each lag from −reach to reach, and then the
    energies of the prediction and the record. Those of several receivers can be added.
    """
    sums = np.zeros((len(problem.layout.cells), 2 * reach + 3))
    if problem.scale == 0:
        return sums
    coherent = fk.solve(problem, _STIFF).traces
    by_shot = problem.by_shot()
    predicted = coherent[problem.layout.cells]
    # The whole residual goes to each shot: shared out, it would hide part of the shift.
    observed = predicted + by_shot.pseudo_deblend(problem.residual(coherent))
    predicted *= by_shot.known()
    samples = problem.time.solved
    inner = predicted[:, reach : samples - reach]
    for lag in range(2 * reach + 1):
        sums[:, lag] = np.einsum("st,st->s", inner, observed[:, lag : lag + inner.shape[1]])
    sums[:, -2], sums[:, -1] = (np.einsum("st,st->s", x, x) for x in (inner, observed))
    return sums


def lags(sums: Reals) -> Reals:
    """Each shot's lag in samples, from `correlate`; NaN where it resembles no neighbour."""
    correlations, shots = sums[:, :-2], np.arange(len(sums))
    best = 1 + correlations[:, 1:-1].argmax(axis=1)
    before, peak, after = (correlations[shots, best + step] for step in (-1, 0, 1))
    bend = before - 2 * peak + after
    clear = (bend < 0) & (peak > _LEAST_SIMILARITY * np.sqrt(sums[:, -2] * sums[:, -1]))
    fraction = np.clip((before - after) / (2 * np.where(clear, bend, -1)), -1, 1)
    return np.where(clear, best - correlations.shape[1] // 2 + fraction, np.nan)


@dataclass(frozen=True)
class TimingErrors:
    seconds: Reals
    """How much later than logged each shot fired; NaN where that could not be measured."""

    @property
    def limit(self) -> float:
        """The error beyond which a shot stands out from the scatter of the rest."""
        known = self.seconds[np.isfinite(self.seconds)]
        spread = 1.4826 * np.median(np.abs(known)) if len(known) else np.inf
        return float(max(_SIGNIFICANT * spread, _SMALLEST_ERROR))

    @property
    def outliers(self) -> Mask:
        return np.asarray(np.abs(self.seconds) > self.limit)

    @property
    def corrections(self) -> Reals:
        """The errors of the outliers. The others are too uncertain to be worth applying."""
        return np.where(self.outliers, self.seconds, 0)
