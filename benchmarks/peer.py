"""PyLops's deblending by FISTA on patched Fourier transforms, as a peer."""

from dataclasses import dataclass

import numpy as np
import pylops

from benchmarks.cases import INTERVAL, Case


@dataclass(frozen=True)
class PyLops:
    """The defaults are the settings of its tutorial."""

    window: tuple[int, int] = (20, 80)
    transform: tuple[int, int] = (128, 128)
    iterations: int = 60
    threshold: float = 5.0
    """For data with the RMS of the tutorial's gather; it is scaled for others."""
    dtype: str = "complex128"
    estimate_step: bool = True
    floor: float = 0.2

    def solve(self, case: Case) -> np.ndarray:
        shots, samples = shape = case.records.shape
        real = np.finfo(self.dtype).dtype
        scale = case.records.std() / _TUTORIAL_RMS
        starts = np.rint(case.firing_times / INTERVAL)
        blending = pylops.waveeqprocessing.BlendingContinuous(
            samples, 1, shots, 1.0, starts, dtype=self.dtype
        )
        fold = (blending @ np.ones(shots * samples, real)).real.ravel()
        recording = (blending @ case.records.ravel().astype(real)).real.ravel() / np.maximum(
            fold, 1
        )

        # Patches cover only whole steps, so the gather is padded up to one.
        overlap = tuple(size // 2 for size in self.window)
        padding = [(0, -length % step) for length, step in zip(shape, overlap, strict=True)]
        pad = pylops.Pad(shape, padding, dtype=self.dtype)
        spectrum = (self.transform[0], self.transform[1] // 2 + 1)
        engine = "numpy" if self.estimate_step else "scipy"
        fourier = pylops.signalprocessing.FFT2D(
            self.window, nffts=self.transform, real=True, engine=engine, dtype=real
        )
        design = pylops.signalprocessing.patch2d_design(pad.dimsd, self.window, overlap, spectrum)
        patches = pad.H @ pylops.signalprocessing.Patch2D(
            fourier.H, design[1], pad.dimsd, self.window, overlap, spectrum, tapertype="hanning"
        )
        chain = blending @ patches
        largest = fold.max()
        if self.estimate_step:
            largest = abs((chain.H @ chain).eigs(1, niter=5, ncv=5, tol=5e-2)[0])
        fall = np.exp(
            -(3 if self.estimate_step else 6) * np.arange(self.iterations) / self.iterations
        )
        model = pylops.optimization.sparsity.fista(
            chain,
            (recording / scale).astype(real),
            niter=self.iterations,
            eps=self.threshold,
            alpha=1 / largest,
            decay=(fall + self.floor) / (1 + self.floor),
        )[0]
        return scale * (patches @ model).real.reshape(shape)


_TUTORIAL_RMS = 23.0

PEERS = {
    "PyLops, tutorial": PyLops(),
    # No zero padding, single precision, no eigenvalue estimate, a threshold that falls further,
    # and about the fewest iterations that match the tutorial's quality on its own gather.
    "PyLops, fastest": PyLops((32, 64), (32, 64), 20, 100.0, "complex64", False, 0.0),
}
