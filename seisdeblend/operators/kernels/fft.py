"""Power-of-two Fourier transforms, in place, on sixteen independent sequences at once.

The forward transform leaves its output in bit-reversed order, and the inverse takes it so.
Work on single coefficients does not mind their order, which saves both reorderings.
Neither direction is normalised.
"""

import numpy as np
from numpy.typing import NDArray

from seisdeblend.array_types import Indices
from seisdeblend.operators.kernels.compile import inlined
from seisdeblend.operators.kernels.lanes import Lanes, Pointer, turned

SMALLEST = 4
_ROOT_HALF = np.float32(np.sqrt(0.5))
_Four = tuple[Lanes, Lanes, Lanes, Lanes]


def twiddles(size: int) -> NDArray[np.complex64]:
    """The table that both transforms take."""
    return np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)


def bit_reversed(size: int) -> Indices:
    """The frequency at each place of a forward transform."""
    return np.arange(size).reshape((2,) * (size.bit_length() - 1)).T.ravel()


@inlined
def _four(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> _Four:
    even, odd, upper, lower = a + c, b + d, a - c, turned(b - d)
    return even + odd, even - odd, upper + lower, upper - lower


@inlined
def _four_inverse(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> _Four:
    even, odd, upper, lower = a + b, a - b, c + d, turned(d - c)
    return even + upper, odd + lower, even - upper, odd - lower


@inlined
def _get(x: Pointer, at: int, step: int) -> _Four:
    return x[at], x[at + step], x[at + 2 * step], x[at + 3 * step]


@inlined
def _put(x: Pointer, at: int, step: int, values: _Four) -> None:
    x[at], x[at + step], x[at + 2 * step], x[at + 3 * step] = values


@inlined
def _eight(x: Pointer, at: int) -> None:
    (a, b, c, d), (e, f, g, h) = _get(x, at, 1), _get(x, at + 4, 1)
    _put(x, at, 1, _four(a + e, b + f, c + g, d + h))
    b, d = (b - f) * _ROOT_HALF, (d - h) * _ROOT_HALF
    _put(x, at + 4, 1, _four(a - e, b + turned(b), turned(c - g), turned(d) - d))


@inlined
def _eight_inverse(x: Pointer, at: int) -> None:
    a, b, c, d = _four_inverse(*_get(x, at, 1))
    e, f, g, h = _four_inverse(*_get(x, at + 4, 1))
    f, g, h = (f - turned(f)) * _ROOT_HALF, turned(g), (h + turned(h)) * _ROOT_HALF
    _put(x, at, 1, (a + e, b + f, c - g, d - h))
    _put(x, at + 4, 1, (a - e, b - f, c + g, d + h))


@inlined
def fft(x: Pointer, size: int, table: Pointer) -> None:
    """Radix-4 stages of decimation in frequency, down to blocks of four or eight."""
    span, stride = size, 1
    while span > 8:
        step = span >> 2
        for first in range(0, size, span):
            for place in range(step):
                a, b, c, d = _four(*_get(x, first + place, step))
                turn = place * stride
                twisted = a, b * table[2 * turn], c * table[turn], d * table[3 * turn]
                _put(x, first + place, step, twisted)
        span, stride = step, 4 * stride
    for first in range(0, size, span):
        if span == 8:
            _eight(x, first)
        else:
            _put(x, first, 1, _four(*_get(x, first, 1)))


@inlined
def inverse_fft(x: Pointer, size: int, table: Pointer) -> None:
    """The stages of `fft`, each undone, in reverse order."""
    span, stride = size, 1
    while span > 8:
        span, stride = span >> 2, 4 * stride
    for first in range(0, size, span):
        if span == 8:
            _eight_inverse(x, first)
        else:
            _put(x, first, 1, _four_inverse(*_get(x, first, 1)))
    while span < size:
        step, span, stride = span, 4 * span, stride >> 2
        for first in range(0, size, span):
            for place in range(step):
                a, b, c, d = _get(x, first + place, step)
                turn = place * stride
                b, c = b * table[2 * turn].conjugate(), c * table[turn].conjugate()
                d = d * table[3 * turn].conjugate()
                _put(x, first + place, step, _four_inverse(a, b, c, d))
