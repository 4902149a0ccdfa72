"""Recording that a run failed, and telling people of it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from ..infra.diagnosis import describe
from ..infra.store import Transaction, assets
from ..infra.workspace import Workspace
from ..settings.config import Config
from ..settings.notify import Notify
from .notifications import delivery, messages
from .notifications.absences import note_absences
from .retention import prune_if_due

if TYPE_CHECKING:
    from .asset import Asset


def note_failure(asset: "Asset", flow: str, error: Exception) -> None:
    """Queue a notification of a failed run, but only once while runs keep failing the same way."""
    with asset.store.writing() as transaction:
        _note(transaction, asset.name, asset.notify, flow, describe(error))


def _note(transaction: Transaction, asset: str, notify: Notify, flow: str, text: str) -> None:
    record = assets.get(transaction, asset)
    if record is None or record.error != text:
        assets.update(transaction, asset, error=text)
        delivery.queue(transaction, notify, messages.run_failed(asset, flow, text))


@contextmanager
def failure_reported(asset: "Asset", flow: str) -> Iterator[None]:
    """Report any error of the block as a failed run. Success clears the asset's last error."""
    try:
        yield
    except Exception as error:
        # The store or Prefect may be what failed, and the first error is the one to show.
        with suppress(Exception):
            note_failure(asset, flow, error)
            delivery.deliver(asset.workspace, asset.notify, retry=False, hold=asset.job.in_fleet)
        raise
    with asset.store.writing() as transaction:
        assets.update(transaction, asset.name, error=None)


def note_unreported(workspace: Workspace, notify: Notify, errors: Mapping[str, Exception]) -> None:
    """Note the failures of monitoring that the assets' own runs could not note."""
    with suppress(Exception), workspace.store.writing() as transaction:
        for name, error in errors.items():
            if (record := assets.get(transaction, name)) and record.error is None:
                _note(transaction, name, notify, "monitoring", describe(error))


def report_failed_start(
    workspace: Workspace, notify: Notify, names: Iterable[str], flow: str, error: Exception
) -> None:
    """Report a run that could not start as failed, for each of its assets that the store knows."""
    text = describe(error)
    # The store may be down too.
    with suppress(Exception):
        with workspace.store.writing() as transaction:
            for name in names:
                if assets.get(transaction, name):
                    _note(transaction, name, notify, flow, text)
        delivery.deliver(workspace, notify)


def report_standstill(workspace: Workspace, config: Config, error: Exception) -> None:
    """Report that none of a config's assets can be monitored."""
    with suppress(Exception):
        # Data that all assets share may be what is away, and then it cannot name them.
        shared = "data" in config.defaults or not config.assets
        names = workspace.trained_assets() if shared else list(config.assets)
        names = [name for name in names if name not in config.retired]
        report_failed_start(workspace, config.notify, names, "monitoring", error)
        note_absences(workspace, config, names)
    # Under `serve`, each of these runs leaves a record, and none comes to the end of a round.
    prune_if_due(workspace, config)


@contextmanager
def standstill_reported(workspace: Workspace, config: Config) -> Iterator[None]:
    """Report any error of the block, which finds a config's assets, as a failed run of each."""
    try:
        yield
    except Exception as error:
        report_standstill(workspace, config, error)
        raise
