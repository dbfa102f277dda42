"""`radon-admm` and `radon-irls`: the robust sparse Radon transform (Lin and Sacchi).

    minimise |d − Rm|₁ + μ|m|₁

d is the pseudo-deblended gather and Rm is the result. The two differ only in their optimiser.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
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
from seisdeblend.solvers.common.optimisers import Step, admm, after, irls
from seisdeblend.solvers.contract import ResourceEstimate, Solution, Solver

_MOVEOUTS = {"linear": LINEAR, "parabolic": PARABOLIC, "hyperbolic": HYPERBOLIC}


class SparseRadonSettings(DenoiserSettings):
    """The settings that `radon-admm` and `radon-irls` share."""

    curve: Literal["linear", "parabolic", "hyperbolic"] = Field(
        "linear",
        description="The shape of the events. Parabolas and hyperbolas have their apex at the "
        "receiver.",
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

    @abstractmethod
    def optimise(self, radon: Operator, data: Samples, known: Mask) -> Iterator[Step]:
        """The optimiser's steps towards the least cost."""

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


class AdmmSettings(SparseRadonSettings):
    iterations: int = Field(30, ge=1, le=100_000, description="ADMM iterations in each pass.")
    inner_iterations: int = Field(
        2, ge=1, le=100_000, description="FISTA steps in each ADMM iteration."
    )
    penalty: float = Field(
        0.3,
        ge=1e-6,
        le=1e6,
        description="The final ρ times the mean magnitude of a window's data, a pure number. It "
        "sets the pace of convergence, and not the optimum.",
    )
    rising_penalty: bool = Field(
        True,
        description="Whether ρ starts low, so that strong events are built up quickly. The paper's "
        "is constant.",
    )

    def optimise(self, radon: Operator, data: Samples, known: Mask) -> Iterator[Step]:
        inner, rising = self.inner_iterations, self.rising_penalty
        return admm(radon, data, known, self.sparsity, inner, penalty=self.penalty, rising=rising)


class IrlsSettings(SparseRadonSettings):
    iterations: int = Field(8, ge=1, le=100_000, description="Reweightings in each pass.")
    inner_iterations: int = Field(
        8, ge=1, le=100_000, description="Conjugate-gradient steps after each reweighting."
    )

    def optimise(self, radon: Operator, data: Samples, known: Mask) -> Iterator[Step]:
        return irls(radon, data, known, self.sparsity, self.inner_iterations)


def solve(problem: Problem, settings: SparseRadonSettings) -> Solution:
    """Fit each window with a sparse Radon model, and keep what the model predicts."""

    def fit(window: LocalWindow, noisy: Samples, known: Mask) -> Samples:
        ends = settings.parameters(window.offsets, window.dips[0])
        radon = unit_radon(
            span(_MOVEOUTS[settings.curve], ends, window, settings.density), window, problem
        )
        return after(settings.iterations, settings.optimise(radon, noisy, known)).predicted

    return along_lines(problem, settings, fit)


_SUMMARY = "Denoises with an l1-l1 sparse Radon transform, by {}."
ADMM = Solver("radon-admm", _SUMMARY.format("ADMM"), AdmmSettings, solve, refines=True)
IRLS = Solver("radon-irls", _SUMMARY.format("IRLS"), IrlsSettings, solve, refines=True)
