"""The options and script of a batch job, from the `[cluster]` table and the site's settings."""

from __future__ import annotations

import inspect
import re
import shlex
import signal
import sys
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_bytes

from seisdeblend.deploy.settings import Cluster
from seisdeblend.errors import InputError, unknown_name

KEY_FOLDER = "~/.cache/seisdeblend"  # left unexpanded for the job's shell, which minds no spaces
WORKER_CONFIG = {
    # Setting this at all turns off malloc's reuse of large blocks, and slows solvers threefold.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Tasks hold no results that could be spilled, and a paused worker would never resume.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    # At Dask's usual pace, its own monitors take a tenth of a core in each process.
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "1s",
}
_OF_CLUSTER = ("scheduler_options", "shared_temp_directory", "security", "silence_logs", "name")
_WORDS = ("queue", "account", "project", "job_name", "interface", "walltime")
_PATHS = ("log_directory", "local_directory", "shared_temp_directory")
_PLAIN = re.compile(r"(?:[\w@%+=:,./~-]|\$\w+|\$\{\w+\})*")


class Jobs:
    """Checks the options for a queue. Nothing is submitted."""

    def __init__(self, cluster: Cluster) -> None:
        self.kind, self._given = cluster.kind, cluster.options
        self.cluster_class = _cluster_class(cluster.kind)
        self._refuse_bad_options()
        self.options = self._complete_options()
        self.script()  # dask-jobqueue checks the rest while writing it

    def setting(self, name: str) -> Any:
        """An option as the table gives it, or else as the site's jobqueue.yaml does."""
        section = self._given.get("config_name", self.kind)
        return self._given.get(name, dask.config.get(f"jobqueue.{section}.{name}", None))

    @property
    def memory_per_task(self) -> float:
        return float(parse_bytes(self.setting("memory")) / self.setting("cores"))

    @property
    def lifetime(self) -> int | None:
        """Seconds after which a worker retires, well before the queue would kill it."""
        walltime = self.setting("walltime")
        if walltime is None:
            return None
        seconds = _walltime_seconds(str(walltime), self.kind)
        return round(seconds - min(600, 0.1 * seconds))

    def script(self) -> str:
        """A job's script. Only the scheduler's address and the keys differ in a real one."""
        options = {key: value for key, value in self.options.items() if key not in _OF_CLUSTER}
        if self.options["security"]:
            options["protocol"] = "tls://"
        address = f"{options.get('protocol', 'tcp://')}SCHEDULER:PORT"
        logs = Path(self.setting("log_directory") or ".")
        absent = [folder for folder in (logs, *logs.parents) if not folder.exists()]
        try:
            return str(self.cluster_class.job_cls(address, name="0", **options).job_script())
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"[cluster]: dask-jobqueue refuses these options: {error}") from None
        finally:
            for folder in filter(Path.exists, absent):  # made by dask-jobqueue, even for a dry run
                folder.rmdir()

    def _refuse_bad_options(self) -> None:
        classes = (*self.cluster_class.job_cls.__mro__[:-1], self.cluster_class)
        known = {name for kind in classes for name in inspect.signature(kind.__init__).parameters}
        known -= {"self", "scheduler", "n_workers", "loop", "asynchronous", "job_cls"}
        for name in self._given.keys() - known:
            raise InputError(
                f"[cluster]: {unknown_name(f'{self.kind} option', name, sorted(known))}"
            )
        required = ["cores", "memory"]
        required += {"sge": ["resource_spec"], "htcondor": ["disk"]}.get(self.kind, [])
        if missing := [name for name in required if self.setting(name) is None]:
            raise InputError(
                f"{self.kind} jobs need {' and '.join(missing)} in the [cluster] table of "
                '--config, or in jobqueue.yaml; for example cores = 8 and memory = "32GiB"'
            )
        if self._given.get("processes", 1) != 1:
            raise InputError(
                "[cluster]: processes must be 1. Solvers use all of a job's cores as threads, "
                "and jobs of several processes are not replaced when they end."
            )
        for name in (*_WORDS, *_PATHS):
            # dask-jobqueue pastes these into the script unquoted.
            if not _PLAIN.fullmatch(str(self._given.get(name, ""))):
                raise InputError(
                    f"[cluster]: {name} = {self._given[name]!r} has spaces or shell characters, "
                    "which a job script would misread"
                )

    def _complete_options(self) -> dict[str, Any]:
        arguments = list(self.setting("worker_extra_args") or [])
        if not any("--dashboard-address" in argument for argument in arguments):
            arguments += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        if (lifetime := self.lifetime) and not any("--lifetime" in word for word in arguments):
            stagger = min(120, lifetime // 20)
            arguments += ["--lifetime", f"{lifetime}s", "--lifetime-stagger", f"{stagger}s"]
        exports = [
            f"export DASK_{key.upper().replace('.', '__').replace('-', '_')}={value}"
            for key, value in WORKER_CONFIG.items()
        ]
        scheduler = {
            "dashboard_address": "127.0.0.1:0",
            **(self.setting("scheduler_options") or {}),
        }
        return self._given | {
            "processes": 1,
            "python": self.setting("python") or shlex.quote(sys.executable),
            "job_name": self._given.get("job_name", "seisdeblend"),
            "worker_extra_args": arguments,
            "job_script_prologue": [*(self.setting("job_script_prologue") or []), *exports],
            "scheduler_options": scheduler,
            "security": self._given.get("security", True) or None,
            "shared_temp_directory": self.setting("shared_temp_directory") or KEY_FOLDER,
        }


def _cluster_class(kind: str) -> Any:
    interrupt = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            f"--cluster {kind} needs dask-jobqueue: install seisdeblend with its [hpc] extra"
        ) from None
    # The import makes Ctrl-C exit with status 0, as if the run had finished.
    if interrupt is not None and signal.getsignal(signal.SIGINT) is not interrupt:
        signal.signal(signal.SIGINT, interrupt)
    return next(
        value for name, value in vars(dask_jobqueue).items() if name.lower() == f"{kind}cluster"
    )


def _walltime_seconds(text: str, kind: str) -> int:
    """Each queue reads a time with fewer than three fields in its own way."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)
    if not match:
        raise InputError(f"[cluster]: walltime = {text!r} is not a time such as '04:00:00'")
    fields = [int(field) for field in match[2].split(":")]
    if match[1] or kind == "oar" or len(fields) == 3:
        units = [3600, 60, 1][: len(fields)]
    elif kind == "lsf":
        units = [3600, 60][-len(fields) :]
    else:
        units = [60, 1][: len(fields)] if kind == "slurm" else [60, 1][-len(fields) :]
    return 86_400 * int(match[1] or 0) + sum(
        f * unit for f, unit in zip(fields, units, strict=True)
    )
