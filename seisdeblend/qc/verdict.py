"""What a result's QC arrays say: a verdict, advice, and the gathers that need a look."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from seisdeblend.array_types import Indices, Mask, Reals
from seisdeblend.solvers.registry import DEFAULT_SOLVER, find_solver
from seisdeblend.store.result_store import ResultStore

HIGH_LEAKAGE = 0.25
MANY_BURSTS = 0.002
_HIGH_RESIDUAL = 0.25
_GOOD, _FAIR = 15.0, 10.0  # dB
_OUTLYING = 5.0  # robust standard deviations
_LEAST_SPREAD = {"residual": 0.01, "leakage": 0.02}


@dataclass(frozen=True)
class Assessment:
    numbers: Indices
    done: Mask
    measures: dict[str, Reals]
    """Over all receivers; NaN where a gather is not done, or was not sampled."""
    remedy: dict[str, object]
    """The settings against bursts that are not in use yet."""

    @classmethod
    def of(cls, result: ResultStore) -> Assessment:
        numbers, table = result.catalogue.receivers.numbers, result.measures
        name, settings = result.attributes["solver"], result.attributes["settings"]
        remedy = find_solver(name).against_bursts
        if not remedy:
            remedy = {"name": DEFAULT_SOLVER, **find_solver(DEFAULT_SOLVER).against_bursts}
        unused = {key: value for key, value in remedy.items() if settings.get(key) != value}
        return cls(numbers, table.done, table.columns(), unused)

    def median(self, name: str) -> float:
        values = self.measures[name][np.isfinite(self.measures[name])]
        return float(np.median(values)) if len(values) else np.nan

    def suspects(self) -> dict[int, list[str]]:
        """The index of each gather that needs a look, worst first, with the reasons."""
        leakage, bursts, residual = (self.measures[n] for n in ("leakage", "bursts", "residual"))
        rules = (
            (leakage > min(HIGH_LEAKAGE, self._outlying("leakage")), "leakage {:.2f}", leakage),
            (bursts > MANY_BURSTS, "bursts hold {:.1%} of the energy", bursts),
            (residual > self._outlying("residual"), "residual {:.1%}", residual),
            (self.done & (self.measures["iterations"] == 0), "no signal", leakage),
        )
        found: dict[int, list[str]] = {}
        for flagged, reason, values in rules:
            for index in np.flatnonzero(flagged):
                found.setdefault(int(index), []).append(reason.format(values[index]))
        badness = self.badness
        return dict(sorted(found.items(), key=lambda item: (-len(item[1]), -badness[item[0]])))

    @property
    def badness(self) -> Reals:
        """A rank for each gather, higher for worse."""
        scales = {"leakage": HIGH_LEAKAGE, "bursts": MANY_BURSTS, "residual": _HIGH_RESIDUAL}
        parts = (self.measures[name] / scale for name, scale in scales.items())
        return np.asarray(np.nan_to_num(sum(parts), nan=-np.inf))

    def verdict(self) -> str:
        """ "Good", "Fair", "Poor" or "Incomplete"."""
        if not self.done.all():
            return "Incomplete"
        quality, share = self.median("estimated_snr"), len(self.suspects()) / len(self.done)
        if quality < _FAIR or share > 0.5:
            return "Poor"
        return "Good" if quality >= _GOOD and share <= 0.1 else "Fair"

    def advice(self) -> list[str]:
        notes = []
        noisy = np.count_nonzero(self.measures["bursts"] > MANY_BURSTS)
        if noisy and self.remedy:
            flags = (f"--set {key}={value}".lower() for key, value in self.remedy.items())
            notes.append(
                f"{noisy:,} of {self.done.sum():,} gathers hold swell or bursts of noise: "
                f"run with {' '.join(flags).replace('--set name=', '--solver ')}."
            )
        if self.median("leakage") > HIGH_LEAKAGE or self.median("estimated_snr") < _FAIR:
            notes.append(
                "Signal and interference are not well parted: check the firing times with "
                "`seisdeblend timing`, and the settings with `seisdeblend tune`."
            )
        return notes

    def _outlying(self, name: str) -> float:
        """The level above which a gather stands out from the rest of the survey."""
        values = self.measures[name][np.isfinite(self.measures[name])]
        if not len(values):
            return np.inf
        spread = 1.4826 * np.median(np.abs(values - np.median(values)))
        return float(np.median(values) + _OUTLYING * max(spread, _LEAST_SPREAD[name]))
