"""Any operator, run in local overlapping windows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import prod

import numpy as np

from seisdeblend.array_types import Samples, Shape
from seisdeblend.operators.base import Operator
from seisdeblend.operators.windows import Window


class WindowedOperator(Operator):
    """d = Σ taper · Aᵢ mᵢ, where each window has an operator that fills its region.

    The model is the windows' models, flat and end to end. A window's region may leave out
    the last axes of the data, which it then covers whole.
    """

    def __init__(self, patches: Sequence[tuple[Window, Operator]], data_shape: Shape) -> None:
        self._patches = tuple(patches)
        self._ends = np.cumsum([0, *(prod(operator.model_shape) for _, operator in patches)])
        super().__init__((int(self._ends[-1]),), data_shape)

    def _forward(self, model: Samples) -> Samples:
        data = np.zeros(self.data_shape, np.float32)
        for region, taper, operator, span in self._pieces():
            data[region] += taper * operator.forward(model[span])
        return data

    def _adjoint(self, data: Samples) -> Samples:
        model = np.empty(self.model_shape, np.float32)
        for region, taper, operator, span in self._pieces():
            model[span] = operator.adjoint(taper * data[region]).ravel()
        return model

    def _pieces(self) -> Iterator[tuple[tuple[slice, ...], Samples, Operator, slice]]:
        for at, (window, operator) in enumerate(self._patches):
            whole = (1,) * (len(self.data_shape) - window.taper.ndim)
            taper = window.taper.reshape(window.taper.shape + whole)
            yield window.region, taper, operator, slice(self._ends[at], self._ends[at + 1])
