"""Finding the strongest plane wave in a window of a line or of a grid."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from seisdeblend.array_types import Reals, Samples
from seisdeblend.operators.fourier_radon import FourierRadon, spectra_of
from seisdeblend.solvers.common.dips import Dips

_REFINEMENTS = 7  # halvings of the step between slownesses
_SCANNED_TOGETHER = 64  # slownesses, which bounds the memory of a scan


class PlaneWaves:
    """The plane waves that can cross a window, with a component of slowness for each axis."""

    def __init__(
        self, positions: Reals, dips: Sequence[Dips], density: float, samples: int, interval: float
    ) -> None:
        from scipy.fft import next_fast_len

        self._positions = positions - (positions.min(axis=0) + positions.max(axis=0)) / 2
        self._samples, self._interval = samples, interval
        axes = [
            np.linspace(*axis.slownesses, axis.count(np.ptp(axis.slownesses) * aperture, density))
            for axis, aperture in zip(dips, np.ptp(positions, axis=0), strict=True)
        ]
        self._grid = np.array(list(product(*axes)))
        self._steps = np.array([np.ptp(axis) / max(len(axis) - 1, 1) for axis in axes])
        delay = np.abs(self._grid).max(axis=0) @ np.ptp(positions, axis=0) / interval
        self._length = next_fast_len(samples + min(int(delay), samples) + 4, real=True)
        self.dimensions, self.frequencies = len(axes), self._length // 2 + 1

    def operator(self, slownesses: Reals) -> FourierRadon:
        """The transform for these (window, group, axis) slownesses."""
        return FourierRadon(
            self._positions, slownesses, self._samples, self._interval, self._length
        )

    def strongest(self, data: Samples, refine: bool) -> tuple[Reals, Reals]:
        """Each window's slowness of most energy, and that energy over what noise would have.

        `refine` moves the pick between the slownesses of the scan, as no event lies on them.
        """
        windows, spectra = np.arange(len(data)), spectra_of(data, self._length)
        tried = np.broadcast_to(self._grid, (len(data), *self._grid.shape))
        around = np.array(list(product((0, -1, 1), repeat=self.dimensions)))
        for halving in range(1, 2 + (_REFINEMENTS if refine else 0)):
            energies = self._energies(tried, spectra)
            best = tried[windows, energies.argmax(axis=1)]
            tried = best[:, None] + around * self._steps / 2**halving
        return best, energies.max(axis=1) / np.maximum(np.square(data).sum(axis=(1, 2)), 1e-30)

    def _energies(self, slownesses: Reals, spectra: np.ndarray) -> Samples:
        """|m[p]|₂² of the adjoint, (window, slowness)."""
        parts = np.array_split(slownesses, -(-slownesses.shape[1] // _SCANNED_TOGETHER), axis=1)
        models = (self.operator(part).stack(spectra) for part in parts)
        return np.concatenate([np.einsum("wpfc,wpfc->wp", m, m) for m in models], axis=1)
