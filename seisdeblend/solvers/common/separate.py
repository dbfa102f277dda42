"""The steps around every solver: from a gather to one finished trace for each shot."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import psutil

from seisdeblend.array_types import Indices, Reals, Samples
from seisdeblend.errors import InputError
from seisdeblend.problem.problem import Problem, ProblemShape
from seisdeblend.solvers.contract import BandSplitter, Settings, Solution, Solver


@dataclass(frozen=True)
class Separation:
    """A separated gather, in the units of its input."""

    deblended: Samples
    history: Reals
    """The misfit at each iteration, relative to the data."""
    residual: float
    """The RMS that the coherent signal leaves unexplained, relative to the recording's."""
    parts: Mapping[str, Samples]
    """Components of the coherent signal, for solvers that have them."""


def check_fit(solver: Solver[Any], settings: Settings, shape: ProblemShape) -> None:
    """Refuse settings that cannot work on such a gather, or that outgrow this machine."""
    needed, present = settings.resources(shape).bytes, psutil.virtual_memory().total
    if needed > present:
        raise InputError(
            f"{solver.name} would need {needed / 2**30:,.0f} GiB of memory for this gather, and "
            f"this machine has {present / 2**30:,.0f} GiB. Ask for a smaller model or smaller "
            f"windows: `seisdeblend solvers {solver.name}` lists the settings."
        )


def solve(
    problem: Problem, solver: Solver[Any], settings: Settings, splitter: BandSplitter | None = None
) -> Solution:
    """The coherent signal of each cell, in the units of the gather's recording."""
    if problem.scale == 0:
        return Solution(np.zeros(problem.blending.model_shape, np.float32), ())
    if splitter and solver.solve_in_bands:
        return solver.solve_in_bands(problem, settings, splitter)
    return solver.solve(problem, settings)


def finish(
    problem: Problem, solution: Solution, settings: Settings, holes: Indices | None = None
) -> Separation:
    """Give each shot its trace, followed by the traces of the cells in `holes`."""
    cells = problem.layout.cells if holes is None else np.append(problem.layout.cells, holes)
    residual = problem.residual(solution.traces)
    misfit = problem.misfit(residual)
    traces = solution.traces[cells]
    if settings.add_residual:
        problem.by_shot().back_project(residual, traces)
    scale = np.float32(problem.scale)
    traces *= scale
    parts = {name: scale * part[cells] for name, part in solution.parts.items()}
    return Separation(traces, np.asarray(solution.history, np.float64), misfit, parts)


def separate(problem: Problem, solver: Solver[Any], settings: Settings) -> Samples:
    """One finished trace for each shot."""
    return finish(problem, solve(problem, solver, settings), settings).deblended
