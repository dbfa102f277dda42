"""Keeping the warnings of a step, so that the verdict on a result can take them in."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread = threading.get_ident()  # another may be at work on another survey

    def emit(self, record: logging.LogRecord) -> None:
        if threading.get_ident() == self._thread:
            self.messages.append(record.getMessage())
        # Python prints warnings by itself only where it finds no handler, and it finds this one.
        if logging.lastResort and not _is_handled(logging.getLogger(record.name)):
            logging.lastResort.handle(record)


def _is_handled(logger: logging.Logger | None) -> bool:
    while logger:
        if any(not isinstance(handler, _Collector) for handler in logger.handlers):
            return True
        logger = logger.parent if logger.propagate else None
    return False


@contextmanager
def collecting_warnings(*modules: str) -> Iterator[list[str]]:
    """A list that fills with what these modules and packages log. It is still logged as ever."""
    collector, loggers = _Collector(), [logging.getLogger(name) for name in modules]
    for logger in loggers:
        logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        for logger in loggers:
            logger.removeHandler(collector)
