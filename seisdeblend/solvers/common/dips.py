"""The dips of the coherent events in a gather, which a Radon transform must span."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from seisdeblend.array_types import Reals, Samples
from seisdeblend.operators.curves import LINEAR, Curves, spacing
from seisdeblend.operators.radon import Radon
from seisdeblend.operators.windows import Windows

Range = tuple[float, float]

_SCAN_TRACES = 16
_SCAN_SLOWNESSES = 141  # up to one period per trace, either way
_GATE = 3.0  # periods over which coherence is measured
_LEAST_SEMBLANCE = 0.3
_LEFT_OUT = 0.005  # of the coherent energy, at each end of the range
_USUAL_PERIOD = 7  # samples


@dataclass(frozen=True)
class Dips:
    """The slownesses that a Radon transform must span, and how finely."""

    period: float
    """Seconds: one over the dominant frequency."""
    slownesses: Range
    """s/m, signed along the line."""

    @classmethod
    def measure(
        cls, lines: Iterable[tuple[Samples, Reals]], period: float, interval: float
    ) -> Dips:
        """Scan lines of (trace, time) records at their offsets, in short local slant stacks.

        Each gate of each window votes for its most coherent slowness, with its coherent energy.
        """
        slownesses, votes = [], []
        for records, offsets in lines:
            scan = np.linspace(-1, 1, _SCAN_SLOWNESSES) * period / spacing(offsets)
            tally = np.zeros(len(scan))
            for window in Windows.cover((len(offsets),), (_SCAN_TRACES,)):
                tally += _votes(
                    records[window.region], offsets[window.region], scan, period, interval
                )
            # Sixteen traces cannot tell neighbouring slownesses apart, so widen each vote.
            slownesses += [scan + shift * (scan[1] - scan[0]) for shift in (-2, 2)]
            votes += [tally, tally]
        values, weights = np.concatenate(slownesses), np.concatenate(votes)
        if not weights.any():  # nothing stands out, so rule little out
            return cls(period, (float(values.min()) / 2, float(values.max()) / 2))
        ends = [_LEFT_OUT, 1 - _LEFT_OUT]
        low, high = np.quantile(values, ends, weights=weights, method="inverted_cdf")
        return cls(period, (float(low), float(high)))

    @classmethod
    def usual(cls, offsets: Reals, interval: float) -> Dips:
        """A guess from the geometry alone, for projecting costs before the data are read."""
        period = _USUAL_PERIOD * interval
        steepest = period / spacing(offsets) / 3
        return cls(period, (-steepest, steepest))

    def count(self, seconds: float, density: float) -> int:
        """How many curves span a range of delays, at so many to the period."""
        return 1 + int(np.ceil(density * abs(seconds) / self.period))


def _votes(records: Samples, offsets: Reals, scan: Reals, period: float, interval: float) -> Reals:
    live = np.count_nonzero(records.any(axis=1))
    if live < 4:
        return np.zeros(len(scan))
    # Square roots keep one strong trace from outweighing its neighbours.
    energy = np.abs(records)
    radon = Radon(Curves(LINEAR, scan), offsets, records.shape[1], interval, centred=True)
    gates = np.arange(0, radon.model_shape[1], max(8, round(_GATE * period / interval)))
    coherent = np.add.reduceat(
        radon.adjoint(np.sign(records) * np.sqrt(energy)) ** 2, gates, axis=1
    )
    total = live * np.add.reduceat(radon.adjoint(energy), gates, axis=1)
    best = coherent.argmax(axis=0)
    coherent, total = (array[best, np.arange(len(gates))] for array in (coherent, total))
    # Noise alone has a semblance of 1 / live, and twice that at the luckiest slowness.
    clear = coherent > max(_LEAST_SEMBLANCE, 3 / live) * total
    return np.asarray(np.bincount(best, coherent * clear, len(scan)), np.float64)
