"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Config = Annotated[
    Path | None,
    Option(
        "--config",
        metavar="FILE",
        help="A TOML file with [ingest], [solver] and [cluster] tables. Flags win over it.",
    ),
]
ClusterKind = Annotated[
    str | None,
    Option(
        "--cluster",
        metavar="WHERE",
        help="threads (the default), local, a scheduler's address or file, or a queue: "
        "slurm, pbs, sge, lsf, htcondor, moab, oar.",
    ),
]
WorkerCount = Annotated[
    int | None,
    Option("--workers", metavar="N", help="Threads, processes, or the most jobs to hold."),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the output if it exists.")]
TakeOver = Annotated[
    bool, Option("--take-over", help="Take the output's lock from a dead run on another host.")
]
