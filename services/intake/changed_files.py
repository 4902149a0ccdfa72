"""Reading only the files that have changed, so that a run need not go through years of exports."""

import hashlib
import json
import logging
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import pandas as pd

from ...errors import InputError
from ...infra.readers import LOST_COLUMNS, SET_ASIDE, Export, describe_source, has_kind
from ...infra.readers.account import Account
from ...infra.readers.files.found_files import FoundFile
from ...infra.readers.files.sources import find_files, is_database
from ...infra.secrets import without_secrets
from ...infra.store import assets, feeds
from ...infra.workspace import untimed
from ...settings import ReadSettings
from ..asset import Asset, Champion

_MOST_SKIPPED = 20

log = logging.getLogger(__name__)


@dataclass
class Delivery:
    """What a source holds that may be new."""

    export: Export
    stamps: list[str] | None = None
    """Of the files that need no reading again once the rows are stored."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """The files that could not be read, each with its error."""
    skipped: dict[str, list[str]] = field(default_factory=dict)
    """What the reader has left out, now or earlier, with the stamps of the files that hold it."""
    revised: pd.DataFrame | None = None
    """The rows by each time's last values, where the source goes back in time and repeats some."""


def nothing_new(champion: Champion, like: pd.Timestamp) -> Export:
    """Make an export without rows."""
    nothing = pd.DataFrame(index=pd.DatetimeIndex([like])[:0])
    return Export(nothing, {}, [], champion.reading.get("dialect", {}))


def read_changed(asset: Asset, champion: Champion, since: pd.Timestamp) -> Delivery:
    """Read the rows that may be new. A file that cannot be read holds up no other."""
    stamps = _stamps(asset.source(), champion)
    with asset.store.reading() as transaction:
        known = set(assets.files_read(transaction, asset.name) or ())
        feed = feeds.get(transaction, asset.name)
    changed = [file for file, stamp in stamps.items() if stamp is None or stamp not in known]
    if stamps and not changed:
        delivery = Delivery(nothing_new(champion, since))
    else:
        log.info("Reading %s", describe_source(asset.job.data or asset.name))
        delivery = _read(asset, champion, since, list(stamps), changed, feed.unreadable)
    read = {f: stamp for f, stamp in stamps.items() if stamp and f.name not in delivery.unreadable}
    delivery.stamps = list(read.values()) or None
    delivery.skipped = _still_skipped(feed.skipped, delivery.export, read, changed)
    return delivery


def _read(
    asset: Asset,
    champion: Champion,
    since: pd.Timestamp,
    files: list[FoundFile],
    changed: list[FoundFile],
    suspects: Collection[str],
) -> Delivery:
    """Read the changed files. The `suspects` are those that the last run could not read."""
    reading = champion.reading
    # Rows without times are numbered through all the files, so none can be left out.
    if "opening" in reading.get("dialect", {}) and (span := asset.history.span()):
        folder = asset.workspace.asset_folder(asset.name)
        dialect = untimed.following(reading["dialect"], folder, span[1])
        export = asset.read_data(champion.settings, reading | {"dialect": dialect}, since)
        untimed.remember(export.dialect, folder)
        return Delivery(export)

    def read(some: Sequence[FoundFile], champion: Champion = champion) -> Export:
        # The source as it was named also has the reader say what it passed over.
        names = [] if len(some) == len(files) else [file.location for file in some]
        return asset.read_data(champion.settings, reading, since, names)

    exports = [file for file in files if not file.incidental]

    def deliver(errors: dict[str, str]) -> Delivery:
        good = [file for file in files if file.name not in errors]
        news = [file for file in changed if file.name not in errors]
        if errors and not news:
            return Delivery(nothing_new(champion, since), unreadable=errors)
        export, some = _read_enough(read, good, news, champion.settings.ignore)
        left_out = any(has_kind(notice, SET_ASIDE) for notice in export.notices)
        if not (left_out and len(export.out_of_order)) or champion.settings.repeats != "auto":
            return Delivery(export, unreadable=errors)
        by_last = replace(champion, settings=champion.settings.replace(repeats="last"))
        return Delivery(export, unreadable=errors, revised=read(some, by_last).frame)

    # They are tried apart, as a failure among the others has the whole folder read again. That is
    # worth it only once one is mended or gone, as the rest may have failed only for its sake.
    errors = _errors(read, [file for file in changed if file.name in suspects])
    as_before = len(errors) == len(suspects) < len(exports)
    try:
        return deliver(errors if as_before else {})
    except InputError:
        if len(exports) < 2:
            raise
        errors = _errors(read, [file for file in changed if not file.incidental])
        if len(errors) in (0, len(exports)):
            raise
    return deliver(errors)


def _read_enough(
    read: Callable[[Sequence[FoundFile]], Export],
    files: list[FoundFile],
    changed: list[FoundFile],
    ignored: Collection[str],
) -> tuple[Export, list[FoundFile]]:
    """Read the changed files if they make sense alone, or else all. Also return those read."""
    # Only beside the other files does it show whether an incidental one holds data.
    if len(changed) < len(files) and not any(file.incidental for file in changed):
        # The same goes for another machine's file, which is an error by itself.
        with suppress(InputError):
            return _with_every_sensor(read(changed), ignored), changed
    return read(files), files


def _with_every_sensor(export: Export, ignored: Collection[str]) -> Export:
    """Add a blank column for each sensor that some of a folder's files lack. Others hold it."""
    sensors = export.dialect.get("sensors", {})
    blank = {
        name: pd.Series(index=export.frame.index, dtype="str" if "modes" in sensor else "float64")
        for name, sensor in sensors.items()
        if name not in export.frame and name not in ignored
    }
    notices = [notice for notice in export.notices if not has_kind(notice, LOST_COLUMNS)]
    frame = pd.concat([export.frame, pd.DataFrame(blank, export.frame.index)], axis="columns")
    return replace(export, frame=frame, notices=notices)


def _errors(
    read: Callable[[Sequence[FoundFile]], Export], files: list[FoundFile]
) -> dict[str, str]:
    """Find the files that cannot be read, by halving those that fail together."""
    if not files:
        return {}
    try:
        read(files)
    except InputError as error:
        if len(files) == 1:
            name = files[0].name
            return {name: without_secrets(f"Could not read {name}: {error}")}
        middle = len(files) // 2
        return _errors(read, files[:middle]) | _errors(read, files[middle:])
    return {}


def _still_skipped(
    before: dict[str, list[str]],
    export: Export,
    stamps: dict[FoundFile, str],
    changed: list[FoundFile],
) -> dict[str, list[str]]:
    """Keep each notice of what the reader left out for as long as its file stays as it is."""
    present = set(stamps.values())
    skipped = {said: of for said, of in before.items() if of and present.issuperset(of)}
    for notice in export.notices:
        if has_kind(notice, SET_ASIDE):
            named = [file for file in stamps if PurePath(file.name).name in notice]
            files = named or [file for file in changed if file in stamps]
            skipped[str(notice)] = [stamps[file] for file in files[-_MOST_SKIPPED:]]
    return dict(list(skipped.items())[-_MOST_SKIPPED:])


def _stamps(source: str, champion: Champion) -> dict[FoundFile, str | None]:
    """Give each file a stamp that changes with the file, or with the way that it is read.

    A database has no files. There are no stamps where storage does not tell when a file changes.
    """
    if is_database(source):
        return {}
    settings = champion.settings
    how = settings.model_dump(include={*ReadSettings.model_fields, "aliases", "rules"}, mode="json")
    salt = hashlib.sha256(json.dumps([how, champion.reading], sort_keys=True).encode()).hexdigest()
    try:
        files = find_files([source], Account(settings))
    except OSError:
        return {}
    if any(file.revision is None for file in files):
        return dict.fromkeys(files)
    return {file: _stamp(file, salt) for file in files}


def _stamp(file: FoundFile, salt: str) -> str:
    # The reader holds back the unfinished last line of a file until the file has gone quiet.
    facts = salt, file.name, *(file.revision or ()), file.growing
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]
