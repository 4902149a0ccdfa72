"""Running a flow for several assets, so that a bad one does not stop the others."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from ..infra.secrets import without_secrets
from ..settings.event_job import EventJob
from ..settings.job import Job

Result = TypeVar("Result")
AnyJob = TypeVar("AnyJob", Job, EventJob)

log = logging.getLogger(__name__)


@dataclass
class Failed:
    asset: str
    error: str


@dataclass
class FleetRun(Generic[Result]):
    assets: list[Result] = field(default_factory=list)
    failed: list[Failed] = field(default_factory=list)


def for_each(jobs: Sequence[AnyJob], run: Callable[[AnyJob], Result]) -> FleetRun[Result]:
    """The error of a single job is raised, as there is nothing else to finish."""
    fleet = FleetRun[Result]()
    for job in jobs:
        try:
            fleet.assets.append(run(job))
        except Exception as error:
            if len(jobs) == 1:
                raise
            fleet.failed.append(Failed(job.asset, without_secrets(str(error))))
            log.error("Error: %s: %s", job.asset, fleet.failed[-1].error)
    return fleet
