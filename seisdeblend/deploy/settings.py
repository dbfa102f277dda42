"""The `[cluster]` table: where work runs."""

from __future__ import annotations

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from seisdeblend.errors import unknown_name

QUEUES = ("slurm", "pbs", "sge", "lsf", "htcondor", "moab", "oar")


class Cluster(BaseModel):
    """Where work runs. For a queue, any further option goes to dask-jobqueue under its own name.

    `Cluster(kind="slurm", workers=20, cores=8, memory="32GiB", walltime="04:00:00")`
    """

    model_config = ConfigDict(extra="allow", frozen=True)

    kind: str = Field(
        "threads",
        description="threads, local, a scheduler's address or file, or a queue such as slurm.",
    )
    workers: int | None = Field(
        None, ge=1, description="Threads, processes, or the most jobs to hold."
    )
    patience: float = Field(
        86_400, gt=0, description="Seconds to wait with no worker at all before giving up."
    )

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        known = ("threads", "local", *QUEUES)
        if self.kind not in known and not any(mark in self.kind for mark in ":./"):
            raise ValueError(unknown_name("cluster", self.kind, known))
        return self

    @property
    def options(self) -> dict[str, Any]:
        """The options for dask-jobqueue, whose YAML spells them with hyphens."""
        return {key.replace("-", "_"): value for key, value in (self.model_extra or {}).items()}
