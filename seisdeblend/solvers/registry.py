"""The solvers by name. Flags, validation, listings and the shared tests follow from this."""

from collections.abc import Mapping
from typing import Any

from seisdeblend.errors import InputError, unknown_name, validated
from seisdeblend.solvers import (
    fk,
    group_sparse,
    hybrid_radon,
    matching_pursuit,
    rank_reduction,
    sparse_radon,
)
from seisdeblend.solvers.contract import Settings, Solver

_REGISTERED: tuple[Solver[Any], ...] = (
    fk.SOLVER,  # the default comes first
    rank_reduction.SOLVER,
    sparse_radon.ADMM,
    sparse_radon.IRLS,
    hybrid_radon.SOLVER,
    matching_pursuit.SOLVER,
    group_sparse.SOLVER,
)
SOLVERS = {solver.name: solver for solver in _REGISTERED}
DEFAULT_SOLVER = _REGISTERED[0].name


def find_solver(name: str) -> Solver[Any]:
    if name not in SOLVERS:
        raise InputError(unknown_name("solver", str(name), list(SOLVERS)))
    return SOLVERS[name]


def configure(name: str, values: Mapping[str, Any]) -> tuple[Solver[Any], Settings]:
    """A solver, and its checked settings."""
    solver = find_solver(name)
    return solver, validated(solver.settings, values, f"settings of {name}")
