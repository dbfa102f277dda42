"""A misfit for recordings with swell and bursts, which least squares would fit as signal."""

from __future__ import annotations

import numpy as np

from seisdeblend.operators.base import Samples
from seisdeblend.solvers.gather import Gather

_OUTLYING = 3.0
_PERIODS = 2.0


class BurstWeighting:
    """Weights the residual by min(1, limit² / local power), and keeps λ above the noise.

    Signal that is not yet fitted leaves a residual of about λ, so the limit is a few times λ
    while that is high, and a few times the median level of the residual afterwards.
    """

    def __init__(self, gather: Gather, period: float) -> None:
        self._size = max(3, round(_PERIODS * period / gather.interval))
        self._probes = np.flatnonzero(gather.recorded)[:: self._size]
        self._fold = gather.fold

    def __call__(self, residual: Samples, threshold: float) -> tuple[Samples, float]:
        from scipy.ndimage import uniform_filter1d

        power = np.maximum(uniform_filter1d(residual * residual, self._size), 1e-30)
        noise = float(np.sqrt(np.median(power[self._probes])))
        threshold = max(float(threshold), noise / self._fold**0.5)
        limit = _OUTLYING * max(noise, threshold)
        return residual * np.minimum(1, limit**2 / power), threshold
