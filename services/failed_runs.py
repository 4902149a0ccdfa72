"""Recording that a run failed, and telling people of it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from ..infra.diagnosis import describe
from ..infra.store import assets
from ..infra.workspace import Workspace
from ..settings.job import Job
from .asset import Asset
from .notifications import delivery, messages


def note_failure(asset: Asset, flow: str, error: Exception) -> None:
    """Queue a notification of a failed run, but only once while runs keep failing the same way."""
    text = describe(error)
    with asset.store.writing() as transaction:
        record = assets.get(transaction, asset.name)
        if record is None or record.error != text:
            assets.update(transaction, asset.name, error=text)
            delivery.queue(transaction, asset.notify, messages.run_failed(asset.name, flow, text))


@contextmanager
def failure_reported(asset: Asset, flow: str) -> Iterator[None]:
    """Report any error of the block as a failed run. Success clears the asset's last error."""
    try:
        yield
    except Exception as error:
        # The store or Prefect may be what failed, and the first error is the one to show.
        with suppress(Exception):
            note_failure(asset, flow, error)
            delivery.deliver(asset.workspace, asset.notify)
        raise
    with asset.store.writing() as transaction:
        assets.update(transaction, asset.name, error=None)


def report_failed_start(
    workspace: Workspace, jobs: Sequence[Job], flow: str, error: Exception
) -> None:
    """Report a run that could not start as failed, for each of its assets that the store knows."""
    for job in jobs:
        asset = Asset(job, workspace)
        if asset.record():
            note_failure(asset, flow, error)
    if jobs:
        delivery.deliver(workspace, jobs[0].config.notify)
