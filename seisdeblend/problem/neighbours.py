"""Which receivers of a line can share windows, judged by how their records resemble each other."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from seisdeblend.array_types import Indices, Reals, Samples
from seisdeblend.problem.problem import Problem
from seisdeblend.problem.spectrum import local_rms

_MOST_SHOTS = 64
_RESEMBLING = 0.1  # the usual correlation of neighbours, below which it tells nothing
_STRANGE, _UNLIKE = 0.35, 0.8  # of the usual correlation
_LOUDER, _LOUD = 1.3, 3.0  # times the neighbours' usual amplitude
_AROUND = 4


def polarities(problems: Sequence[Problem | None]) -> Indices:
    """For each receiver in order along a line: 1, −1 if it is reversed, or 0 to keep it apart.

    A receiver is kept apart if it is dead or drowned in noise. Only the signs of the samples are
    correlated, so that a few strong traces do not decide.
    """
    alive = {at: problem for at, problem in enumerate(problems) if problem and problem.scale}
    signs = np.zeros(len(problems), np.int64)
    signs[list(alive)] = 1
    if len(alive) < 4:
        return signs
    levels = np.array([_usual_amplitude(problem) for problem in alive.values()])
    bits = [_sign_bits(problem) for problem in alive.values()]
    links = _links(bits)
    usual = _around(np.append(links, links[-1]))  # it changes along a line, as with offset
    best = np.maximum(np.abs(np.append(links, 0)), np.abs(np.append(0, links)))
    resemblance = np.where(np.abs(usual) > _RESEMBLING, best / (np.abs(usual) + 1e-9), np.nan)
    loudness = levels / np.maximum(_around(levels), 1e-30)
    apart = (resemblance < _STRANGE) | ((resemblance < _UNLIKE) & (loudness > _LOUDER))
    apart |= np.isnan(resemblance) & (loudness > _LOUD)
    places, usual = np.array(list(alive))[~apart], usual[~apart][:-1]
    signs[:] = 0
    links = _links([bit for bit, out in zip(bits, apart, strict=True) if not out])
    # Across a gap, waves may be out of step without any fault.
    judged = (np.abs(usual) > _RESEMBLING) & ((np.diff(places) == 1) | (usual > 0.6))
    chain = np.cumprod(np.append(1, np.where(judged & (links * usual < -0.5 * usual**2), -1, 1)))
    signs[places] = chain if chain.sum() >= 0 else -chain
    return signs


def _usual_amplitude(problem: Problem) -> float:
    levels = local_rms(problem.recording, 64)
    return abs(problem.scale) * float(np.median(levels[levels > 0])) if levels.any() else 0.0


def _sign_bits(problem: Problem) -> Samples:
    """The signs of the records of some cells: the same cells for every receiver."""
    step = -(-problem.layout.cell_count // _MOST_SHOTS)
    shots = np.flatnonzero(problem.layout.cells % step == 0)
    rows = problem.layout.cells[shots] // step
    some = problem.blending.placed(rows, -(-problem.layout.cell_count // step), shots)
    records = some.pseudo_deblend(problem.recording)
    return np.asarray(np.sign(records) * (np.abs(records) > 1e-4)).ravel()


def _links(bits: Sequence[Samples]) -> Reals:
    """The correlation of each receiver with the next, over the samples that both have."""
    return np.array([a @ b / (np.count_nonzero(a * b) or 1) for a, b in pairwise(bits)], np.float64)


def _around(levels: Reals) -> Reals:
    from scipy.ndimage import median_filter

    return np.asarray(median_filter(levels, 2 * _AROUND + 1, mode="mirror"))
