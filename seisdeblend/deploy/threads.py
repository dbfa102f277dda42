"""Workers as threads of this process, under Dask's threaded scheduler. No socket is opened."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from operator import methodcaller
from typing import Any

import dask.threaded

from seisdeblend.deploy.workers import Broadcast, OnDone, Task, Workers, one_blas_thread


class Threads(Workers):
    def __init__(self, count: int) -> None:
        self.count = count

    def memory_per_task(self) -> float:
        return machine_memory() / self.count

    def run(self, tasks: Sequence[Task], on_done: OnDone) -> None:
        reporting = threading.Lock()

        def perform(task: Task, *_earlier: None) -> None:
            try:
                outcome = task.function(*task.arguments)
            except Exception as error:
                outcome = error
            with reporting:
                on_done(task, outcome)

        # Dask starts ready tasks from the highest key down.
        keys = {task: f"task-{len(tasks) - number:09d}" for number, task in enumerate(tasks)}
        graph: dict[Any, Any] = {
            keys[task]: (partial(perform, task), *(keys[earlier] for earlier in task.after))
            for task in tasks
        }
        # Leaving the pool waits for running tasks, so none writes after a store is unlocked.
        with one_blas_thread(), ThreadPoolExecutor(self.count) as pool:
            dask.threaded.get(graph, list(graph), pool=pool)

    @contextmanager
    def hold(self, make: Callable[[int, int], object]) -> Iterator[Broadcast]:
        with one_blas_thread(), ThreadPoolExecutor(self.count) as pool:
            held = list(pool.map(make, range(self.count), [self.count] * self.count))
            yield lambda *call: list(pool.map(methodcaller(*call), held))


def machine_memory() -> float:
    """The bytes that work on this machine may take: most of its memory, or of its cgroup's."""
    from distributed.system import MEMORY_LIMIT

    return 0.9 * MEMORY_LIMIT
