"""The robust sparse Radon transform (Lin and Sacchi), but for its optimiser.

    minimise |d − Rm|₁ + μ|m|₁

d is the pseudo-deblended gather and Rm is the result.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from seisdeblend.array_types import Mask, Reals, Samples
from seisdeblend.operators.base import Operator
from seisdeblend.operators.curves import HYPERBOLIC, LINEAR, PARABOLIC
from seisdeblend.problem.problem import Problem, ProblemShape
from seisdeblend.solvers.common.denoising import DenoiserSettings, along_lines
from seisdeblend.solvers.common.dips import Dips, Range
from seisdeblend.solvers.common.local_radon import (
    Curvatures,
    count_curves,
    parameter_range,
    span,
    unit_radon,
)
from seisdeblend.solvers.common.local_windows import LocalWindow
from seisdeblend.solvers.common.optimisers import Step, after
from seisdeblend.solvers.contract import ResourceEstimate, Solution

_MOVEOUTS = {"linear": LINEAR, "parabolic": PARABOLIC, "hyperbolic": HYPERBOLIC}

Optimiser = Callable[[Operator, Samples, Mask], Iterator[Step]]


class SparseRadonSettings(DenoiserSettings):
    """The settings that `radon-admm` and `radon-irls` share."""

    curve: Literal["linear", "parabolic", "hyperbolic"] = Field(
        "linear",
        description="The moveout. Parabolas and hyperbolas have their apex at the receiver.",
    )
    curvature_range: Curvatures | None = Field(
        None,
        description="Lowest and highest q of t = τ + q x², in s/m², for parabolas. By default, "
        "those that span the slowness range at a window's mean offset.",
    )
    sparsity: float = Field(
        0.7, gt=0, le=1000, description="μ, a pure number. More gives fewer events and less noise."
    )
    iterations: int
    inner_iterations: int

    trials: ClassVar = (
        {"window_shots": 8},
        {"window_shots": 24},
        {"sparsity": 0.4},
        {"sparsity": 1.1},
        {"passes": 6},
    )

    @model_validator(mode="after")
    def _suits_curve(self) -> Self:
        if self.curvature_range and self.curve != "parabolic":
            raise ValueError("curvature_range is for curve = 'parabolic'; set slowness_range")
        if self.curve == "hyperbolic" and self.slowness_range and self.slowness_range[0] < 0:
            raise ValueError("hyperbolas have no negative slowness; begin slowness_range at 0")
        return self

    def parameters(self, offsets: Reals, dips: Dips) -> Range:
        """The range of the moveout's parameter in a window."""
        given = self.curvature_range if self.curve == "parabolic" else self.slowness_range
        return given or parameter_range(_MOVEOUTS[self.curve], offsets, dips)

    def resources(self, shape: ProblemShape) -> ResourceEstimate:
        offsets, dips, windows = self.usual_window(shape)
        moveout = _MOVEOUTS[self.curve]
        curves = count_curves(moveout, self.parameters(offsets, dips), offsets, dips, self.density)
        steps = self.passes * self.iterations * (self.inner_iterations + 1)
        per_sample = curves * (len(offsets) * (2.5e-9 if moveout.stretches else 0.25e-9) + 2e-9)
        return ResourceEstimate(
            bytes=17 * shape.unknowns
            + (curves + len(offsets)) * 48 * shape.time.solved
            + 100 * curves * len(offsets),
            seconds=steps * windows * (per_sample * shape.time.solved + 5e-5),
        )


def sparse_radon(problem: Problem, settings: SparseRadonSettings, optimiser: Optimiser) -> Solution:
    """Fit each window with a sparse Radon model, and keep what the model predicts."""

    def fit(window: LocalWindow, noisy: Samples, known: Mask) -> Samples:
        ends = settings.parameters(window.offsets, window.dips[0])
        radon = unit_radon(
            span(_MOVEOUTS[settings.curve], ends, window, settings.density), window, problem
        )
        return after(settings.iterations, optimiser(radon, noisy, known)).predicted

    return along_lines(problem, settings, fit)
