"""`radon-irls`: the robust sparse Radon transform by IRLS (Lin and Sacchi)."""

from __future__ import annotations

from functools import partial

from pydantic import Field

from seisdeblend.problem.problem import Problem
from seisdeblend.solvers.common.optimisers import irls
from seisdeblend.solvers.common.sparse_radon import SparseRadonSettings, sparse_radon
from seisdeblend.solvers.contract import Solution, Solver


class IrlsSettings(SparseRadonSettings):
    iterations: int = Field(8, ge=1, le=100_000, description="Reweightings in each pass.")
    inner_iterations: int = Field(
        8, ge=1, le=100_000, description="Conjugate-gradient steps after each reweighting."
    )


def solve(problem: Problem, settings: IrlsSettings) -> Solution:
    optimiser = partial(
        irls, sparsity=settings.sparsity, inner_iterations=settings.inner_iterations
    )
    return sparse_radon(problem, settings, optimiser)


SOLVER = Solver(
    "radon-irls",
    "Denoises with an l1-l1 sparse Radon transform, by IRLS.",
    IrlsSettings,
    solve,
    refines=True,
)
