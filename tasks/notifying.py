"""Telling people, of failed runs too."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..infra.store import assets, outbox
from ..services.asset import Asset
from .stage import stage


def notify(asset: Asset) -> int:
    """Deliver what is in the outbox. Returns how many notifications still wait."""
    with asset.store.reading() as connection:
        due = outbox.anything_due(connection, asset.notify)
    return _deliver(asset) if due else 0


@stage("notify")
def _deliver(asset: Asset) -> int:
    return outbox.deliver(asset.workspace, asset.notify)


@contextmanager
def failure_reported(asset: Asset, flow: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # The store or Prefect may be what failed, and the first error is the one to show.
        with suppress(Exception):
            asset.note_failure(flow, error)
            outbox.deliver(asset.workspace, asset.notify)
        raise
    with asset.store.writing() as connection:
        assets.update(connection, asset.name, error=None)
