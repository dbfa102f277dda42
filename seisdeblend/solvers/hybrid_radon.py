"""`hybrid-radon`: inversion with linear and hyperbolic Radon (Ibrahim, Zhuang and Trad).

    minimise |b − ΓLm|₁ + μ|m|₁,  L = (Lₗ Lₕ)

Γ blends. Lₗ spreads along t = τ + p|x − a|, and Lₕ along t² = τ² + p²(x − a)². Both run in
tapered windows, and each curve has unit norm.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import islice
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from seisdeblend.operators.base import Operator, Reals, Sum
from seisdeblend.operators.curves import CONICAL, HYPERBOLIC, Law
from seisdeblend.operators.patchwork import Patchwork
from seisdeblend.solvers.contract import Demand, Solution, Solver
from seisdeblend.solvers.dips import Dips, Range
from seisdeblend.solvers.gather import Gather, Outline
from seisdeblend.solvers.local_radon import (
    Patch,
    RadonSettings,
    Slownesses,
    WindowShots,
    count_curves,
    fired,
    parameter_range,
    patches,
    span,
    unit_radon,
)
from seisdeblend.solvers.optimisers import irls

_LAWS = {"linear": CONICAL, "hyperbolic": HYPERBOLIC}

Apex = Annotated[float, Field(ge=-1e7, le=1e7)]
Family = tuple[float, Range]
"""An apex, and the slownesses of the curves that have it."""


class HybridSettings(RadonSettings):
    window_shots: WindowShots = 20
    basis: Literal["hybrid", "linear", "hyperbolic"] = Field(
        "hybrid", description="Both kinds of event, or one alone."
    )
    slowness_range: Slownesses | None = Field(
        None,
        description="Lowest and highest slowness of the linear events in s/m, positive if they "
        "are later away from their apex. By default, those of the coherent events in the data.",
    )
    hyperbolic_range: Slownesses | None = Field(
        None,
        description="Lowest and highest slowness of the hyperbolas in s/m. By default from zero "
        "to that of water, or to the steepest event if that is slower.",
    )
    linear_apexes: tuple[Apex, ...] | None = Field(
        None,
        min_length=1,
        description="Apexes of the linear events, in metres along the line from the receiver. By "
        "default the receiver, with straight lines beside it in the windows that it lies in.",
    )
    hyperbolic_apexes: tuple[Apex, ...] = Field(
        (0.0,),
        min_length=1,
        description="Apexes of the hyperbolas, in metres along the line from the receiver.",
    )
    decay: float = Field(
        0.0,
        ge=0,
        le=4,
        description="Linear events weaken as the distance from their apex to this power; 0.5 is "
        "cylindrical spreading. It matters in wide windows. The paper has 0.",
    )
    sparsity: float = Field(
        0.45, gt=0, le=1000, description="μ, a pure number. More gives fewer events and less noise."
    )
    iterations: int = Field(10, ge=1, le=100_000, description="Reweightings.")
    inner_iterations: int = Field(
        10, ge=1, le=100_000, description="Conjugate-gradient steps after each reweighting."
    )

    trials: ClassVar = (
        {"window_shots": 12},
        {"window_shots": 40},
        {"sparsity": 0.25},
        {"sparsity": 0.8},
        {"basis": "linear"},
    )

    @field_validator("hyperbolic_range")
    @classmethod
    def _not_negative(cls, ends: Range | None) -> Range | None:
        if ends and ends[0] < 0:
            raise ValueError("hyperbolas have no negative slowness; begin the range at 0")
        return ends

    @property
    def laws(self) -> dict[str, Law]:
        return _LAWS if self.basis == "hybrid" else {self.basis: _LAWS[self.basis]}

    def families(self, law: Law, offsets: Reals, dips: Dips) -> list[Family]:
        """The curves of one law in a window."""
        if law is HYPERBOLIC:
            ends = self.hyperbolic_range or parameter_range(law, offsets, dips)
            return [(apex, ends) for apex in self.hyperbolic_apexes]
        apexes = self.linear_apexes or (0.0,)
        if self.linear_apexes is None and offsets.min() < 0 < offsets.max():
            apexes += (float(offsets.min()),)
        low, high = dips.slownesses
        families = []
        for apex in apexes:
            if self.slowness_range or apex <= offsets.min():
                families.append((apex, (low, high)))
            elif apex >= offsets.max():  # measured dips are signed along the line
                families.append((apex, (-high, -low)))
            else:
                families.append((apex, (0.0, max(-low, high))))
        return families

    def demand(self, outline: Outline) -> Demand:
        offsets, dips, windows = self.usual_window(outline)
        model = seconds = 0.0
        for law in self.laws.values():
            for apex, ends in self.families(law, offsets, dips):
                curves = windows * count_curves(law, ends, offsets - apex, dips, self.density)
                per_sample = len(offsets) * (2.5e-9 if law.stretches else 0.25e-9) + 4e-9
                model += curves * (outline.samples + 2 * len(offsets))
                seconds += curves * outline.samples * per_sample + windows * 5e-5
        return Demand(
            bytes=36 * model + 30 * outline.layout.cell_count * outline.samples,
            seconds=self.iterations * (self.inner_iterations + 1) * seconds,
        )


def solve(gather: Gather, settings: HybridSettings) -> Solution:
    windows = list(patches(gather, gather.records(), settings))
    hybrid = Sum([_basis(law, windows, gather, settings) for law in settings.laws.values()])
    steps = irls(
        gather.blending @ hybrid,
        gather.recording,
        gather.recorded,
        settings.sparsity,
        settings.inner_iterations,
    )
    history = []
    for step in islice(steps, settings.iterations):
        history.append(gather.misfit((gather.recording - step.predicted) * gather.recorded))
    parts = [part * fired(gather) for part in hybrid.parts(step.model)]
    return Solution(np.sum(parts, axis=0), history, dict(zip(settings.laws, parts, strict=True)))


def _basis(law: Law, windows: list[Patch], gather: Gather, settings: HybridSettings) -> Operator:
    """The apex-shifted transform of one law, over every window of the gather."""
    decay = settings.decay if law is CONICAL else 0.0
    pieces = []
    for patch in windows:
        for apex, ends in settings.families(law, patch.offsets, patch.dips):
            curves = span(law, ends, patch, settings.density, apex)
            pieces.append((patch.window, unit_radon(replace(curves, decay=decay), patch, gather)))
    return Patchwork(pieces, gather.blending.model_shape)


SOLVER = Solver(
    "hybrid-radon",
    "Inverts the blending for linear and hyperbolic events, and gives each kind apart.",
    HybridSettings,
    solve,
)
