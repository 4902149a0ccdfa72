"""Deleting old run records, reports, and the files of challengers that were never promoted.

The deletion of a report or a model is entered in the audit trail first, and counts as done from
then on. After a kill or a failure it is made `again`, which adds no second entry.
"""

import logging
import os
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from ..errors import counted
from ..infra.files import SCRATCH
from ..infra.servers.child import shorten_log
from ..infra.servers.run_records import LONGEST_RUN, prune_run_records
from ..infra.store import audit, pruning
from ..infra.store.audit import Action
from ..infra.workspace import Workspace, report_files
from . import ownership
from .versions import REPORTS

_LEAST_IN_OUTBOX = timedelta(weeks=2)
"""Delivery looks back a week for what a destination has had, and `doctor` for what was given up."""

log = logging.getLogger(__name__)


def prune_runs(workspace: Workspace, before: datetime) -> bool:
    """Delete the records of the runs that ended before that time, and the notifications they sent.

    Return whether all of them are gone. A Prefect server of the user's is never asked.
    """
    finished = prune_run_records(workspace.root / "prefect", before)
    with workspace.store.writing() as transaction:
        pruning.forget_notifications(transaction, min(before, datetime.now(UTC) - _LEAST_IN_OUTBOX))
    return finished


def tidy(workspace: Workspace) -> None:
    """Shorten the servers' logs, and delete the half-written files of runs that were killed."""
    for name in ("prefect.log", "mlflow.log"):
        shorten_log(workspace.root / "logs" / name)
    long_ago = (datetime.now(UTC) - LONGEST_RUN).timestamp()
    for folder in (".", "locks", "prefect", "reports"):
        for left in (workspace.root / folder).glob(SCRATCH):
            with suppress(FileNotFoundError):
                if left.stat().st_mtime < long_ago:
                    left.unlink()


def prune_challengers(workspace: Workspace, before: datetime, *, again: bool) -> None:
    """Delete the model files of the versions from before that time that nothing can need."""

    def find() -> pruning.Due:
        with workspace.store.reading() as transaction:
            return pruning.spent_challengers(transaction, before, again=again)

    for asset in find():
        from ..infra.registry.deleting import VersionFiles

        files = VersionFiles(workspace, asset)
        with workspace.locked(asset):
            # Someone may have promoted one while we waited for the lock.
            for version in _own(workspace, asset, find().get(asset, [])):
                if not files.is_wanted(version):
                    reason = "It was never promoted, and is older than `challengers` allows."
                    _enter(workspace, asset, version, Action.FILES_DELETED, reason)
                    files.delete_model(version)


def prune_reports(workspace: Workspace, before: datetime, *, again: bool) -> None:
    """Delete the reports that were written before that time."""
    _prune_report_files(workspace, before)
    # Any other MLflow keeps a run's files in the workspace.
    if not os.environ.get("MLFLOW_TRACKING_URI", "").startswith(("http", "databricks")):
        return
    with workspace.store.reading() as transaction:
        due = pruning.reported_versions(transaction, before, again=again)
    for asset, versions in due.items():
        from ..infra.registry.deleting import VersionFiles

        files = VersionFiles(workspace, asset)
        for version in _own(workspace, asset, versions):
            reason = "It is older than `reports` allows."
            _enter(workspace, asset, version, Action.REPORT_DELETED, reason)
            files.delete_from_run(version, report_files.ARTIFACT)


def _prune_report_files(workspace: Workspace, before: datetime) -> None:
    if not (old := report_files.written_before(workspace, before)):
        return
    # A report may be written anew under its name, so an entry has its time too.
    keys = [
        f"{path.relative_to(workspace.root).as_posix()} ({written.astimezone(UTC):%F %T} UTC)"
        for path, written in old.items()
    ]
    with workspace.store.writing() as transaction:
        entered = {entry.reason for entry in audit.of(transaction, REPORTS)}
        for key in keys:
            if key not in entered:
                audit.add(transaction, REPORTS, pruning.RETENTION, Action.REPORT_DELETED, key)
    for path, written in old.items():
        report_files.delete_unless_replaced(path, written)
    log.info("Deleted %s, as [retention] asks", counted(len(old), "old report"))


def _own(workspace: Workspace, asset: str, versions: list[int]) -> list[int]:
    """Keep the versions that this workspace trained, in a registered model that is its own.

    A copy of a workspace lists the same versions, but cannot know which the original has promoted.
    """
    registry = workspace.registry
    if registry.is_shared:
        held = registry.holder(registry.name_of(asset))
        if not (held and held.owner and registry.ownership.is_ours(held.owner)):
            return []
    return [one for one in versions if ownership.is_own_version(workspace, asset, one)]


def _enter(workspace: Workspace, asset: str, version: int, action: Action, reason: str) -> None:
    with workspace.store.writing() as transaction:
        if version not in pruning.deletions(transaction, asset, action):
            audit.add(transaction, asset, pruning.RETENTION, action, reason, version=version)
            log.info("Version %s of %s: %s, as [retention] asks", version, asset, action)
