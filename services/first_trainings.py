"""Training the assets that have no model when `serve` starts, as soon as their data is there."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any

from ..errors import InputError, WheeltapError
from ..infra.diagnosis import describe, diagnose
from ..infra.readers.loading import check_reachable
from ..infra.secrets import from_environment
from ..infra.threads import started
from ..infra.workspace import Workspace
from ..models.features import detector_for
from ..settings.config import Config, check_asset_name
from ..settings.job import Job
from .fleet_run import FleetRun
from .jobs import find_assets, fleet_jobs
from .standstills import pauses, tell_if_nothing_trained

_LONGEST_PAUSE = 300

log = logging.getLogger(__name__)


class FirstTrainings:
    """The assets that are still to be trained. One whose data is refused is not tried again."""

    def __init__(
        self, workspace: Workspace, config: Config, train: Callable[[Sequence[Job]], FleetRun[Any]]
    ) -> None:
        self._workspace = workspace
        self._config = config
        self._train = train
        self._refused: set[str] = set()
        self._told = False
        self.assets = list(config.assets)
        """All that are known so far, trained or not."""

    def attempt(self) -> bool:
        """Train those whose data is there, and return whether nothing is left to wait for.

        A mistake in the config is raised, and so is bad data if there is nothing else to watch.
        """
        if not self._config.has_assets:
            return True
        trained = self._workspace.trained_assets()
        from_environment(self._config.defaults.get("data", ""))
        try:
            self.assets = find_assets(self._config, None, {}, trained)
        except (WheeltapError, OSError) as unreadable:
            self._say_waiting([unreadable])
            return False
        if not self.assets:
            raise InputError("Name the assets in wheeltap.toml, or write {asset} in `data`.")
        jobs = fleet_jobs(self.assets, self._workspace.root, self._config, {})
        if len(jobs) == 1:
            check_asset_name(jobs[0].asset)
            detector_for(jobs[0].settings())
        new = [job for job in jobs if job.asset not in {*trained, *self._refused}]
        away = {job.asset: error for job in new if (error := _why_away(job))}
        self._say_waiting(list(away.values()))
        errors = self._errors_of([job for job in new if job.asset not in away])
        for asset, error in errors.items():
            if isinstance(error, InputError) and len(jobs) == 1 and not self._config.fleets:
                raise error
            if isinstance(error, InputError) or diagnose(error) is None:
                self._refused.add(asset)
        return not away and errors.keys() <= self._refused

    @contextmanager
    def continued(self) -> Iterator[None]:
        """Go on trying in a thread during the block, so that the other assets are watched."""
        ended = threading.Event()

        def keep_trying() -> None:
            for pause in pauses(_LONGEST_PAUSE):
                try:
                    if ended.wait(pause) or self.attempt():
                        return
                except Exception as error:
                    log.error("Error: %s", describe(error))
                    if isinstance(error, InputError):
                        return

        # The address of Prefect's server is in the context.
        context = copy_context()
        started(lambda: context.run(keep_trying))
        try:
            yield
        finally:
            ended.set()

    def _errors_of(self, jobs: Sequence[Job]) -> dict[str, Exception]:
        try:
            return self._train(jobs).errors
        except Exception as error:
            log.error("Error: %s", describe(error))
            return {job.asset: error for job in jobs}

    def _say_waiting(self, errors: Sequence[Exception]) -> None:
        """Tell of missing data, but only once."""
        if self._told or not errors:
            return
        self._told = True
        text = describe(errors[0])
        log.warning("Waiting for data: %s", text)
        tell_if_nothing_trained(self._workspace, self._config, text)


def _why_away(job: Job) -> Exception | None:
    """Return the error that says why the job's files or database cannot be read now, if any."""
    sources = [from_environment(source) for source in (job.data, job.failures) if source]
    try:
        for source in sources:
            check_reachable(source)
    except (WheeltapError, OSError) as error:
        return error
    return None
