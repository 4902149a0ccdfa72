"""Telling a round's idle assets from the others, and doing the little that is left for them."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass

from ...infra.secrets import from_environment
from ...infra.store import Transaction, alarms, assets
from ...infra.store.assets import AssetRecord
from ...infra.store.feeds import FeedRecord
from ...infra.store.score_table import score_table
from ...infra.workspace import Workspace, idle_notes
from ...settings.config import Config
from ...settings.job import Job
from .. import ownership
from ..coverage import coverage_of
from ..monitoring.summary import Monitored
from ..notifications import delivery
from ..watched_day import WatchedDay, time_count
from . import stamps
from .lull import Lull

log = logging.getLogger(__name__)


@dataclass
class _Note:
    """A lull, with the stamps of the inputs and the model for which it holds."""

    inputs: str
    model: str
    lull: Lull


class Triage:
    """One round's jobs, of which the idle ones are done by the time that this is made.

    With `wake_all`, none is idle.
    """

    def __init__(
        self, workspace: Workspace, config: Config, jobs: Sequence[Job], *, wake_all: bool = False
    ) -> None:
        self.workspace = workspace
        self.config = config
        self.jobs = jobs
        self.idle: dict[str, Monitored] = {}
        """The result of each idle asset, as a full run would give it."""
        self._inputs: dict[str, str] = {}
        with _else_full_runs():
            self._inputs = stamps.of_inputs(workspace, config, jobs)
            if not wake_all and (lulls := self._lulls()):
                workspace.check_room()
                self.idle = _pass_over(workspace, lulls)
        self.awake = [job for job in jobs if job.asset not in self.idle]
        """The jobs that need a full run."""

    def deliver_for_idle(self) -> None:
        """Try the outbox for an idle asset that runs by itself, as its full run would."""
        if len(self.jobs) == 1:
            for result in self.idle.values():
                result.undelivered = delivery.deliver(self.workspace, self.config.notify)

    def leave_notes(self, results: Sequence[Monitored]) -> None:
        """Note the lull after each full run. Call it once nothing more is to be done for them."""
        if not self.awake:
            return
        lulls = {one.asset: one.lull for one in results if one.lull and one.asset in self._inputs}
        with _else_full_runs():
            champions = {name: lull.champion for name, lull in lulls.items()}
            notes = {
                name: asdict(_Note(self._inputs[name], model, lulls[name]))
                for name, model in stamps.of_models(self.workspace, champions).items()
            }
            renewed = {job.asset: notes.get(job.asset) for job in self.awake}
            idle_notes.replace(self.workspace, "assets", renewed)

    def _lulls(self) -> dict[str, Lull]:
        """Find the lulls that still hold, by the cheapest tests first."""
        workspace = self.workspace
        notes = {
            name: _Note(note["inputs"], note["model"], Lull(**note["lull"]))
            for name, note in idle_notes.read(workspace, "assets").items()
            if note["inputs"] == self._inputs.get(name)
        }
        lulls = {
            name: note.lull
            for name, note in notes.items()
            if not (note.lull.is_over() or workspace.is_locked(name))
        }
        if not lulls:
            return {}
        state = stamps.of_state(workspace, list(lulls))
        models = stamps.of_models(workspace, {name: one.champion for name, one in lulls.items()})
        lulls = {
            name: lull
            for name, lull in lulls.items()
            if state[name] == lull.state and models.get(name) == notes[name].model
        }
        return _with_alias_unmoved(workspace, _published(self.config, lulls))


@contextmanager
def _else_full_runs() -> Iterator[None]:
    """Give up the short cut at any error. If that matters, a full run meets it and reports it."""
    try:
        yield
    except Exception:
        log.debug("No asset is taken for idle.", exc_info=True)


def _published(config: Config, lulls: dict[str, Lull]) -> dict[str, Lull]:
    """Keep the assets whose scores are all in the user's table, if there is one."""
    if not lulls or config.publish.database is None:
        return lulls
    with score_table(from_environment(config.publish.database), config.publish.table) as table:
        latest = {name: table.latest(name) for name in lulls}
    reached = {name: time_count(time) for name, time in latest.items() if time}
    return {name: lull for name, lull in lulls.items() if reached.get(name) == lull.last_score}


def _with_alias_unmoved(workspace: Workspace, lulls: dict[str, Lull]) -> dict[str, Lull]:
    """Keep the assets whose champion a user's MLflow, if there is one, still names."""
    if not os.environ.get(stamps.REGISTRY_VARIABLE):
        return lulls
    return {
        name: lull
        for name, lull in lulls.items()
        if ownership.keeps_aliases(workspace, name)
        and workspace.registry.aliases(name).get("champion") == lull.champion
    }


def _pass_over(workspace: Workspace, lulls: Mapping[str, Lull]) -> dict[str, Monitored]:
    """Store what the clock has changed, and sum up each asset whose last run did not fail."""
    with workspace.store.writing() as transaction:
        records = assets.note_monitored(transaction, list(lulls))
        _follow_clock(transaction, records, lulls)
        going_on = defaultdict(list)
        for alarm in alarms.find(transaction, open=True):
            going_on[alarm.asset].append(alarm)
    return {
        record.name: Monitored(
            record.name,
            champion=record.champion,
            challenger=record.challenger,
            alarms=going_on[record.name],
            notices=list(lulls[record.name].notices),
            trend=record.trend,
            coverage=coverage_of(record),
        )
        for record in records
    }


def _follow_clock(
    transaction: Transaction, records: Sequence[AssetRecord], lulls: Mapping[str, Lull]
) -> None:
    """Lower the watched share of the assets whose rows are overdue."""
    changed = {}
    for record in records:
        feed = FeedRecord.of(record.feed)
        share = WatchedDay(**feed.watched_day).share(lulls[record.name].due())
        if share != feed.watched_share:
            record.feed = changed[record.name] = vars(feed) | {"watched_share": share}
    assets.replace_feeds(transaction, changed)
