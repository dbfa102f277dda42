"""Choosing settings without the truth, by trying them on a few gathers."""

from __future__ import annotations

import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from seisdeblend.deploy.connect import connect
from seisdeblend.deploy.settings import Cluster
from seisdeblend.deploy.workers import Workers
from seisdeblend.errors import InputError
from seisdeblend.pipeline.engine.grouping import Neighbourhoods, close_lines, group, halo_of
from seisdeblend.pipeline.engine.load import Shooting, check_blended
from seisdeblend.pipeline.engine.samples import read_patch, sample_of
from seisdeblend.pipeline.geometry_choice import choose_geometry
from seisdeblend.problem.excerpt import spread_over
from seisdeblend.problem.gather import Gather
from seisdeblend.qc.estimate import estimate_snr
from seisdeblend.qc.measures import Energies
from seisdeblend.qc.verdict import MANY_BURSTS
from seisdeblend.solvers.common.method import Method
from seisdeblend.solvers.defaults import choose
from seisdeblend.solvers.registry import configure, find_solver
from seisdeblend.store.location import PathOrUrl
from seisdeblend.store.survey_store import SurveyStore

if TYPE_CHECKING:
    from distributed import Client

_PATCH_SAMPLES = 2**24
_PROMISING, _CLEARLY_BETTER = 0.2, 0.5  # dB; estimated gains overstate true ones


@dataclass(frozen=True)
class Trial:
    solver: str
    settings: Mapping[str, Any]
    scores: Sequence[float] = ()
    """The estimated signal-to-noise ratio on each gather, in dB."""
    seconds: float = 0.0
    bursts: float = 0.0
    refusal: str = ""

    @property
    def score(self) -> float:
        return float(np.mean(self.scores)) if len(self.scores) else -np.inf

    def __str__(self) -> str:
        changes = " ".join(f"{key}={_toml(value)}" for key, value in self.settings.items())
        return f"{self.solver} {changes or '(defaults)'}"


@dataclass(frozen=True)
class Tuning:
    chosen: Trial
    baseline: Trial
    trials: list[Trial]

    def __str__(self) -> str:
        lines = [f"{'Estimate':>9} {'Gain':>6} {'Time':>8}  Settings"]
        for trial in sorted(self.trials, key=lambda trial: -trial.score):
            gain = trial.score - self.baseline.score
            figures = f"{trial.score:6.1f} dB {gain:+6.1f} {trial.seconds:6.2f} s"
            if trial.refusal:
                lines.append(f"{'refused':>25}  {trial}: {trial.refusal}")
            else:
                lines.append(f"{figures}  {trial}{'  <- chosen' * (trial is self.chosen)}")
        if self.chosen is self.baseline:
            lines.append("Nothing was clearly better than the starting point, so that stays.")
        return "\n".join(lines)

    def table(self) -> str:
        """The choice as TOML, for `run --config`."""
        settings = {"name": self.chosen.solver, **self.chosen.settings}
        return "[solver]\n" + "".join(
            f"{key} = {_toml(value)}\n" for key, value in settings.items()
        )


def tune(
    survey: PathOrUrl,
    solver: str,
    settings: Mapping[str, Any],
    *,
    others: Sequence[str] = (),
    gathers: int = 6,
    client: Client | Cluster | None = None,
) -> Tuning:
    """Try each change that a solver suggests, and then the promising ones together.

    `settings` stay as given. The `others` are further solvers, which start from their defaults.
    """
    starts = [Trial(solver, settings), *(Trial(name, {}) for name in others if name != solver)]
    for start in starts:
        configure(start.solver, start.settings)
    store = SurveyStore.open(survey)
    check_blended(store.catalogue)
    geometry = choose_geometry(store, store.catalogue, configure(solver, settings)[1])
    shooting = Shooting(store.catalogue, geometry.grid)
    candidates = spread_over(np.arange(store.catalogue.shape[0]), 4 * gathers)
    alive = np.array([row for row in candidates if store.live(row).any()])
    with connect(client, [store.location]) as workers:
        measure = _Bench(workers, store, shooting, spread_over(alive, gathers)).measure
        baseline = _starting_point(starts[0], measure)
        firsts = [baseline, *measure(starts[1:])]
        trials = list(firsts)
        for first in (first for first in firsts if not first.refusal):
            singles = measure(_variations(first))
            trials += singles + measure(_combination(first, singles))
    best = max(trials, key=lambda trial: trial.score)
    gains = np.subtract(best.scores, baseline.scores)
    clear = gains.mean() >= _CLEARLY_BETTER and np.median(gains) > _PROMISING
    return Tuning(best if clear else baseline, baseline, trials)


def _starting_point(start: Trial, measure: Any) -> Trial:
    """The estimate cannot tell bursts from signal, so their own measure decides on a remedy."""
    (baseline,) = measure([start])
    if baseline.refusal:
        raise InputError(baseline.refusal)
    remedy = find_solver(start.solver).against_bursts
    if baseline.bursts > MANY_BURSTS and remedy.keys() - start.settings.keys():
        (baseline,) = measure([Trial(start.solver, {**remedy, **start.settings})])
    return baseline  # type: ignore[no-any-return]


def _variations(first: Trial) -> list[Trial]:
    suggestions = configure(first.solver, first.settings)[1].trials
    free = [changes for changes in suggestions if not changes.keys() & first.settings.keys()]
    return [Trial(first.solver, {**first.settings, **changes}) for changes in free]


def _combination(first: Trial, singles: Sequence[Trial]) -> list[Trial]:
    promising = [trial for trial in singles if trial.score > first.score + _PROMISING]
    settings: dict[str, Any] = {}
    for trial in sorted(promising, key=lambda trial: trial.score):  # the best have the last word
        settings |= trial.settings
    is_new = promising and all(settings != trial.settings for trial in promising)
    return [Trial(first.solver, settings)] if is_new else []


class _Bench:
    """Runs trials on the same few gathers, each with the defaults that `run` would choose."""

    def __init__(
        self, workers: Workers, store: SurveyStore, shooting: Shooting, receivers: list[int]
    ) -> None:
        self._workers, self._store, self._shooting = workers, store, shooting
        self._receivers = receivers

    def measure(self, trials: Sequence[Trial]) -> list[Trial]:
        store, shooting = self._store, self._shooting
        methods = self._workers.map(partial(_choose, store, shooting), trials, "choosing defaults")
        cases = [
            (trial, *method, receiver)
            for trial, method in zip(trials, methods, strict=True)
            for receiver in self._receivers
        ]
        outcomes = iter(self._workers.map(partial(_try, store, shooting), cases, "trying settings"))
        return [_combined(trial, [next(outcomes) for _ in self._receivers]) for trial in trials]


def _combined(trial: Trial, runs: list[Trial]) -> Trial:
    refusal = next((run.refusal for run in runs if run.refusal), "")
    if not (runs := [run for run in runs if np.isfinite(run.score)]) or refusal:
        return replace(trial, refusal=refusal or "the sampled gathers hold no signal")
    seconds, bursts = np.median([(run.seconds, run.bursts) for run in runs], axis=0)
    return Trial(trial.solver, trial.settings, [run.score for run in runs], seconds, bursts)


def _choose(store: SurveyStore, shooting: Shooting, trial: Trial) -> tuple[Method, Neighbourhoods]:
    solver, settings = configure(trial.solver, trial.settings)
    lines = close_lines(store.catalogue.receivers, settings.asked_receivers())
    method = choose(solver, settings, partial(sample_of, store, shooting, lines))
    window, count = method.settings.reach().receivers, store.catalogue.shape[0]
    grouping = group(count, lines if window > 1 else [], count, tall=False)[0]
    return method, Neighbourhoods(grouping, halo_of(window))


def _try(
    store: SurveyStore, shooting: Shooting, case: tuple[Trial, Method, Neighbourhoods, int]
) -> Trial:
    trial, method, neighbourhoods, receiver = case
    members = neighbourhoods.around(receiver)
    shooting = replace(shooting, tail=method.settings.reach().tail)
    gathers = read_patch(store, shooting, members, _PATCH_SAMPLES / len(members))
    return try_on(gathers, members.index(receiver), method, trial)


def try_on(gathers: Sequence[Gather | None], at: int, method: Method, trial: Trial) -> Trial:
    """A trial with its score on one of some neighbouring gathers."""
    problems = method.pose_each(gathers)
    if not (problem := problems[at]):
        return trial
    try:
        method.check(problem.shape)
    except InputError as error:
        return replace(trial, refusal=str(error))
    began = time.thread_time()
    (found,) = method.separate(problems, {at: None})
    seconds = (time.thread_time() - began) / len(problems)
    order = np.argsort(problem.layout.cells, kind="stable")
    ordered = np.ascontiguousarray(found.deblended[order, problem.time.delivered])
    bursts = Energies.of(ordered, ordered, problem.time.interval).bursts()
    score = estimate_snr(method, problems, at)
    return replace(trial, scores=[score], seconds=seconds, bursts=bursts)


def _toml(value: Any) -> str:
    """Numbers, booleans, strings and lists of them are written alike in JSON and TOML."""
    return json.dumps(value)
