"""Reading, validating and storing an asset's next batch of rows."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ...errors import InputError, UnavailableError, listing
from ...expectations.results import RefusedError, Validation
from ...infra.readers import NEW_COLUMNS, Notice, has_kind
from ...infra.readers.files.sources import is_database
from ...infra.store import assets, feeds
from ...infra.workspace.batch_files import delete
from ...models.alarms.kinds import OUTAGES
from ...models.frames import times_of
from ..asset import Asset, Champion, log_as_json
from . import refusals
from .arrivals import Arrival, delay_of, take_in
from .changed_files import Delivery, nothing_new, read_changed
from .clock_faults import in_their_pass, without_known_future
from .comparing import changes_by, repeats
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
_BACKFILL_WAIT = pd.Timedelta(weeks=1)

log = logging.getLogger(__name__)


@dataclass
class Batch:
    """What one monitoring run has read."""

    rows: pd.DataFrame
    failures: pd.DataFrame | None
    notices: list[str]
    delivery: Delivery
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
    delivery = _read_source(asset, champion)
    export = delivery.export
    notices = [_with_remedy(notice) for notice in export.notices] + _out_of_step(champion)
    try:
        failures = asset.read_log(champion.settings, export)
    except (InputError, UnavailableError) as error:
        failures = None
        log.warning("The failure log of %s stays as it was last read. %s", asset.name, error)
    posted = list(posted_batches(asset.workspace, asset.name).waiting())
    given = _as_revised(asset, delivery)
    rows = in_their_pass(asset, with_posted(given, posted)) if posted else given
    rows = refusals.without_dropped(asset, without_known_future(asset, rows))
    out_of_order = asset.in_its_zone(pd.DataFrame(index=export.out_of_order)).index
    return Batch(rows, failures, notices, delivery, posted, out_of_order, given.index)


def _read_source(asset: Asset, champion: Champion) -> Delivery:
    """Read the job's data. An asset needs none if its rows are posted, or were let in by hand."""
    cursor = asset.current_watch().cursor
    if asset.job.data is None:
        span = asset.history.span()
        unscored = span is not None and span[1] > cursor
        if unscored or posted_batches(asset.workspace, asset.name).folder.exists():
            return Delivery(nothing_new(champion, cursor))
    return read_changed(asset, champion, _asked_from(asset, champion, cursor))


def _asked_from(asset: Asset, champion: Champion, cursor: pd.Timestamp) -> pd.Timestamp:
    """Ask a database again for its latest rows, and for recent outages, which may be backfilled."""
    since = cursor - champion.model.context
    if not is_database(asset.source()):
        return since
    furthest = cursor - _BACKFILL_WAIT
    outages = [one for one in asset.alarms() if one.kind in OUTAGES and one.end >= furthest]
    return min([since, *(max(outage.start, furthest) for outage in outages)])


def _as_revised(asset: Asset, delivery: Delivery) -> pd.DataFrame:
    """Of two values for one time take the first, and the last once that time has been judged.

    In the hour that a clock change repeats, each of the two has a time of its own.
    """
    first = asset.in_its_zone(delivery.export.frame)
    if delivery.revised is None:
        return in_their_pass(asset, first)
    first = without_known_future(asset, first)
    last = without_known_future(asset, asset.in_its_zone(delivery.revised))
    rows = in_their_pass(asset, first)
    others = in_their_pass(asset, last.mask(repeats(last, first)).dropna(how="all"), beside=rows)
    judged = others[others.index <= asset.current_watch().cursor]
    return judged.combine_first(rows).combine_first(others)[rows.columns]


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
    # A column that comes apart from the others is checked beside them.
    new = new.fillna(asset.history.at(times_of(new))) if len(new) else new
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
    return rows.loc[changes_by(asset, rows).rows.index]


def store_batch(asset: Asset, batch: Batch) -> Arrival:
    """Add the batch's rows to the history, and note its files and its failure log."""
    arrival = Arrival()
    if len(batch.rows):
        arrival = take_in(asset, batch.rows, asset.current_watch().cursor)
        refusals.close_replaced(asset, batch.rows)
    noted: dict[str, object] = {"files_read": batch.delivery.stamps}
    if batch.failures is not None:
        noted["failures"] = log_as_json(batch.failures)
    with asset.store.writing() as transaction:
        assets.update(transaction, asset.name, **noted)
        with feeds.changing(transaction, asset.name) as feed:
            feed.unreadable = batch.delivery.unreadable
            feed.skipped = batch.delivery.skipped
            config = asset.job.config.path if asset.job.data_from_config else None
            feed.config = str(config or feed.config or "")
    _release_posted(batch)
    arrival.notices += [*batch.delivery.unreadable.values(), *refusals.waiting_notices(asset)]
    return arrival


def _release_posted(batch: Batch) -> None:
    """Delete the posted files, once their rows are safe elsewhere."""
    for path in batch.posted:
        delete(path)
