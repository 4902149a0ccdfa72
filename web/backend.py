"""What the console can look up and do. The pages and the JSON API are two faces of it."""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import lru_cache

from ..errors import InputError, NotFoundError, suggest
from ..infra.secrets import without_secrets
from ..infra.servers.prefect_runs import is_pruned
from ..infra.workspace import Workspace
from ..infra.workspace.event_history import stored_fleets
from ..models.events.survey import Survey
from ..services import champions
from ..services.alarms import AlarmRecord, Show, lookup, shelves
from ..services.alarms.edits import Outcome, Seen
from ..services.alarms.verdicts import GivenVerdict, give_verdicts
from ..services.asset import Asset
from ..services.events.surveys import stored_survey
from ..services.intake.posted import post_rows
from ..services.notifications import delivery
from ..services.published import Facts
from ..services.status import check_store, statuses
from ..services.stored_scores import page_of_scores
from ..services.versions import list_versions, run_id_of
from ..settings.config import Config
from ..settings.job import Job
from ..settings.values import parse_moment

_ASSETS_IN_MEMORY = 8


class Backend:
    """The services that the console calls, bound to one workspace and its config."""

    def __init__(self, workspace: Workspace, config: Config) -> None:
        # A store that cannot be opened stops the console now, and not at its first page.
        check_store(workspace)
        self.workspace = workspace
        self.config = config
        self.prefect = _web_address("PREFECT_UI_URL") or _web_address("PREFECT_API_URL", "/api")
        self.mlflow = _web_address("WHEELTAP_MLFLOW_UI_URL") or _web_address("MLFLOW_TRACKING_URI")
        self.prefect_api = _web_address("PREFECT_API_URL")
        self._turn = threading.RLock()
        # A registry keeps each model that it has loaded, and a console runs for months.
        self._own = lru_cache(_ASSETS_IN_MEMORY)(lambda asset: Workspace(workspace.root))

    @contextmanager
    def with_models(self, asset: str) -> Iterator[Workspace]:
        """Yield a workspace that keeps the asset's models loaded.

        One request at a time: MLflow keeps its address in a global.
        """
        with self._turn:
            yield self._own(asset)

    def fleet(self) -> list[Facts]:
        """List every asset's status, worst first."""
        return [vars(status) for status in statuses(self.workspace)]

    def asset(self, name: str) -> Facts:
        """Return one asset's status, or raise `NotFoundError`."""
        known = {status["asset"]: status for status in self.fleet()}
        if name not in known:
            raise NotFoundError(f"There is no asset {name!r}. {suggest(name, known)}")
        return known[name]

    def scores(self, asset: str, since: str | None, until: str | None, limit: int) -> Facts:
        """Return the first stored scores of a period, and where the next page begins."""
        self.asset(asset)
        period = _moment("since", since), _moment("until", until)
        return page_of_scores(self.workspace, asset, *period, limit)

    def post_rows(self, name: str, body: bytes, media_type: str) -> Facts:
        """Read a request's rows, and store them for the asset's next run."""
        if self.asset(name)["champion"] is None:
            raise InputError(f"{name} has no model of sensors, so it takes no rows.")
        with self.with_models(name) as workspace:
            asset = Asset(Job.of(name, workspace.root, self.config), workspace)
            champion = asset.champion_now()
        return post_rows(asset, champion, body, media_type)

    def alarms(
        self, show: Show, asset: str | None, offset: int, limit: int, severity: str | None = None
    ) -> tuple[list[AlarmRecord], int]:
        """Return some of the alarms, the last raised first, and how many there are."""
        return lookup.page_of_alarms(self.workspace, show, asset, severity, offset, limit)

    def alarm(self, number: int) -> AlarmRecord:
        """Return one alarm, or raise `NotFoundError`."""
        try:
            return lookup.get_alarm(self.workspace, number)
        except NotFoundError:
            # The store's message points to a command, which is no help in a browser.
            raise NotFoundError(f"There is no alarm {number}.") from None

    def background(self, alarm: AlarmRecord) -> Facts:
        """Return an alarm's threshold, its history, and the earlier alarms like it."""
        return lookup.background(self.workspace, alarm)

    def judge(
        self,
        numbers: Sequence[int],
        verdict: str | None,
        note: str | None,
        by: str,
        seen: Seen,
        repaired_at: str | None,
    ) -> Outcome:
        """Give the alarms a verdict, or with None take theirs back."""
        at = _moment("repaired_at", repaired_at)
        verdicts = [GivenVerdict(number, verdict, note, at) for number in numbers]
        return give_verdicts(self.workspace, verdicts, by, seen)

    def shelve(
        self, numbers: Sequence[int], until: str | None, note: str | None, by: str, seen: Seen
    ) -> Outcome:
        """Shelve alarms until a time, or for a duration from now. None ends the shelving."""
        if until is None:
            return shelves.unshelve(self.workspace, numbers, by, note, seen)
        return shelves.shelve(self.workspace, numbers, shelves.shelf_end(until), by, note, seen)

    def versions(self, asset: str) -> Facts:
        """List the versions, newest first, with the trail of promotions and rollbacks."""
        champion = self.asset(asset)["champion"]
        found, changes = list_versions(self.workspace, asset)
        return {"champion": champion, "versions": found[::-1], "history": changes}

    def earlier_champion(self, asset: str) -> int | None:
        """Return the version that a rollback would go to."""
        return champions.earlier_champion(self.workspace, asset)

    def promote(
        self, asset: str, version: int | None, champion: int | None, reason: str, by: str
    ) -> int:
        """Make a version the champion, unless `champion` is no longer the present one."""
        self.asset(asset)
        # Not `with_models`: waiting for a run on this asset must not hold up other pages.
        workspace = Workspace(self.workspace.root)
        return champions.promote(
            workspace, asset, version, by, reason, self.config.notify, champion
        )

    def roll_back(
        self, asset: str, version: int | None, champion: int | None, reason: str, by: str
    ) -> int:
        """Go back to the earlier champion, if that is `version` and the present one `champion`."""
        self.asset(asset)
        workspace = Workspace(self.workspace.root)
        return champions.roll_back(
            workspace, asset, by, reason, self.config.notify, champion, version
        )

    def deliver(self) -> None:
        """Send what waits in the outbox."""
        delivery.deliver(self.workspace, self.config.notify)

    def fleets(self) -> list[str]:
        """List the fleets that have a stored event log."""
        return stored_fleets(self.workspace)

    def survey(self, fleet: str) -> Survey:
        """Survey a fleet's stored event log."""
        if fleet not in (known := self.fleets()):
            raise NotFoundError(f"There is no event log {fleet!r}. {suggest(fleet, known)}")
        return stored_survey(self.workspace, fleet)

    def run_address(self, asset: str, version: int, tool: str) -> str:
        """Return the address at which MLflow's or Prefect's UI shows a version's training."""
        if not (base := self.mlflow if tool == "mlflow" else self.prefect):
            raise InputError(
                "That UI is not running. `wheeltap serve` starts it, with the console."
            )
        run_id = run_id_of(self.workspace, asset, version)
        with self.with_models(asset) as workspace:
            experiment, tags = workspace.registry.run(run_id)
        if tool == "mlflow":
            return f"{base}/#/experiments/{experiment}/runs/{run_id}"
        flow_run = tags.get("prefect.flow_run_id")
        if flow_run is None or (self.prefect_api and is_pruned(self.prefect_api, flow_run)):
            raise NotFoundError(
                f"Prefect no longer has the run that trained version {version}, as it prunes old "
                "runs (see `runs` under [retention]). MLflow keeps the record of that training."
            )
        return f"{base}/runs/flow-run/{flow_run}"


def _moment(name: str, text: str | None) -> datetime | None:
    try:
        return parse_moment(text) if text else None
    except ValueError as error:
        raise InputError(f"{name} cannot be {text!r}: {error}. Write a + as %2B.") from None


def _web_address(variable: str, suffix: str = "") -> str | None:
    """Return the address of a server of the user's own, unless it holds a password."""
    address = os.environ.get(variable, "").rstrip("/").removesuffix(suffix)
    usable = address.startswith(("http://", "https://")) and without_secrets(address) == address
    return address if usable else None
