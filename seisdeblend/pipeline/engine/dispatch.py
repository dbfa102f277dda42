"""Hands out the work that a result still needs, and keeps count as it comes back."""

from __future__ import annotations

import logging
from functools import partial
from typing import Any

from seisdeblend.array_types import Mask
from seisdeblend.deploy.progress import progress
from seisdeblend.deploy.workers import Task, WorkerLostError, Workers
from seisdeblend.errors import CorruptStoreError, InputError, listed
from seisdeblend.pipeline.engine.bands import solve_in_bands
from seisdeblend.pipeline.engine.ledger import Status
from seisdeblend.pipeline.engine.solve import Run
from seisdeblend.pipeline.engine.verify import verify
from seisdeblend.pipeline.engine.write import Solve, failure, join_tiles, solve_batch, solve_tile
from seisdeblend.store.measures import MeasureTable

Staged = dict[int, set[int]]
"""The tiles that are done, of each gather that is not."""

_log = logging.getLogger(__name__)


def check_records(run: Run, workers: Workers) -> tuple[Status, Staged]:
    """What earlier runs did that still stands."""
    batches = run.ledger.begun()
    findings = workers.map(partial(verify, run), batches, "checking finished work")
    numbers = run.result.catalogue.receivers.numbers
    if changed := sorted(
        {int(numbers[receiver]) for found in findings for receiver in found.changed}
    ):
        raise InputError(
            f"the survey has changed since this run began, at receiver {listed(changed)}. "
            "Choose another output, or pass --overwrite to start again."
        )
    status = Status(MeasureTable.empty(len(numbers)))
    for found in findings:
        status.enter(found.entries)
        for note in found.damage:
            _log.warning("%s; solving that part again", note)
    if status.done.any():
        _log.info(
            "%s of %s gathers were done before", f"{status.done.sum():,}", f"{len(numbers):,}"
        )
    return status, {
        batch.start: found.tiles for batch, found in zip(batches, findings, strict=True)
    }


def solve_pending(
    run: Run, workers: Workers, wanted: Mask, status: Status, staged: Staged, in_bands: bool
) -> None:
    """Solve the wanted gathers that are not done, and enter each in `status`."""
    solve = partial(solve_in_bands, run, workers) if in_bands else None
    receivers_of = _tasks(run, wanted & ~status.done, staged, solve)

    def size(task: Task) -> int:
        return 0 if task.function is join_tiles else len(receivers_of[task])

    with progress("deblending", sum(map(size, receivers_of))) as advance:

        def enter(task: Task, outcome: Any) -> None:
            run.result.lock.check()
            if isinstance(outcome, WorkerLostError | CorruptStoreError | MemoryError):
                outcome = _record_failure(run, task, receivers_of[task], outcome)
            elif isinstance(outcome, BaseException):
                raise outcome  # such as a full disk, which the other tasks would meet too
            status.enter(outcome or {})
            advance(size(task))

        if in_bands:  # this process leads, and the workers hold the bands
            for task in receivers_of:
                enter(task, task.function(*task.arguments))
        else:
            workers.run(list(receivers_of), enter)


def _tasks(run: Run, pending: Mask, staged: Staged, solve: Solve | None) -> dict[Task, list[int]]:
    """Each task, with the receivers that it serves."""
    tasks = {}
    for batch in run.ledger.batches():
        if not (receivers := [receiver for receiver in batch if pending[receiver]]):
            continue
        if run.tile_count == 1:
            tasks[Task(solve_batch, (run, batch, receivers, solve))] = receivers
            continue
        left = sorted(set(range(run.tile_count)) - staged.get(batch.start, set()))
        tiles = tuple(Task(solve_tile, (run, batch.start, tile, solve)) for tile in left)
        tasks |= dict.fromkeys((*tiles, Task(join_tiles, (run, batch.start), tiles)), receivers)
    return tasks


def _record_failure(run: Run, task: Task, receivers: list[int], error: Exception) -> Any:
    """Write the record that a task could not write itself."""
    if task.function is solve_tile:
        run.ledger.write_tile(receivers[0], task.arguments[2], failure(error))
        return None
    batch = next(batch for batch in run.ledger.batches() if receivers[0] in batch)
    entries = dict.fromkeys(receivers, failure(error)) | {
        receiver: entry
        for receiver, entry in run.ledger.read(batch).items()
        if receiver not in receivers
    }
    run.ledger.write(batch, entries)
    return entries
