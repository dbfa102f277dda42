"""Overlapping tapered windows in any number of dimensions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from math import prod

import numpy as np

from seisdeblend.array_types import Indices, Samples, Shape
from seisdeblend.operators.base import Operator


@dataclass(frozen=True)
class WindowAxis:
    """The windows along one axis. The squares of their tapers sum to one at every sample."""

    length: int
    starts: Indices
    tapers: Samples
    """(window, size); zero where a window hangs over an end."""

    @property
    def size(self) -> int:
        return int(self.tapers.shape[1])

    @classmethod
    def cover(cls, length: int, size: int, overlap: int | None = None, lead: int = 0) -> WindowAxis:
        """Windows with sine ramps over `overlap` samples (half by default), flat at the ends.

        The first begins `lead` samples before the axis does. The last may hang over its end.
        """
        overlap = size // 2 if overlap is None else overlap
        if size < 1 or not 0 <= overlap <= size // 2:
            raise ValueError("a window needs a sample, and may overlap by half at most")
        step = size - overlap
        count = max(1, -(-(length + lead - overlap) // step))
        starts = np.arange(count, dtype=np.int64) * step - lead
        ramp = np.sin(np.pi / 2 * (np.arange(overlap) + 0.5) / max(overlap, 1))
        tapers = np.ones((count, size), np.float32)
        tapers[1:, :overlap] = ramp
        tapers[:-1, step:] = ramp[::-1]
        places = starts[:, None] + np.arange(size)
        tapers[(places < 0) | (places >= length)] = 0
        return cls(length, starts, tapers)

    def split(self, traces: np.ndarray) -> np.ndarray:
        """(trace, sample) as (window, trace, size), untapered, and zero off the axis."""
        batch = np.zeros((len(self.starts), len(traces), self.size), traces.dtype)
        for window, part in enumerate(batch):
            span, inside = self.spans(window)
            part[:, inside] = traces[:, span]
        return batch

    def merge(self, batch: Samples) -> Samples:
        """The way back from `split`."""
        traces = np.zeros((batch.shape[1], self.length), np.float32)
        for window, part in enumerate(batch):
            span, inside = self.spans(window)
            traces[:, span] += self.tapers[window, inside] ** 2 * part[:, inside]
        return traces

    def spans(self, window: int) -> tuple[slice, slice]:
        """Where a window lies on the axis, and which part of the window that is."""
        start = int(self.starts[window])
        first, last = max(start, 0), min(start + self.size, self.length)
        return slice(first, last), slice(first - start, last - start)


@dataclass(frozen=True)
class Window:
    """One window: `array[region]` holds its samples, and fills `window[inside]`."""

    index: Shape
    region: tuple[slice, ...]
    inside: tuple[slice, ...]
    taper: Samples
    """Shaped like `array[region]`."""


class Windows(Operator):
    """Tapers windows and adds them up; the adjoint cuts and tapers them.

    The windows are a tight frame: `forward(adjoint(array))` is the array. The model has the
    shape (windows along each axis..., size along each axis...). To visit windows one at a time
    without storing them, iterate.
    """

    def __init__(self, axes: Sequence[WindowAxis]) -> None:
        self.axes = tuple(axes)
        counts = tuple(len(axis.starts) for axis in axes)
        sizes = tuple(axis.size for axis in axes)
        super().__init__(counts + sizes, tuple(axis.length for axis in axes))

    @classmethod
    def cover(cls, shape: Shape, sizes: Shape) -> Windows:
        """Half-overlapping windows of the given sizes, none longer than its axis."""
        pairs = zip(shape, sizes, strict=True)
        return cls([WindowAxis.cover(length, min(size, length)) for length, size in pairs])

    def __iter__(self) -> Iterator[Window]:
        for index in product(*(range(len(axis.starts)) for axis in self.axes)):
            pairs = list(zip(self.axes, index, strict=True))
            region, inside = zip(*(axis.spans(at) for axis, at in pairs), strict=True)
            ramps = [axis.tapers[at, part] for (axis, at), part in zip(pairs, inside, strict=True)]
            yield Window(index, region, inside, reduce(np.multiply.outer, ramps))

    def _forward(self, model: Samples) -> Samples:
        array = np.zeros(self.data_shape, np.float32)
        for window in self:
            array[window.region] += window.taper * model[window.index][window.inside]
        return array

    def _adjoint(self, data: Samples) -> Samples:
        model = np.zeros(self.model_shape, np.float32)
        for window in self:
            model[window.index][window.inside] = window.taper * data[window.region]
        return model


class WindowedOperator(Operator):
    """d[rowsᵢ] += taperᵢ · Aᵢmᵢ: an operator Aᵢ in each of several windows of whole traces.

    The data are (trace, time), and the model is the windows' models, flat and end to end.
    """

    def __init__(self, parts: Sequence[tuple[Indices, Samples, Operator]], shape: Shape) -> None:
        self._parts = tuple(parts)
        self._ends = np.cumsum([prod(operator.model_shape) for *_, operator in parts])
        super().__init__((int(self._ends[-1]),), shape)

    def _forward(self, model: Samples) -> Samples:
        data, models = np.zeros(self.data_shape, np.float32), np.split(model, self._ends[:-1])
        for (rows, taper, operator), own in zip(self._parts, models, strict=True):
            data[rows] += taper * operator.forward(own)
        return data

    def _adjoint(self, data: Samples) -> Samples:
        models = [part.adjoint(taper * data[rows]).ravel() for rows, taper, part in self._parts]
        return np.concatenate(models)
