"""Workers as threads of this process, under Dask's threaded scheduler. No socket is opened."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import dask.threaded
from threadpoolctl import threadpool_limits

from seisdeblend.deploy.workers import OnDone, Task, Workers


class Threads(Workers):
    def __init__(self, count: int) -> None:
        self.count = count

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
        with threadpool_limits(1), ThreadPoolExecutor(self.count) as pool:
            dask.threaded.get(graph, list(graph), pool=pool)
