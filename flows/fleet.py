"""Running a flow for several assets, so that a bad one does not stop the others."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from ..infra.readers import reading_once
from ..infra.secrets import without_secrets
from ..settings.event_job import EventJob
from ..settings.job import Job

Result = TypeVar("Result")

log = logging.getLogger(__name__)


@dataclass
class Failed:
    asset: str
    error: str

    @classmethod
    def of(cls, asset: str, error: BaseException) -> "Failed":
        return cls(asset, without_secrets(str(error) or type(error).__name__))


@dataclass
class FleetRun(Generic[Result]):
    assets: list[Result] = field(default_factory=list)
    failed: list[Failed] = field(default_factory=list)

    def add(self, outcome: Result | Failed) -> None:
        if isinstance(outcome, Failed):
            log.error("Error: %s: %s", outcome.asset, outcome.error)
            self.failed.append(outcome)
        else:
            self.assets.append(outcome)


def for_each(
    jobs: Sequence[Job | EventJob], flow: Callable[..., Result], **options: Any
) -> FleetRun[Result]:
    """Call `flow(job, **options)` for each job, here or on the config's Dask cluster.

    The error of a single job is raised, as there is nothing else to finish.
    """
    if len(jobs) == 1:
        return FleetRun([flow(jobs[0], **options)])
    if jobs and jobs[0].config.servers.dask:
        from .cluster import on_cluster

        return on_cluster(jobs, flow, options)
    fleet = FleetRun[Result]()
    with reading_once(object()):
        for job in jobs:
            try:
                fleet.add(flow(job, **options))
            except Exception as error:
                fleet.add(Failed.of(job.asset, error))
    return fleet
