"""`radon-admm`: the robust sparse Radon transform by ADMM, with FISTA inside (Lin and Sacchi)."""

from __future__ import annotations

from functools import partial

from pydantic import Field

from seisdeblend.problem.problem import Problem
from seisdeblend.solvers.common.optimisers import admm
from seisdeblend.solvers.common.sparse_radon import SparseRadonSettings, sparse_radon
from seisdeblend.solvers.contract import Solution, Solver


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


def solve(problem: Problem, settings: AdmmSettings) -> Solution:
    optimiser = partial(
        admm,
        sparsity=settings.sparsity,
        inner_iterations=settings.inner_iterations,
        penalty=settings.penalty,
        rising=settings.rising_penalty,
    )
    return sparse_radon(problem, settings, optimiser)


SOLVER = Solver(
    "radon-admm",
    "Denoises with an l1-l1 sparse Radon transform, by ADMM.",
    AdmmSettings,
    solve,
    refines=True,
)
