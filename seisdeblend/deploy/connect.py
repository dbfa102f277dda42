"""From a cluster's settings, or a user's Client, to workers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from dask.system import CPU_COUNT

from seisdeblend.deploy.settings import Cluster
from seisdeblend.deploy.threads import Threads
from seisdeblend.deploy.workers import Workers
from seisdeblend.survey.location import Location

if TYPE_CHECKING:
    from distributed import Client


@contextmanager
def connect(client: Client | Cluster | None, visible: Sequence[Location] = ()) -> Iterator[Workers]:
    """Start workers, and stop those that were started. Each must see the `visible` locations."""
    yield Threads(getattr(client, "workers", None) or CPU_COUNT)
