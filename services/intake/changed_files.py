"""Reading only the files that have changed, so that a run need not go through years of exports."""

import hashlib
import json
import logging
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ...infra.readers import Export, describe_source
from ...infra.readers.account import Account
from ...infra.readers.files.sources import QUIET_SECONDS, find_files
from ...infra.store import assets
from ...infra.workspace import untimed
from ...settings import ReadSettings
from ...settings.paths import is_url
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
    changed = [path for path, stamp in stamps.items() if stamp not in known]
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
    if len(changed) < len(stamps):
        # Files may make sense only together, as where each holds one sensor.
        with suppress(InputError):
            export = asset.read_data(settings, reading, since, changed)
            needed = set(champion.model.sensors) - set(champion.model.preparation.signals)
            if needed <= set(export.frame.columns):
                return export, list(stamps.values())
    return asset.read_data(settings, reading, since), list(stamps.values()) or None


def _stamps(source: str, champion: Champion) -> dict[Path, str]:
    """Give each file a stamp that changes with the file, or with the way that it is read.

    A database has none.
    """
    if is_url(source):
        return {}
    settings = champion.settings
    how = settings.model_dump(include={*ReadSettings.model_fields, "aliases", "rules"}, mode="json")
    salt = hashlib.sha256(json.dumps([how, champion.reading], sort_keys=True).encode()).hexdigest()
    try:
        return {path: _stamp(path, salt) for path in find_files([source], Account(settings))}
    except OSError:
        return {}


def _stamp(path: Path, salt: str) -> str:
    found = path.stat()
    # The reader holds back the unfinished last line of a file until the file has gone quiet.
    growing = time.time() - found.st_mtime < QUIET_SECONDS
    facts = salt, str(path), found.st_size, found.st_mtime_ns, found.st_ctime_ns, growing
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]
