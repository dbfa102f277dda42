"""What is known of a survey's shots, before they are put in any order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from seisdeblend.array_types import Indices, Reals

Places = NDArray[np.complex128]
"""Points or steps on the map as x + iy, so that dividing by a heading gives along + i aside."""


@dataclass(frozen=True)
class Shots:
    """Each array has an entry for each shot, and is None if unknown."""

    count: int
    positions: Reals | None = None
    """(shot, 2), in metres."""
    lines: np.ndarray | None = None
    points: Reals | None = None
    guns: np.ndarray | None = None
    towed: bool = False
    """Whether the receivers move with the source."""
    times: np.ndarray | None = None
    """Firing times, in any unit. Without them the shots are taken to have fired in order."""

    def __post_init__(self) -> None:
        given = self.positions
        if given is not None and self.count > 1 and (given == given[0]).all():
            object.__setattr__(self, "positions", None)  # headers that were never filled in

    @cached_property
    def places(self) -> Places:
        return np.array(self.positions, np.float64, order="C").view(np.complex128)[:, 0]

    @cached_property
    def firing_order(self) -> Indices:
        return (
            np.arange(self.count) if self.times is None else np.argsort(self.times, kind="stable")
        )

    @cached_property
    def turns(self) -> Indices:
        """Each shot's place in the firing order."""
        turns = np.empty(self.count, np.int64)
        turns[self.firing_order] = np.arange(self.count)
        return turns

    @cached_property
    def line_codes(self) -> Indices:
        return codes(self.count, self.lines)

    @cached_property
    def gun_codes(self) -> Indices:
        return codes(self.count, self.guns)


def codes(count: int, *labels: np.ndarray | None) -> Indices:
    """One number for each combination of labels."""
    found = np.zeros(count, np.int64)
    for label in labels:
        if label is not None:
            names, indices = np.unique(label, return_inverse=True)
            found = found * len(names) + indices
    return found


def unit(steps: Places | complex) -> Places:
    """Headings of length one; east for a step of no length."""
    return np.asarray(np.where(steps == 0, 1, steps) / np.where(steps == 0, 1, np.abs(steps)))


def as_xy(places: Places) -> Reals:
    return np.stack([places.real, places.imag], axis=-1)


def headings(places: Places, reach: int = 3) -> Places:
    """The heading at each place along a line, from the places `reach` before and after it."""
    at = np.arange(len(places))
    return unit(places[np.minimum(at + reach, at[-1])] - places[np.maximum(at - reach, 0)])
