"""A whole run: plan it, claim the result, do what is left, and close the books."""

from __future__ import annotations

import logging
import zlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from dask.base import tokenize
from dask.utils import parse_bytes
from pydantic import BaseModel, ConfigDict, Field, field_validator

from seisdeblend.deploy.connect import check_cluster, connect
from seisdeblend.deploy.jobs import Jobs
from seisdeblend.deploy.settings import QUEUES, Cluster
from seisdeblend.deploy.versions import versions
from seisdeblend.errors import CorruptStoreError, InputError, RunError, listed, validated
from seisdeblend.operators.base import Mask
from seisdeblend.pipeline.dispatch import check_records, solve_pending
from seisdeblend.pipeline.job import Job
from seisdeblend.pipeline.plan import TILE_SIZE, Plan
from seisdeblend.pipeline.samples import choose_receivers
from seisdeblend.pipeline.scores import check_truth, score
from seisdeblend.pipeline.summary import describe_failures
from seisdeblend.qc.measures import CONVERGENCE_POINTS
from seisdeblend.solvers.registry import DEFAULT_SOLVER, SOLVERS, configure
from seisdeblend.survey.dataset import DatasetSurvey, open_survey
from seisdeblend.survey.location import Location, PathOrUrl
from seisdeblend.survey.result_store import ResultStore
from seisdeblend.survey.survey_store import SurveyStore

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

_RECEIVERS_SAMPLED = 16
_log = logging.getLogger(__name__)


def deblend(
    survey: PathOrUrl | xr.Dataset,
    output: PathOrUrl,
    *,
    solver: str = DEFAULT_SOLVER,
    client: Client | Cluster | None = None,
    receivers: Iterable[int] | str | None = None,
    split: Literal["receiver", "frequency"] = "receiver",
    tile_size: int | str = TILE_SIZE,
    rebuild: bool = False,
    truth: PathOrUrl | None = None,
    overwrite: bool = False,
    take_over: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Deblend every receiver gather of a survey, or go on with a run that was interrupted.

    Parameters
    ----------
    survey
        A survey store, or a Dataset like those of `open_survey`, which is copied into the result.
    output
        The result store: a path or an fsspec URL.
    solver, **settings
        The method and its settings, as `seisdeblend solvers` lists them.
    client
        A Dask Client, or a `Cluster` to start. By default, threads of this process.
    receivers
        Numbers of the receivers to do now, or text such as "1-20,35,100-900:50". The result is
        incomplete until the rest are done.
    split
        "frequency" spreads the frequencies of one gather at a time over the workers.
    tile_size
        Gathers larger than this, such as "500 MiB", are cut into tiles.
    rebuild
        Estimate dead traces and skipped shots, and flag them in `rebuilt`.
    truth
        An unblended survey store to score the result against. No solver sees it.
    overwrite, take_over
        Start again if the output exists; take its lock from a dead run on another host.

    Returns
    -------
    The result, opened lazily. If gathers fail, the others are finished and `RunError` is raised.
    """
    options = {"split": split, "tile_size": tile_size, "rebuild": rebuild}
    run = Run(survey, solver, settings, options, receivers)
    run.execute(output, client, truth=truth, overwrite=overwrite, take_over=take_over)
    return open_survey(output, complete=False)


class _Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    split: Literal["receiver", "frequency"] = "receiver"
    tile_size: int = Field(TILE_SIZE, ge=2**16, validate_default=True)
    rebuild: bool = False

    @field_validator("tile_size", mode="before")
    @classmethod
    def _to_bytes(cls, size: Any) -> Any:
        return parse_bytes(size) if isinstance(size, str) else size


class Run:
    """A checked plan. Making one writes nothing."""

    def __init__(
        self,
        survey: PathOrUrl | xr.Dataset,
        solver: str,
        settings: dict[str, Any],
        options: dict[str, Any],
        receivers: Iterable[int] | str | None = None,
    ) -> None:
        self.solver, self.settings = configure(solver, settings)
        self.options = validated(_Options, options, "run")
        if self.options.split == "frequency" and not self.solver.solve_in_bands:
            able = [name for name, other in SOLVERS.items() if other.solve_in_bands]
            raise InputError(
                f"{solver} cannot be split by frequency, as it works on whole traces. Use "
                f"{listed(able)}, or share out huge gathers with --tile-size."
            )
        self.survey = open_input(survey)
        self.plan = Plan.of(
            self.survey.catalogue,
            self.solver,
            self.settings,
            tile_size=self.options.tile_size,
            rebuild=self.options.rebuild,
            live=fullest_gather(self.survey) if isinstance(self.survey, SurveyStore) else None,
        )
        self.wanted = choose_receivers(self.survey.catalogue.receivers.numbers, receivers)

    def describe(self, cluster: Cluster) -> str:
        """The plan, and the job script if there is one. Refuses a cluster that cannot run it."""
        count = check_cluster(cluster, self.plan.task_bytes)
        text = f"{self.plan}\n\nSolver {self.solver.name}, on {cluster.kind} with {count} workers."
        return f"{text}\n\n{Jobs(cluster).script()}" if cluster.kind in QUEUES else text

    def execute(
        self,
        output: PathOrUrl,
        client: Client | Cluster | None,
        *,
        truth: PathOrUrl | None = None,
        overwrite: bool = False,
        take_over: bool = False,
    ) -> ResultStore:
        place = Location.of(output)
        clean = None if truth is None else check_truth(truth, self.survey.catalogue)
        inputs = [
            store.location for store in (self.survey, clean) if isinstance(store, SurveyStore)
        ]
        refuse_nesting(place, inputs)
        if client is None or isinstance(client, Cluster):
            client = self._fit(client or Cluster())
        _log.info("geometry: %s", self.plan.geometry)
        claim = ResultStore.claim(output, self._recipe(), overwrite=overwrite, take_over=take_over)
        with claim as result, connect(client, [*inputs, place], self.plan.task_bytes) as workers:
            if result.is_new:
                self._create(result)
            elif isinstance(self.survey, SurveyStore):
                _relink(result, self.survey)
            job = Job(result)
            status, staged = check_records(job, workers)
            if not status.done.all():
                result.update(complete=False)
            try:
                solve_pending(
                    job, workers, self.wanted, status, staged, self.options.split == "frequency"
                )
            finally:
                status.save(result)
            score(job, workers, status.done, clean)
            if status.done.all():
                result.mark_complete()
        if failed := {r: cause for r, cause in status.failed.items() if self.wanted[r]}:
            raise RunError(
                f"{describe_failures(result, failed)}\nThe other gathers are kept. Mend the cause "
                "and repeat the command, which does only what is left."
            )
        return result

    def _fit(self, cluster: Cluster) -> Cluster:
        """Refuse a cluster that cannot run the plan, and hold no more jobs than there are tasks."""
        count = check_cluster(cluster, self.plan.task_bytes)
        if cluster.kind not in QUEUES:
            return cluster
        jobs = Jobs(cluster)
        if jobs.lifetime and self.plan.task_seconds > jobs.lifetime:
            raise InputError(
                f"a task would take about {self.plan.task_seconds / 60:,.0f} minutes, longer than "
                "a job lives. Raise `walltime` in [cluster], or lower --tile-size."
            )
        most = count if self.options.split == "frequency" else self.plan.solving_tasks
        return cluster.model_copy(update={"workers": min(count, most)})

    def _recipe(self) -> dict[str, Any]:
        survey = self.survey
        described = 0
        for _, values, _ in survey.catalogue.variables().values():
            described = zlib.crc32(np.ascontiguousarray(values).data, described)
        identity = survey.identity if isinstance(survey, SurveyStore) else tokenize(survey.dataset)
        return {
            "survey": f"{identity}-{described:08x}",
            "solver": self.solver.name,
            "settings": self.settings.model_dump(mode="json"),
            "tile_size": self.options.tile_size if self.plan.tile_count > 1 else None,
            "rebuild": self.options.rebuild,
        }

    def _create(self, result: ResultStore) -> None:
        survey, plan = self.survey, self.plan
        if isinstance(survey, DatasetSurvey):
            survey = survey.save(result.location / "input")
        attributes = result.link_to(survey) | {
            "solver": self.solver.name,
            "settings": self.settings.model_dump(mode="json"),
            "rebuild": self.options.rebuild,
            "geometry": plan.geometry,
            "versions": versions(),
        }
        grid = plan.shooting.grid
        result.create(
            plan.catalogue, plan.chunking, grid, plan.tiles, CONVERGENCE_POINTS, attributes
        )


def open_input(survey: PathOrUrl | xr.Dataset) -> SurveyStore | DatasetSurvey:
    return DatasetSurvey.of(survey) if hasattr(survey, "data_vars") else SurveyStore.open(survey)  # type: ignore[arg-type]


def fullest_gather(survey: SurveyStore) -> Mask | None:
    """The live traces of the fullest of a few receivers; None if none of those has any."""
    rows = np.unique(np.linspace(0, survey.catalogue.shape[0] - 1, _RECEIVERS_SAMPLED).astype(int))
    try:
        live = survey.read("live", (rows,))
    except CorruptStoreError:
        return None  # the tasks will name the damage, and do the rest
    return live[live.sum(axis=1).argmax()] if live.any() else None


def refuse_nesting(output: Location, inputs: Iterable[Location]) -> None:
    for place in inputs:
        if place.contains(output) or output.contains(place):
            raise InputError(f"the output {output} would change the input {place}; choose another")


def _relink(result: ResultStore, survey: SurveyStore) -> None:
    """Follow a survey that has been moved since the run began."""
    if (link := result.link_to(survey))["survey"] != result.attributes["survey"]:
        result.update(**link)
