"""Writing a block's file directly, in zarr's own format.

zarr joins the chunks of a shard by repeated copying, on one thread for the whole process. That
takes several times as long as the disk does, and ingest does little else.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import google_crc32c
import numpy as np
from numcodecs import Zstd

from seisdeblend.survey.blocks import Block
from seisdeblend.survey.store import Store

_NO_CHUNK = 2**64 - 1


def write_whole_file(store: Store, name: str, block: Block, values: np.ndarray) -> None:
    """Replace the one file that holds a block of a (receiver, source, ...) array.

    The array must be as `Store.add_array` makes them: sharded and uncompressed, or else neither.
    """
    array = store.array(name)
    size = array.shards or array.chunks
    place = (block.receivers.start // size[0], block.sources.start // size[1], *[0] * len(size[2:]))
    axes = zip(place, size, array.shape, strict=True)
    spans = [range(at * step, min((at + 1) * step, length)) for at, step, length in axes]
    if Block(*spans[:2]) != block or values.shape != tuple(map(len, spans)):
        raise ValueError(f"{name}: block {block.name} of shape {values.shape} is not a whole file")
    values = values.astype(array.dtype.newbyteorder("<"), copy=False)
    if array.shards:
        parts = _shard(values, array.chunks, size)
    else:
        parts = _checksummed(np.frombuffer(Zstd(1).encode(_padded(values, size, 0)), np.uint8))
    store.file(name, place).write(part.data for part in parts)


def _shard(
    values: np.ndarray, chunk: tuple[int, ...], size: tuple[int, ...]
) -> Iterator[np.ndarray]:
    """The chunks, and then an index of the offset and length of each."""
    (tall, wide), offset = chunk[:2], 0
    index = np.full((size[0] // tall, size[1] // wide, 2), _NO_CHUNK, "<u8")
    for top, left in product(range(0, values.shape[0], tall), range(0, values.shape[1], wide)):
        content = _padded(values[top : top + tall, left : left + wide], chunk, np.nan)
        if np.isnan(content.flat[0]) and np.isnan(content).all():
            continue  # off a rolling spread; it reads as NaN anyway
        yield from _checksummed(content)
        index[top // tall, left // wide] = offset, content.nbytes + 4
        offset += content.nbytes + 4
    yield from _checksummed(index)


def _padded(values: np.ndarray, shape: tuple[int, ...], fill: float) -> np.ndarray:
    """Chunks at the array's edge have the full shape too."""
    if values.shape == shape:
        return np.ascontiguousarray(values)
    whole = np.full(shape, fill, values.dtype)
    whole[: values.shape[0], : values.shape[1]] = values
    return whole


def _checksummed(content: np.ndarray) -> Iterator[np.ndarray]:
    flat = content.reshape(-1).view(np.uint8)
    yield flat
    yield np.array([google_crc32c.value(flat)], "<u4").view(np.uint8)
