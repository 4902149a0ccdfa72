"""Reading, validating and storing an asset's next batch of rows."""

import logging
from dataclasses import dataclass

import pandas as pd

from ...errors import InputError, listing
from ...infra.readers import NEW_COLUMNS, Notice, has_kind
from ...infra.store import assets
from ..asset import Asset, Champion, log_as_json
from .arrivals import Arrival, take_in
from .changed_files import read_changed
from .validation import validate

_FIXED_BY_TRAINING = (
    "detector",
    "threshold",
    "false_alarms",
    "running",
    "cycle",
    "persistence",
    "regroup",
    "conditions",
    "margins",
)

log = logging.getLogger(__name__)


@dataclass
class Batch:
    """What one monitoring run has read."""

    rows: pd.DataFrame
    failures: pd.DataFrame | None
    notices: list[str]
    stamps: list[str] | None
    """Of the files that need no reading again once the rows are stored."""


def read_batch(asset: Asset) -> Batch:
    """Read the rows that may be new, and the failure log."""
    champion = asset.champion()
    # A database is asked for a little of what it gave before, as some rows get there late.
    since = asset.current_watch().cursor - champion.model.context
    export, stamps = read_changed(asset, champion, since)
    notices = [_with_remedy(notice) for notice in export.notices] + _out_of_step(champion)
    try:
        failures = asset.read_log(champion.settings, export)
    except InputError as error:
        failures = None
        log.warning("The failure log of %s stays as it was last read. %s", asset.name, error)
    return Batch(export.frame, failures, notices, stamps)


def _with_remedy(notice: str) -> str:
    if not has_kind(notice, NEW_COLUMNS):
        return notice
    remedy = "Name a renamed tag in `aliases`. To watch a new sensor, train again."
    return Notice(f"{notice} {remedy}", NEW_COLUMNS)


def _out_of_step(champion: Champion) -> list[str]:
    """Name the settings that differ from those of the champion's training, where that matters."""
    now = champion.settings
    then = champion.model.settings
    notices = []
    derived = {name: formula.text for name, formula in champion.model.preparation.signals.items()}
    if changed := [n for n in now.signals | derived if now.signals.get(n) != derived.get(n)]:
        notices.append(
            f"The signals {listing(changed)} changed. Train again for the model to follow."
        )
    changed = [name for name in _FIXED_BY_TRAINING if getattr(now, name) != getattr(then, name)]
    if changed:
        notices.append(f"A change of {listing(changed)} takes effect at the next training.")
    if then.rules and not now.rules:
        notices.append(f"Not in the config file, and so not in force: {listing(then.rules)}.")
    return notices


def validate_batch(asset: Asset, batch: Batch) -> list[str]:
    """Refuse a broken batch, and return the notices about an accepted one."""
    preparation = asset.champion().model.preparation
    unseen = asset.in_its_zone(batch.rows)
    unseen = unseen[unseen.index > asset.current_watch().cursor]
    if not len(unseen):
        return []
    try:
        found = validate(preparation.columns(unseen), preparation.contract, asset.name)
    except InputError as error:
        hints = [notice for notice in batch.notices if has_kind(notice, NEW_COLUMNS)]
        raise InputError(" ".join([str(error), *hints])) from None
    return [f"{sensor!r} has impossible values, which are masked." for sensor in found.impossible]


def store_batch(asset: Asset, batch: Batch) -> Arrival:
    """Add the batch's rows to the history, and note its files and its failure log."""
    arrival = Arrival()
    if len(batch.rows):
        arrival = take_in(asset, batch.rows, asset.current_watch().cursor)
    # Rows that were set aside as lying in the future are due one day.
    noted: dict[str, object] = {"files_read": None if arrival.notices else batch.stamps}
    if batch.failures is not None:
        noted["failures"] = log_as_json(batch.failures)
    with asset.store.writing() as transaction:
        assets.update(transaction, asset.name, **noted)
    return arrival
