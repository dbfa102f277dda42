"""The Python API for one gather in memory: checks plain arrays and hands them to a solver."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seisdeblend.array_types import Indices, Reals, Samples, Shape
from seisdeblend.errors import InputError
from seisdeblend.geometry.arrange import arrange
from seisdeblend.geometry.grid import SourceGrid
from seisdeblend.geometry.layout import Layout
from seisdeblend.problem.problem import Problem
from seisdeblend.problem.recording import Recording
from seisdeblend.problem.time_axes import TimeAxes
from seisdeblend.qc.estimate import estimate_snr
from seisdeblend.solvers.common.separate import Separation, check_fit, finish, separate, solve
from seisdeblend.solvers.registry import DEFAULT_SOLVER, configure


def deblend_gather(
    records: ArrayLike,
    firing_times: ArrayLike,
    dt: float,
    *,
    positions: ArrayLike | None = None,
    record_starts: ArrayLike | None = None,
    live: ArrayLike | None = None,
    lines: ArrayLike | None = None,
    solver: str = DEFAULT_SOLVER,
    **settings: Any,
) -> Separation:
    """Separate the shots of one common-receiver gather.

    Parameters
    ----------
    records
        The pseudo-deblended gather, (shot, time) or (line, point, time). It is not modified.
        Non-finite samples count as not recorded.
    firing_times
        Seconds, one for each record; NaN where no shot was fired. They may lie between samples.
    dt
        The sample interval, in seconds.
    positions
        Of the shots, in metres from the receiver: (shot,) along a line, or (..., 2).
        Without them, records are taken to be in spatial order.
    record_starts
        The time of each record's first sample, in seconds. The firing times by default.
    live
        False for dead records. Their shots were still fired, and are still estimated.
    lines
        A label for each shot's panel: its source line, gun or boat.
    solver, **settings
        The method and its settings, as `seisdeblend solvers` lists them.

    Returns
    -------
    Separation
        `.deblended` is float32 and shaped like `records`, with each trace timed from its
        firing. Missing shots are rebuilt by the solvers that can, and are zero otherwise.
        `.history` is the misfit at each iteration.
    """
    method, chosen = configure(solver, settings)
    given = _read(records, firing_times, dt, positions, record_starts, live, lines)
    check_fit(method, chosen, given.problem.shape)
    found = finish(given.problem, solve(given.problem, method, chosen), chosen, given.holes)
    parts = {name: given.restore(part) for name, part in found.parts.items()}
    return replace(found, deblended=given.restore(found.deblended), parts=parts)


def estimate_quality(
    records: ArrayLike,
    firing_times: ArrayLike,
    dt: float,
    *,
    positions: ArrayLike | None = None,
    record_starts: ArrayLike | None = None,
    live: ArrayLike | None = None,
    lines: ArrayLike | None = None,
    solver: str = DEFAULT_SOLVER,
    **settings: Any,
) -> float:
    """The signal-to-noise ratio in dB that `deblend_gather` reaches with the same arguments.

    It is estimated with no truth, at the cost of two separations. It counts blending noise
    alone, not ambient noise, and is NaN for an all-zero gather.
    """
    method, chosen = configure(solver, settings)
    problem = _read(records, firing_times, dt, positions, record_starts, live, lines).problem
    check_fit(method, chosen, problem.shape)
    return estimate_snr(problem, separate(problem, method, chosen), method, chosen)


@dataclass(frozen=True)
class _Arrays:
    problem: Problem
    holes: Indices
    """The cells of the records where no shot was fired."""
    fired: np.ndarray
    shape: Shape

    def restore(self, traces: Samples) -> Samples:
        """Traces of the fired shots and then of the holes, in the caller's order and shape."""
        if len(self.holes):
            traces = traces[np.argsort(np.argsort(~self.fired, kind="stable"))]
        return traces.reshape(self.shape)


def _read(
    records: ArrayLike,
    firing_times: ArrayLike,
    dt: float,
    positions: ArrayLike | None,
    record_starts: ArrayLike | None,
    live: ArrayLike | None,
    lines: ArrayLike | None,
) -> _Arrays:
    samples = _numbers(records, "records", np.float32)
    if samples.ndim not in (2, 3) or not samples.size:
        raise InputError(
            f"records must be (shot, time) or (line, point, time), not of shape {samples.shape}"
        )
    if not (isinstance(dt, int | float | np.number) and 0 < dt < np.inf):
        raise InputError(f"dt must be the sample interval in seconds, above zero; got {dt!r}")
    shape = samples.shape[:-1]
    times = _per_shot(_numbers(firing_times, "firing_times"), "firing_times", shape)
    fired = ~np.isnan(times)
    if np.isinf(times).any() or not fired.any():
        raise InputError("firing_times must be finite, or NaN for no shot, and hold a shot")
    alive = fired if live is None else fired & _per_shot(np.asarray(live, bool), "live", shape)
    starts = times
    if record_starts is not None:
        starts = _per_shot(_numbers(record_starts, "record_starts"), "record_starts", shape)
        if not (np.abs(starts - times)[alive] < samples.shape[-1] * dt).all():
            raise InputError(
                "record_starts must lie within a record length of firing_times, on the same clock"
            )
    labels = None if lines is None else _per_shot(np.asarray(lines), "lines", shape)
    whole = _grid(shape, _positions(positions, shape, fired), labels).layout(np.zeros(2))
    shots = slice(None) if fired.all() else np.flatnonzero(fired)
    first = times[fired].min()
    time = TimeAxes(float(dt), samples.shape[-1])
    records = samples.reshape(len(times), -1)[shots]
    recording = Recording.of(
        records, times[shots] - first, time, starts[shots] - first, alive[shots]
    )
    problem = Problem.of(recording, Layout(whole.panels, whole.cells[shots]), time)
    return _Arrays(problem, whole.cells[~fired], fired, samples.shape)


def _numbers(values: ArrayLike, name: str, dtype: type = np.float64) -> np.ndarray:
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(np.ma.asarray(values, dtype), np.nan)
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    return np.asarray(array, dtype, order="C")


def _per_shot(values: np.ndarray, name: str, shape: Shape) -> np.ndarray:
    if values.shape != shape:
        raise InputError(
            f"{name} has shape {values.shape}, but the records hold {shape} shots; "
            "time must be the last axis of records"
        )
    return values.ravel()


def _positions(positions: ArrayLike | None, shape: Shape, fired: np.ndarray) -> Reals | None:
    if positions is None:
        return None
    given = _numbers(positions, "positions")
    if given.shape == shape and len(shape) == 1:
        given = np.stack([given, np.zeros_like(given)], axis=-1)
    if given.shape != (*shape, 2):
        raise InputError(f"positions has shape {given.shape}; give (shot,) or {(*shape, 2)}")
    flat = given.reshape(-1, 2)
    known = np.isfinite(flat).all(axis=1)
    if not known[fired].all():
        raise InputError(f"the position of shot {np.argmax(fired & ~known)} is not finite")
    if known.all():
        return flat
    # A shot that was never fired needs no position: its place in the array gives one.
    places = np.indices(shape).reshape(len(shape), -1).T
    if len(shape) == 1:
        axes = [np.interp(places[:, 0], places[known, 0], axis[known]) for axis in flat.T]
        return np.stack(axes, axis=-1)
    places = np.column_stack([places, np.ones(len(places))])
    nominal = places @ np.linalg.lstsq(places[known], flat[known], rcond=None)[0]
    return np.where(known[:, None], flat, nominal)


def _grid(shape: Shape, positions: Reals | None, labels: np.ndarray | None) -> SourceGrid:
    if len(shape) == 1:
        return arrange(shape[0], positions, labels)[0]
    rows, columns = np.indices(shape).reshape(2, -1)
    panels = np.zeros_like(rows) if labels is None else np.unique(labels, return_inverse=True)[1]
    return SourceGrid(panels, rows, columns, positions)
