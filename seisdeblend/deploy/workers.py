"""The one way that tasks are run, wherever the workers are."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from seisdeblend.deploy.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Task:
    """A call that can be repeated. It takes stores and small values, and returns small values."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    after: tuple[Task, ...] = ()
    """Tasks that must have ended first, well or not. They come earlier in the same batch."""


OnDone = Callable[[Task, Any], None]
"""Gets each task with its result, or with the exception that it raised. Raising stops the rest."""


class Workers(ABC):
    @abstractmethod
    def run(self, tasks: Sequence[Task], on_done: OnDone) -> None:
        """Run every task, and call `on_done` for each as it ends, never for two at once."""

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], label: str
    ) -> list[Result]:
        """The function of each item, in order, with a progress bar. The first error is raised."""
        tasks = [Task(function, (item,)) for item in items]
        results: dict[Task, Result] = {}
        with progress(label, len(tasks)) as advance:

            def keep(task: Task, outcome: Any) -> None:
                if isinstance(outcome, BaseException):
                    raise outcome
                results[task] = outcome
                advance(1)

            self.run(tasks, keep)
        return [results[task] for task in tasks]
