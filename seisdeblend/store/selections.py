"""What a selection from a stored array touches. Files are given by their place in its grid."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np
import zarr

from seisdeblend.store.blocks import Block


def files_of(array: zarr.Array[Any], index: tuple[Any, ...]) -> Iterator[tuple[int, ...]]:
    index = (*index, *[slice(None)] * (array.ndim - len(index)))
    axes = zip(array.shape, index, array.shards or array.chunks, strict=True)
    return product(*(_touched(*axis) for axis in axes))


def first_unreadable(array: zarr.Array[Any], index: tuple[Any, ...]) -> tuple[int, ...] | None:
    for place in files_of(array, index):
        pairs = zip(place, array.shards or array.chunks, strict=True)
        try:
            array[tuple(slice(at * size, (at + 1) * size) for at, size in pairs)]
        except (ValueError, RuntimeError, OSError):
            return place
    return None


def block_of(array: zarr.Array[Any], index: tuple[Any, ...]) -> Block | None:
    """The selection as a block of traces, if that is what it is."""
    labels = getattr(array.metadata, "dimension_names", None) or ()
    plain = all(isinstance(part, slice) and part.step is None for part in index)
    if labels[:2] != ("receiver", "source") or not plain or len(index) not in (1, 2):
        return None
    spans = [
        range(length)[part]
        for length, part in zip(array.shape[:2], (*index, slice(None)), strict=False)
    ]
    return Block(*spans) if all(spans) else None


def _touched(length: int, part: Any, size: int) -> Iterable[int]:
    if isinstance(part, slice):
        start, stop, _ = part.indices(length)
        return range(start // size, -(-stop // size)) if start < stop else ()
    return [int(place) for place in np.unique(np.asarray(part) // size)]
