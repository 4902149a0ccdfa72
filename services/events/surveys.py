"""Surveying a fleet's counts, in the light of the verdicts on its earlier alarms."""

from typing import Any

from ...errors import InputError, TooFewRowsError
from ...infra.workspace import Workspace
from ...infra.workspace.event_history import EventHistory
from ...models.events.counts import Counts, count_events
from ...models.events.survey import Survey, survey
from ...settings.event_job import EventJob
from ..asset import Asset
from .alarms import episodes


def score_counts(job: EventJob, asset: Asset, counts: Counts) -> Survey:
    """Survey the counts of a run."""
    try:
        return survey(counts, job.settings(), episodes(asset.workspace, job.fleet))
    except TooFewRowsError as error:
        raise TooFewRowsError(f"{error} The events are kept for fleet {job.fleet!r}.") from None


def stored_survey(workspace: Workspace, fleet: str, **changes: Any) -> Survey:
    """Survey the fleet's log as it stands, by the last run's settings. It stores nothing."""
    if (stored := EventHistory(workspace, fleet).load()) is None:
        raise InputError(f"No log of {fleet} has been read yet. Run: wheeltap events LOG")
    log = stored[0]
    settings = stored[1].replace(**changes)
    return survey(count_events(log, settings), settings, episodes(workspace, fleet))
