"""Doing the same work for several assets, so that a bad one does not stop the others."""

import logging
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

from ..infra.diagnosis import causes, describe
from ..models.progress import through
from ..settings.event_job import EventJob
from ..settings.job import Job

Result = TypeVar("Result")

log = logging.getLogger(__name__)


@dataclass
class Failed:
    """An asset whose work ended in an error."""

    asset: str
    error: str


@dataclass
class FleetRun(Generic[Result]):
    """The results of the assets that succeeded, and the errors of the others."""

    assets: list[Result] = field(default_factory=list)
    failed: list[Failed] = field(default_factory=list)

    def __post_init__(self) -> None:
        # What each failed asset raised. It is no field, as those are the keys of `--json`.
        self.errors: dict[str, Exception] = {}

    def attempt(self, asset: str, work: Callable[[], Result]) -> bool:
        """Note the result of one asset's work, or its error. Returns whether it succeeded."""
        try:
            self.assets.append(work())
        except Exception as error:
            self.fail(asset, error)
            return False
        return True

    def fail(self, asset: str, error: Exception) -> None:
        """Note that an asset's work ended in an error."""
        self.failed.append(Failed(asset, describe(error)))
        # Its frames would keep the asset's tables in memory.
        for cause in causes(error):
            traceback.clear_frames(cause.__traceback__)
        self.errors[asset] = error
        log.error("Error: %s: %s", asset, self.failed[-1].error)


def run_each(
    jobs: Sequence[Job | EventJob], run: Callable[..., Result], **options: Any
) -> FleetRun[Result]:
    """Call `run(job, **options)` for each job, in this process.

    The error of a single job is raised, as there is nothing else to finish.
    """
    from ..infra.readers import reading_once

    if len(jobs) == 1:
        return FleetRun([run(jobs[0], **options)])
    fleet = FleetRun[Result]()
    with reading_once(object()):
        for job in through("Assets", jobs):
            fleet.attempt(job.asset, partial(run, job, **options))
    return fleet
