"""Reading only the files that have changed, so that a run need not go through years of exports."""

import hashlib
import json
import logging
from contextlib import suppress

import pandas as pd

from ...errors import InputError
from ...infra.readers import Export, describe_source
from ...infra.readers.account import Account
from ...infra.readers.files.found_files import FoundFile
from ...infra.readers.files.sources import find_files, is_database
from ...infra.store import assets
from ...infra.workspace import untimed
from ...settings import ReadSettings
from ..asset import Asset, Champion

log = logging.getLogger(__name__)


def read_changed(
    asset: Asset, champion: Champion, since: pd.Timestamp
) -> tuple[Export, list[str] | None]:
    """Read the rows that may be new. Also return the stamps to store once they are taken in."""
    settings = champion.settings
    reading = champion.reading
    stamps = _stamps(asset.source(), champion)
    with asset.store.reading() as transaction:
        known = set(assets.files_read(transaction, asset.name) or ())
    changed = [file for file, stamp in stamps.items() if stamp not in known]
    if stamps and not changed:
        nothing = pd.DataFrame(index=pd.DatetimeIndex([since])[:0])
        return Export(nothing, {}, [], reading.get("dialect", {})), list(stamps.values())
    log.info("Reading %s", describe_source(asset.job.data or asset.name))
    # Rows without times are numbered through all the files.
    if "opening" in reading.get("dialect", {}) and (span := asset.history.span()):
        folder = asset.workspace.asset_folder(asset.name)
        dialect = untimed.following(reading["dialect"], folder, span[1])
        export = asset.read_data(settings, reading | {"dialect": dialect}, since)
        untimed.remember(export.dialect, folder)
        return export, list(stamps.values()) or None
    # Only beside the other files does it show whether an incidental one holds data.
    if len(changed) < len(stamps) and not any(file.incidental for file in changed):
        # Files may make sense only together, as where each holds one sensor.
        with suppress(InputError):
            export = asset.read_data(settings, reading, since, [file.location for file in changed])
            needed = set(champion.model.sensors) - set(champion.model.preparation.signals)
            if needed <= set(export.frame.columns):
                return export, list(stamps.values())
    return asset.read_data(settings, reading, since), list(stamps.values()) or None


def _stamps(source: str, champion: Champion) -> dict[FoundFile, str]:
    """Give each file a stamp that changes with the file, or with the way that it is read.

    A database has none, nor has storage that does not tell when a file changes.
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
        return {}
    return {file: _stamp(file, salt) for file in files}


def _stamp(file: FoundFile, salt: str) -> str:
    # The reader holds back the unfinished last line of a file until the file has gone quiet.
    facts = salt, file.name, *(file.revision or ()), file.growing
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]
