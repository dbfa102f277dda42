"""Parts of a survey: the receivers that a user names, or a few that stand for all."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from seisdeblend.array_types import Indices, Mask
from seisdeblend.errors import InputError
from seisdeblend.pipeline.engine.load import Shooting
from seisdeblend.pipeline.engine.partition import overlapping


def choose_receivers(numbers: Indices, asked: Iterable[int] | str | None) -> Mask:
    """Which receivers are meant by some numbers, or by text such as "1-20,35,100-900:50"."""
    if asked is None:
        return np.ones(len(numbers), bool)
    chosen = np.zeros(len(numbers), bool)
    for part in (
        asked.split(",") if isinstance(asked, str) else [str(number) for number in asked]
    ) or [""]:
        if not (
            match := re.fullmatch(
                r"(-?\d{1,18})(?:-(-?\d{1,18})(?::([1-9]\d{0,17}))?)?", part.strip()
            )
        ):
            raise InputError(
                f"receivers are numbers or ranges, as in 1-20,35,100-900:50; not {part!r}"
            )
        first, last, step = int(match[1]), int(match[2] or match[1]), int(match[3] or 1)
        meant = (numbers >= first) & (numbers <= last) & ((numbers - first) % step == 0)
        if not meant.any():
            raise InputError(
                f"the survey has no receiver {part}; "
                f"its numbers run from {numbers[0]} to {numbers[-1]}"
            )
        chosen |= meant
    return chosen


def spread_over(candidates: Indices, count: int) -> list[int]:
    """Up to `count` of the candidates, from the middles of equal runs of them."""
    count = min(count, len(candidates))
    return [
        int(candidates[(2 * part + 1) * len(candidates) // (2 * count)]) for part in range(count)
    ]


def patch(shooting: Shooting, live: Mask, most_samples: float) -> Mask:
    """A square of shots from the middle of a gather, with those that sound at the same time.

    It is the whole gather if that is small enough.
    """
    heard, grid = shooting.heard(live), shooting.grid.take(np.arange(len(live)))
    shots, count = np.flatnonzero(heard), max(128, int(most_samples // shooting.time.solved))
    if len(shots) <= count:
        return heard
    shots = shots[grid.panel[shots] == np.bincount(grid.panel[shots]).argmax()]
    rows, columns = (axis[shots] - np.median(axis[shots]) for axis in (grid.row, grid.column))
    # Half the count leaves room for a second boat.
    nearest = np.argsort(np.maximum(np.abs(rows), np.abs(columns)), kind="stable")[: count // 2]
    times = shooting.firing_times
    return heard & overlapping(times, times[shots[nearest]], shooting.duration)
