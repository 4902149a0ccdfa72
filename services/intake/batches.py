"""Reading, validating and storing an asset's next batch of rows."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ...errors import InputError, listing
from ...expectations.results import RefusedError, Validation
from ...infra.readers import NEW_COLUMNS, Export, Notice, has_kind
from ...infra.store import assets
from ...infra.workspace.batch_files import delete
from ..asset import Asset, Champion, log_as_json
from . import refusals
from .arrivals import Arrival, delay_of, take_in
from .changed_files import read_changed
from .posted import posted_batches, with_posted
from .validation import validate_new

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
    posted: list[Path] = field(default_factory=list)
    """The files of the posted rows that are among `rows`."""
    out_of_order: pd.Index | None = None
    from_source: pd.Index = field(default_factory=lambda: pd.Index([]))
    """The times of the rows that the job's data gave."""
    validation: Validation | None = None
    """What `validate_batch` found, if there were rows to check."""


def read_batch(asset: Asset) -> Batch:
    """Read the rows that may be new, those that were posted, and the failure log."""
    champion = asset.champion()
    export, stamps = _read_source(asset, champion)
    notices = [_with_remedy(notice) for notice in export.notices] + _out_of_step(champion)
    try:
        failures = asset.read_log(champion.settings, export)
    except InputError as error:
        failures = None
        log.warning("The failure log of %s stays as it was last read. %s", asset.name, error)
    posted = list(posted_batches(asset.workspace, asset.name).waiting())
    given = asset.in_its_zone(export.frame)
    rows = refusals.without_dropped(asset, with_posted(given, posted))
    out_of_order = asset.in_its_zone(pd.DataFrame(index=export.out_of_order)).index
    return Batch(rows, failures, notices, stamps, posted, out_of_order, given.index)


def _read_source(asset: Asset, champion: Champion) -> tuple[Export, list[str] | None]:
    """Read the job's data. An asset needs none if its rows are posted, or were let in by hand."""
    cursor = asset.current_watch().cursor
    if asset.job.data is None:
        span = asset.history.span()
        unscored = span is not None and span[1] > cursor
        if unscored or posted_batches(asset.workspace, asset.name).folder.exists():
            nothing = pd.DataFrame(index=pd.DatetimeIndex([cursor])[:0])
            return Export(nothing, {}, [], champion.reading.get("dialect", {})), None
    # A database is asked for a little of what it gave before, as some rows get there late.
    return read_changed(asset, champion, cursor - champion.model.context)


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
    """Keep and refuse a batch that fails a critical expectation, or else return the notices."""
    rows = asset.in_its_zone(batch.rows)
    new = _not_stored(asset, _to_check(asset, rows))
    batch.validation = found = validate_new(asset, new, batch.out_of_order)
    if found is None:
        return []
    if not found.refusals:
        return found.notices
    reasons = [finding.sentence() for finding in found.refusals]
    kept = refusals.keep(asset, _not_stored(asset, rows), reasons)
    # While the source holds refused rows, the next run must find the same batch again.
    if not new.index.isin(batch.from_source).any():
        _release_posted(batch)
    for finding in found.refusals:
        if finding.check == "own":
            log.warning("%s: %s", asset.name, finding.sentence())
    # Without figures, so that a file that grows does not send a new notification at each run.
    cause = found.cause(asset.name, figures=False)
    hints = [notice for notice in batch.notices if has_kind(notice, NEW_COLUMNS)]
    remedy = (
        f"The rows are kept as batch {kept.id}. Correct the data, or let them in with: "
        f'wheeltap batches admit {kept.id} --asset "{asset.name}"'
    )
    raise RefusedError(" ".join([cause, *hints, remedy]), found, kept.id)


def _to_check(asset: Asset, rows: pd.DataFrame) -> pd.DataFrame:
    """Leave out the blank rows with which a daily export runs on, and what nothing would check."""
    champion = asset.champion()
    if len(rows) and delay_of(rows.index[-1]) < 0:
        last = rows.filter(champion.model.sensors).last_valid_index()
        rows = rows.iloc[:0] if last is None else rows[rows.index <= last]
    if champion.settings.own_suite:
        return rows
    return rows[rows.index > asset.current_watch().cursor]


def _not_stored(asset: Asset, rows: pd.DataFrame) -> pd.DataFrame:
    """Pick the rows that bring a time or a reading which the history lacks.

    The others were accepted before, or let in by hand.
    """
    if not len(rows):
        return rows
    stored = asset.history.read(rows.index[0], rows.index[-1])
    known = stored.notna().reindex(index=rows.index, columns=rows.columns, fill_value=False)
    return rows[~rows.index.isin(stored.index) | (rows.notna() & ~known).any(axis=1)]


def store_batch(asset: Asset, batch: Batch) -> Arrival:
    """Add the batch's rows to the history, and note its files and its failure log."""
    arrival = Arrival()
    if len(batch.rows):
        arrival = take_in(asset, batch.rows, asset.current_watch().cursor)
        refusals.close_replaced(asset, batch.rows)
    # Rows that were set aside as lying in the future are due one day.
    noted: dict[str, object] = {"files_read": None if arrival.notices else batch.stamps}
    if batch.failures is not None:
        noted["failures"] = log_as_json(batch.failures)
    with asset.store.writing() as transaction:
        assets.update(transaction, asset.name, **noted)
    _release_posted(batch)
    arrival.notices += refusals.waiting_notices(asset)
    return arrival


def _release_posted(batch: Batch) -> None:
    """Delete the posted files, once their rows are safe elsewhere."""
    for path in batch.posted:
        delete(path)
