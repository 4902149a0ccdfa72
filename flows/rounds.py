"""One round of monitoring over a fleet. It imports the flows only if an asset has work to do."""

from typing import TYPE_CHECKING

from ..services.failed_runs import note_unreported
from ..services.fleet_run import FleetRun
from ..services.idling.triage import Triage
from ..services.monitoring.summary import Monitored
from ..services.notifications.periodic import finish_round
from .options import FLOW

if TYPE_CHECKING:
    from ..models.lifecycle.watch import Reason


def monitor_round(triage: Triage, retrain: "Reason | None" = None) -> FleetRun[Monitored]:
    """Monitor each asset that is awake, compare it with its peers, and send what is due."""
    names = [job.asset for job in triage.jobs]
    failed = [job.asset for job in triage.awake]
    fleet = FleetRun[Monitored]()
    try:
        triage.deliver_for_idle()
        if triage.awake:
            fleet = _monitor_each(triage, retrain)
            failed = [one.asset for one in fleet.failed]
            # After all the assets, so that the order in which they ran changes nothing.
            _compare_with_peers(triage, fleet)
            triage.leave_notes(fleet.assets)
    finally:
        waiting = finish_round(triage.workspace, triage.config, watched=names, failed=failed)
    results = triage.idle | {result.asset: result for result in fleet.assets}
    fleet.assets = [results[name] for name in names if name in results]
    for result in fleet.assets:
        result.undelivered = waiting
    return fleet


def _monitor_each(triage: Triage, retrain: "Reason | None") -> FleetRun[Monitored]:
    """Run the flows. Prefect or Dask may fail before an asset's run can report anything."""
    from .fleet import for_each
    from .monitor import monitor_job

    notify = triage.config.notify
    try:
        fleet = for_each(triage.awake, monitor_job, retrain=retrain)
    except Exception as error:
        note_unreported(triage.workspace, notify, {job.asset: error for job in triage.awake})
        raise
    if fleet.errors:
        note_unreported(triage.workspace, notify, fleet.errors)
    return fleet


def _compare_with_peers(triage: Triage, fleet: FleetRun[Monitored]) -> None:
    from prefect import flow

    from ..services.monitoring.peers import peer_groups
    from ..tasks.monitoring import consult_peers

    if not (groups := peer_groups(triage.workspace, triage.config)):
        return
    by_name = {job.asset: job for job in triage.awake}

    @flow(name="compare with peers", **FLOW)
    def compare() -> None:
        consult_peers([(by_name[result.asset], result) for result in fleet.assets], groups)

    compare()
