"""Setting alarms beside what the other units of their type did at the time."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import pandas as pd

from ...infra.store import alarms, audit, versions
from ...infra.store.alarms import AlarmRecord
from ...infra.workspace import Workspace
from ...models.alarms.kinds import ANOMALY
from ...models.alarms.meanings import DRIFT
from ...models.arrays import evenly
from ...models.lifecycle import peers
from ...settings.config import Config
from ...settings.job import Job
from ..asset import Asset
from .summary import Monitored

_MOST_PEERS = 20
_MOST_ALARMS = 20
_STEPS_BEFORE = 4_000
_STEPS_DURING = 500
_BEFORE = pd.Timedelta(days=14)
_DURING = pd.Timedelta(days=1)


def peer_groups(workspace: Workspace, config: Config) -> dict[str, list[str]]:
    """Map each asset to all those of its type. Assets without a type count as one type."""
    by_type = defaultdict(list)
    for name in workspace.trained_assets():
        by_type[config.type_of(name)].append(name)
    groups = [group for group in by_type.values() if len(group) > peers.FEWEST_PEERS]
    return {name: group for group in groups for name in group}


def consult_peers(monitored: Sequence[tuple[Job, Monitored]], groups: dict[str, list[str]]) -> None:
    """Note the peers' view on each alarm that has grown since it last got one."""
    workspace_at = cache(Workspace)
    for job, result in monitored:
        if job.asset not in groups:
            continue
        asset = Asset(job, workspace_at(job.workspace))
        if not _due(asset):
            continue
        group = [name for name in groups[job.asset] if name != job.asset]
        others = [group[place] for place in evenly(len(group), _MOST_PEERS)]
        with asset.workspace.locked(asset.name):
            fresh = {alarm.id: _consult(asset, alarm, others) for alarm in _due(asset)}
        result.alarms = [fresh.get(alarm.id, alarm) for alarm in result.alarms]


def _due(asset: Asset) -> list[AlarmRecord]:
    """List the asset's latest alarms that have grown since they were last compared."""
    with asset.store.reading() as transaction:
        latest = alarms.latest(transaction, _MOST_ALARMS, asset=asset.name, kind=ANOMALY)
    return [a for a in latest if a.details.get("peers", {}).get("until") != a.end.isoformat()]


def _consult(asset: Asset, record: AlarmRecord, others: list[str]) -> AlarmRecord:
    alarm = record.alarm()
    model = asset.champion().model
    with asset.store.reading() as transaction:
        version = versions.of(transaction, asset.name).get(alarm.version or 0)
    # The model that raised the alarm took the rows up to then as normal.
    normal = min(pd.Timestamp(version.trained_at), alarm.start) if version else alarm.start
    before = normal - min(_BEFORE, _STEPS_BEFORE * model.step), normal
    during = max(alarm.start, alarm.end - min(_DURING, _STEPS_DURING * model.step)), alarm.end
    own, *theirs = (
        _shifts(asset, name, before, during, model.step) for name in [asset.name, *others]
    )
    noted: dict[str, object] = {"until": record.end.isoformat()}
    judged = alarm
    if view := peers.peer_view(alarm.sensor or "", own, theirs):
        rows = asset.history.read(during[0] - model.context, alarm.end)
        holding = view.common and peers.relations_hold(model, rows, during[0])
        judged = peers.reconsidered(alarm, view, holding)
        sentence = view.sentence(holding or judged.harmless)
        noted |= {"shared": view.shared, "of": view.peers, "sentence": sentence}
    with asset.store.writing() as transaction:
        if judged != alarm:
            alarms.save(transaction, asset.name, [judged])
            action = f"judged {DRIFT}" if judged.verdict else f"{DRIFT} verdict withdrawn"
            audit.add(transaction, asset.name, "peers", action, sentence, alarm=record.id)
        details = alarms.get(transaction, record.id).details | {"peers": noted}
        alarms.update(transaction, record.id, details=details)
        return alarms.get(transaction, record.id)


Span = tuple[pd.Timestamp, pd.Timestamp]


def _shifts(asset: Asset, name: str, before: Span, during: Span, step: pd.Timedelta) -> pd.Series:
    history = asset.workspace.history(name)
    return peers.shifts(history.read(*before), history.read(during[0] - step / 2, during[1]))
