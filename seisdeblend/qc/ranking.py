"""Which of several methods separates a gather best, judged without the truth.

Each method's own estimate can be fooled: one that discards all weak signal leaves a result that is
easy to separate again. A test made from the baseline's result cannot be fooled so, but it favours
the baseline. A method's gain is the mean of the two.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seisdeblend.problem.gather import Gather
from seisdeblend.qc.estimate import Comparison, Rehearsal, decibels, energy
from seisdeblend.qc.measures import Energies
from seisdeblend.qc.signal_and_noise import SignalAndNoise
from seisdeblend.solvers.common.method import Method


@dataclass(frozen=True)
class Mark:
    snr: float
    """In dB: the baseline's estimate, and the gain over it."""
    seconds: float
    """Of processor time, for one gather."""
    bursts: float


class Contest:
    """On one of some neighbouring gathers, which must be fit for an estimate."""

    def __init__(self, baseline: Method, gathers: Sequence[Gather | None], at: int) -> None:
        self._baseline, self._gathers, self._at = baseline, gathers, at
        self._rehearsal, comparison, self._mark = _rehearse(baseline, gathers, at)
        self._ratio = _ratio(comparison)

    def mark(self, method: Method) -> Mark:
        reach = method.settings.reach()
        if method.solver is self._baseline.solver and method.settings == self._baseline.settings:
            return self._mark
        gathers, at = self._gathers, self._at
        own = _rehearse(method, *((gathers, at) if reach.receivers > 1 else ([gathers[at]], 0)))[2]
        (common,) = self._rehearsal.compare(method, [at])
        gains = own.snr - self._mark.snr, _ratio(common) - self._ratio
        return replace(own, snr=self._mark.snr + float(np.mean(gains)))


def _rehearse(
    method: Method, gathers: Sequence[Gather | None], at: int
) -> tuple[Rehearsal, Comparison, Mark]:
    problems, began = method.pose_each(gathers), time.thread_time()
    answers = SignalAndNoise.of(method, problems)
    seconds = (time.thread_time() - began) / len(problems)
    rehearsal = Rehearsal(answers)
    (comparison,) = rehearsal.compare(method, [at])
    signal = np.ascontiguousarray(comparison.signal)
    bursts = Energies.of(signal, signal, comparison.problem.time.interval).bursts()
    return rehearsal, comparison, Mark(comparison.estimate().snr, seconds, bursts)


def _ratio(comparison: Comparison) -> float:
    return decibels(energy(comparison.signal), energy(comparison.error))
