"""From a public flow's plain parameters to a config, a workspace and a job."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..infra.secrets import from_environment
from ..infra.workspace import Workspace
from ..infra.workspace.staging import as_source
from ..models.detectors.own.recipes import with_plain_detector
from ..services.asset import Asset
from ..services.jobs import fleet_jobs
from ..settings import Settings
from ..settings.config import Config, check_asset_name
from ..settings.job import Job
from ..settings.paths import at_home
from ..settings.servers import Servers
from ..tasks.run_log import send_log_to_runs

PathText = str | os.PathLike[str]


@dataclass
class Site:
    """A config, and the folder of its workspace."""

    config: Config
    root: Path

    @classmethod
    def find(cls, config: PathText | None, workspace: PathText | None) -> "Site":
        """Find both as a command does from --config and --workspace."""
        loaded = Config.load(at_home(config) if config else None)
        named = workspace or os.environ.get("WHEELTAP_WORKSPACE") or loaded.workspace
        beside = (loaded.path.parent if loaded.path else Path()) / ".wheeltap"
        return cls(loaded, at_home(named or beside).resolve())

    @contextmanager
    def opened(self, *, create: bool) -> Iterator[Workspace]:
        """Yield the workspace, with this process pointed at the config's servers meanwhile."""
        send_log_to_runs()
        with _SERVERS.used(self.config.servers):
            workspace = Workspace(self.root, create=create)
            workspace.check_room()
            yield workspace

    def job(
        self, asset: str, data: str | None, failures: str | None, settings: Mapping[str, Any] | None
    ) -> Job:
        """Check the parameters, and make a job of them. They take precedence over the config."""
        check_asset_name(asset)
        chosen = with_plain_detector(settings or {})
        Settings.parse(chosen)
        (job,) = fleet_jobs([asset], self.root, self.config, chosen, data or None, failures or None)
        return job


class _ServersInUse:
    """Sets the variables that name a config's servers, and unsets them after the last run.

    A command never unsets them, but a user's process may go on to another config.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._runs = 0
        self._set: dict[str, str] = {}

    @contextmanager
    def used(self, servers: Servers) -> Iterator[None]:
        with self._lock:
            wanted = self._wanted(servers)
            if self._runs and wanted != self._set:
                raise InputError(
                    "Another run in this process uses other [servers]. Run them one after the "
                    "other, or in processes of their own."
                )
            os.environ.update(wanted)
            self._set = wanted
            self._runs += 1
        try:
            yield
        finally:
            with self._lock:
                self._runs -= 1
                while self._set and not self._runs:
                    os.environ.pop(self._set.popitem()[0], None)

    def _wanted(self, servers: Servers) -> dict[str, str]:
        """Return the config's addresses, but for those that the user's environment overrides."""
        return {
            variable: from_environment(url)
            for key, variable in servers.VARIABLES.items()
            if (url := getattr(servers, key))
            if variable in self._set or not os.environ.get(variable)
        }


_SERVERS = _ServersInUse()


@contextmanager
def open_asset(
    asset: str,
    data: Any = None,
    failures: Any = None,
    settings: Mapping[str, Any] | None = None,
    config: PathText | None = None,
    workspace: PathText | None = None,
) -> Iterator[Asset]:
    """Yield what the tasks in `wheeltap.tasks` take as `asset`, and hold its lock meanwhile.

    The parameters are those of `train_flow`.
    """
    site = Site.find(config, workspace)
    with site.opened(create=True) as opened, ExitStack() as stack:
        rows = stack.enter_context(as_source(site.root, data))
        log = stack.enter_context(as_source(site.root, failures))
        job = site.job(asset, rows, log, settings)
        with opened.locked(asset):
            yield Asset(job, opened)
