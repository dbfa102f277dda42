"""Deblending by denoising: interference is erratic from shot to shot, and signal is not."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from pydantic import Field

from seisdeblend.array_types import Mask, Samples
from seisdeblend.problem.problem import Gather
from seisdeblend.solvers.common.local_radon import Patch, RadonSettings, fired, patches
from seisdeblend.solvers.contract import Solution


class DenoiserSettings(RadonSettings):
    """The settings of the solvers that denoise the pseudo-deblended gather."""

    passes: int = Field(
        3,
        ge=1,
        le=100,
        description="Times to denoise. Each pass after the first starts by subtracting the "
        "interference that the last estimate predicts. The papers make one.",
    )


def in_passes(gather: Gather, passes: int, denoise: Callable[[Samples], Samples]) -> Solution:
    """d ← denoise(d + Γᵀ(b − Γd)), from d = 0. The history has the misfit of each pass.

    What is denoised is the records, less the interference (ΓᵀΓ − I) d that d predicts. Where
    more than two shots sound at once that overshoots and diverges, so later passes take only
    2 / fold of the residual.
    """
    traces = np.zeros(gather.blending.model_shape, np.float32)
    update, history = gather.recording, []
    for _ in range(passes):
        gather.blending.add_cut(update, traces)
        traces = denoise(traces)
        update = gather.residual(traces)
        history.append(gather.misfit(update))
        update *= np.minimum(2 * gather.step, 1)
    return Solution(traces, history)


def along_lines(
    gather: Gather, settings: DenoiserSettings, fit: Callable[[Patch, Samples, Mask], Samples]
) -> Solution:
    """Denoise each window of each line on its own, and merge the results.

    `fit` gets a window's noisy traces and the mask of their known samples.
    """
    known = gather.known()
    windows = list(patches(gather, gather.records(), settings))

    def denoise(noisy: Samples) -> Samples:
        merged = np.zeros_like(noisy)
        for patch in windows:
            rows, taper = patch.window.region, patch.window.taper[:, None]
            merged[rows] += taper**2 * fit(patch, noisy[rows] * known[rows], known[rows])
        merged *= fired(gather)
        return merged

    return in_passes(gather, settings.passes, denoise)
