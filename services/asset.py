"""One asset in a workspace, as a run sees it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa

from ..errors import InputError
from ..infra.model_files import DamagedModelError
from ..infra.readers import (
    LOST_COLUMNS,
    Dialect,
    Export,
    SensorDialect,
    StoredReading,
    has_kind,
    read_export,
    read_failures,
)
from ..infra.secrets import from_environment
from ..infra.store import Transaction, alarms, assets, marks, versions
from ..infra.store.feeds import FeedRecord
from ..infra.workspace import Workspace
from ..infra.workspace.staging import is_staged
from ..models.alarms.episodes import Alarm
from ..models.alarms.failures import Failure, failures_from_label, failures_from_log
from ..models.alarms.marks import Mark, marked_log, marked_repairs, with_marks
from ..models.lifecycle import Watch
from ..models.model import Model
from ..models.preparation.derived import under_first_names
from ..models.training.known_failures import label_lead
from ..settings import ReadSettings, Settings
from ..settings.imports import allow
from ..settings.job import Job
from . import champions
from .run_workspace import workspace_at

T = TypeVar("T")

# The settings and parts of a dialect that say what a reading means, and not how a file is laid out.
MEANING = {
    *("timezone", "sentinels", "missing_words", "label", "ignore", "keep", "repeats"),
    *("format", "sensors", "aside", "span", "zone", "local_zone"),
}

# These say how one training went about its file, and no later run should take them over.
_NOT_INHERITED = ("contract", "fit_until", "tune_until")
# Where there is a config file these are as it says, so that deleting one there ends it.
_AS_CONFIGURED = ("rules", "maintenance", "severity")
_UNSEEN: SensorDialect = {"sentinels": [], "range": None, "unit": ""}


@dataclass
class Champion:
    """The model that watches an asset, ready to score."""

    version: int
    model: Model
    settings: Settings
    """The job's settings, on top of those that the model was trained with."""
    reading: StoredReading


class Asset:
    """A job's asset: its champion, its stored history and alarms, and the source of its data."""

    def __init__(self, job: Job, workspace: Workspace | None = None) -> None:
        allow(job.config.allow_modules)
        self.job = job
        self.name = job.asset
        self.notify = job.config.notify
        self.workspace = workspace or workspace_at(job.workspace)
        self.store = self.workspace.store
        self.history = self.workspace.history(self.name)
        self.scores = self.workspace.scores(self.name)
        self.tally = self.workspace.table(self.name, "tally")
        self._champion: Champion | None = None
        self._remembered: dict[object, tuple[object, Any]] | None = None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the asset's lock. Meanwhile, its state is read again only after a write.

        So whoever gets a record, a watch or marks from it must not change them.
        """
        with self.workspace.locked(self.name):
            self._remembered = {}
            try:
                yield
            finally:
                self._remembered = None

    def _read(self, query: Callable[[Transaction, str], T]) -> T:
        remembered = {} if self._remembered is None else self._remembered
        last_write = self.store.last_write
        if query not in remembered or remembered[query][0] is not last_write:
            with self.store.reading() as transaction:
                remembered[query] = last_write, query(transaction, self.name)
        found: T = remembered[query][1]
        return found

    def champion(self) -> Champion:
        """Return the champion, under the asset's lock. MLflow is asked only if that has changed."""
        known = self._champion
        record = self._champion and self.record()
        if not (known and record and record.champion == known.version) or record.aliases_behind:
            known = self.as_champion(champions.current(self.workspace, self.name, self.notify))
        self._champion = known
        return known

    def readable_champion(self) -> Champion | None:
        """Return the champion, or None if there is none or its files are damaged.

        Training again must be able to replace a damaged one.
        """
        if (version := champions.current(self.workspace, self.name, self.notify)) is None:
            return None
        try:
            return self.as_champion(version)
        except DamagedModelError:
            return None

    def champion_now(self) -> Champion:
        """Return the champion by MLflow's alias, without waiting for a run or changing anything."""
        return self.as_champion(champions.in_effect(self.workspace, self.name))

    def as_champion(self, version: int | None) -> Champion:
        """Load a version, with the job's settings on top of its own."""
        if version is None:
            raise InputError(
                f"{self.name} has no model yet. "
                f'Start with: wheeltap train DATA --asset "{self.name}"'
            )
        model = self.workspace.registry.load(self.name, version)
        with self.store.reading() as transaction:
            record = versions.of(transaction, self.name, version=version).get(version)
        own = _NOT_INHERITED + (_AS_CONFIGURED if self.job.config.path else ())
        inherited = {k: v for k, v in model.settings.given().items() if k not in own}
        settings = with_marks(self.job.settings(inherited), self.marks())
        model = replace(model, preparation=model.preparation.under(settings))
        return Champion(version, model, settings, record.reading if record else {})

    def contract_file(self, version: int) -> Path:
        """Return the place of a copy of a version's contract, for the user to edit."""
        return self.workspace.asset_folder(self.name) / f"contract-{version}.json"

    def record(self) -> assets.AssetRecord | None:
        """Read the asset's row in the store."""
        return self._read(assets.get)

    def feed(self) -> FeedRecord:
        """Read the record of the asset's feed."""
        record = self.record()
        return FeedRecord.of(record.feed if record else None)

    def watch(self) -> Watch | None:
        """Read the state that monitoring has stored. None before the first run."""
        found: Watch | None = self._read(assets.load_watch)
        return found

    def current_watch(self) -> Watch:
        """Return the state of monitoring, which starts where the champion's training ended."""
        champion = self.champion()
        return self.watch() or Watch.start(champion.model, champion.version)

    def alarms(self) -> list[Alarm]:
        """Read all of the asset's alarms, oldest first."""
        with self.store.reading() as transaction:
            return alarms.episodes(transaction, self.name)

    def marks(self) -> list[Mark]:
        """Read the ranges that users have marked, with those that were undone."""
        return self._read(marks.of)

    def repairs(self) -> list[Failure]:
        """Read the marked repairs. They go with the failures to whatever renews levels."""
        return marked_repairs(self.marks())

    def logged_failures(self, champion: Champion) -> list[Failure]:
        """Read the failures in the stored log, and those that users have marked."""
        model = champion.model
        record = self.record()
        logs = []
        if record and record.failures:
            logs.append(pd.DataFrame(record.failures))
        if marked := self.marks():
            logs.append(marked_log(marked))
        zone = model.trained_until.tz
        return sorted(
            failure
            for log in logs
            for failure in failures_from_log(log, zone, model.lead, model.regroup)
        )

    def failures(self, champion: Champion, until: pd.Timestamp | None = None) -> list[Failure]:
        """Read the failures, of the stored log and the label column, that had struck by `until`."""
        model = champion.model
        known = self.logged_failures(champion)
        if (label := champion.settings.label) and label in (rows := self.history.read(None, until)):
            known += failures_from_label(rows[label], label_lead(model.lead, model.settings))
        return sorted(failure for failure in known if until is None or failure.time <= until)

    def stretch(
        self, since: pd.Timestamp, until: pd.Timestamp, before: int, model: Model
    ) -> pd.DataFrame:
        """Read stored rows as `Series.read` does, with a column for each of a model's sensors."""
        rows = self.history.read(since, until, before)
        # Files from before a sensor was added lack its column.
        stored = rows.columns.tolist()
        names = list(dict.fromkeys([*model.sensors, *stored]))
        return rows if names == stored else rows.reindex(columns=names)

    def in_its_zone(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Convert the rows to the time zone of the asset's history."""
        return self.history.in_its_zone(rows)

    def source(self) -> str:
        """Return the path or URL of the job's data, with its secrets filled in."""
        if self.job.data is None:
            raise InputError(
                f"Where is the data of {self.name}? Name it on the command line, or as `data` "
                "under its name in wheeltap.toml."
            )
        return from_environment(self.job.data)

    def read_data(
        self,
        settings: Settings,
        reading: StoredReading,
        since: pd.Timestamp | None = None,
        files: Sequence[str | Path] = (),
    ) -> Export:
        """Read the job's data, or just these `files`, with each sensor under its first name."""
        asset = self.name if settings.asset_column else None
        settings, like = _with_depot_columns(settings, reading.get("dialect"))
        source = files or self.source()
        try:
            export = read_export(source, settings, like=like, since=since, asset=asset)
        except InputError:
            if not is_staged(self.workspace.root, self.job.data):
                raise
            # A frame that `wheeltap.read` gave is no longer laid out as the asset's files are.
            layout = {*ReadSettings.model_fields, *(like or {})} - MEANING
            plain = {key: value for key, value in settings.given().items() if key not in layout}
            kept: Any = like and {key: value for key, value in like.items() if key not in layout}
            export = read_export(source, Settings.parse(plain), like=kept, since=since)
        # Or Arrow holds on to the file's cells, as large as the table, while we train on that.
        pa.default_memory_pool().release_unused()
        if not settings.aliases:
            return export
        units = {settings.aliases.get(tag, tag): unit for tag, unit in export.units.items()}
        sensors = export.dialect.get("sensors") or {}
        sensors = {settings.aliases.get(tag, tag): sensors[tag] for tag in sensors} | {
            name: sensors[name] for name in sensors if name not in settings.aliases
        }
        return replace(
            export,
            frame=under_first_names(export.frame, settings.aliases),
            units=units,
            dialect=export.dialect | {"sensors": sensors},
            # One of a sensor's names is always absent. If all are, the contract says so.
            notices=[said for said in export.notices if not has_kind(said, LOST_COLUMNS)],
        )

    def read_log(self, settings: Settings, export: Export) -> pd.DataFrame | None:
        """Read the job's failure log, if it has one."""
        if self.job.failures is None:
            return None
        times = self.in_its_zone(export.frame).index
        ends = [*times[:1], *times[-1:], *(self.history.span() or ())]
        span = (min(ends), max(ends)) if ends else None
        source = from_environment(self.job.failures)
        return read_failures(source, settings, asset=self.name, like=export.dialect, span=span)


def _with_depot_columns(
    settings: Settings, like: Dialect | None
) -> tuple[Settings, Dialect | None]:
    """Have the reader keep renamed tags, and ignored columns that a rule needs."""
    formulas = [rule.when for rule in settings.rules.values()]
    needed = [name for name in settings.ignore if any(name in text for text in formulas)]
    if needed:
        settings = settings.replace(ignore=[name for name in settings.ignore if name not in needed])
    if like and (known := like.get("sensors")):
        more = {tag: known.get(name, _UNSEEN) for tag, name in settings.aliases.items()}
        like = like | {"sensors": dict.fromkeys(needed, _UNSEEN) | more | known}
    return settings, like


def log_as_json(log: pd.DataFrame) -> list[dict[str, str | None]]:
    """Convert a failure log to its stored form: times in ISO form, and text as it is."""
    return [
        {str(name): _cell_as_json(cell) for name, cell in row.items()}
        for row in log.to_dict("records")
    ]


def _cell_as_json(cell: Any) -> str | None:
    if pd.isna(cell):
        return None
    return cell if isinstance(cell, str) else str(cell.isoformat())
