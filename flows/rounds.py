"""One round of monitoring over a fleet."""

from collections.abc import Sequence

from prefect import flow

from ..infra.workspace import Workspace
from ..models.lifecycle.watch import Reason
from ..services.failed_runs import note_unreported
from ..services.fleet_run import FleetRun
from ..services.monitoring.peers import peer_groups
from ..services.monitoring.summary import Monitored
from ..services.notifications.periodic import finish_round
from ..settings.config import Config
from ..settings.job import Job
from ..tasks.monitoring import consult_peers
from .fleet import for_each
from .monitor import monitor_job
from .options import FLOW


def monitor_round(
    workspace: Workspace, config: Config, jobs: Sequence[Job], retrain: Reason | None = None
) -> FleetRun[Monitored]:
    """Monitor each asset, set its alarms beside its peers, and send what is due once a round."""
    names = [job.asset for job in jobs]
    failed = names
    try:
        fleet = _monitor_each(workspace, config, jobs, retrain)
        failed = [one.asset for one in fleet.failed]
        # After all the assets, so that the order in which they ran changes nothing.
        if groups := peer_groups(workspace, config):
            _peers_flow(jobs, groups, fleet)
    finally:
        waiting = finish_round(workspace, config, watched=names, failed=failed)
    for result in fleet.assets:
        result.undelivered = waiting
    return fleet


def _monitor_each(
    workspace: Workspace, config: Config, jobs: Sequence[Job], retrain: Reason | None
) -> FleetRun[Monitored]:
    """Run the flows. Prefect or Dask may fail before an asset's run can report anything."""
    try:
        fleet = for_each(jobs, monitor_job, retrain=retrain)
    except Exception as error:
        note_unreported(workspace, config.notify, {job.asset: error for job in jobs})
        raise
    if fleet.errors:
        note_unreported(workspace, config.notify, fleet.errors)
    return fleet


def _peers_flow(
    jobs: Sequence[Job], groups: dict[str, list[str]], fleet: FleetRun[Monitored]
) -> None:
    by_name = {job.asset: job for job in jobs}

    @flow(name="compare with peers", **FLOW)
    def compare() -> None:
        consult_peers([(by_name[result.asset], result) for result in fleet.assets], groups)

    compare()
