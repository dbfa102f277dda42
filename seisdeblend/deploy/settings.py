"""The `[cluster]` table: where work runs."""

from __future__ import annotations

from pydantic import BaseModel, ConfigDict, Field


class Cluster(BaseModel):
    """Where work runs. Any further option goes to dask-jobqueue, under its own name."""

    model_config = ConfigDict(extra="allow", frozen=True)

    kind: str = Field(
        "threads",
        description="threads, local, a scheduler's address or file, or a queue such as slurm.",
    )
    workers: int | None = Field(
        None, ge=1, description="Threads, processes, or the most jobs to hold."
    )
