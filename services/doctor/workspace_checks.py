"""Checks of what a workspace holds: its disk, alarm store, models, history and run records."""

import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, get_args

import psutil

from ...errors import InputError, WheeltapError, listing
from ...infra import diagnosis
from ...infra.files import try_writing
from ...infra.registry import embedded
from ...infra.registry.database import has_installed_schema
from ...infra.sqlite_files import damage
from ...infra.store import Store, assets, database, versions
from ...infra.workspace import ROOM_FOR_A_RUN, Workspace
from ...infra.workspace.folder import Table
from ...settings.config import Config
from ...settings.job import Job
from ...settings.servers import Servers
from ..coverage import Coverage, coverage_of, coverage_text
from .checks import Finding, failed, guarded
from .outbox_checks import check_outbox

if TYPE_CHECKING:
    from ...infra.registry.client import Registry
    from ...models.model import Model

_ROOM_TO_SPARE = 10 * ROOM_FOR_A_RUN
_SHARES = ("nfs", "cifs", "smb", "afp", "webdav", "davfs", "fuse.sshfs", "ceph", "fuse.glusterfs")
# Windows allows 260 characters, and the paths within a workspace take up to 110.
_LONGEST_ROOT = 150
_RESTORE = "Restore it from a backup."


def check_disk(workspace: Workspace) -> Iterator[Finding]:
    """Check that the workspace can be written, has room, and lies on a disk that suits it."""
    root = workspace.root
    nearest = next(folder for folder in (root, *root.parents) if folder.is_dir())
    wrong = list(guarded("Disk", _writable(root, nearest), "Check the folder's permissions."))
    free = shutil.disk_usage(nearest).free
    room = f"{free / 1e9:,.1f} GB free" if free >= 1e9 else f"{free // 10**6} MB free"
    if free < _ROOM_TO_SPARE:
        message = f"{nearest} has {room}, and a run needs {ROOM_FOR_A_RUN // 10**6}."
        level: Any = "problem" if free < ROOM_FOR_A_RUN else "warning"
        wrong.append(Finding("Disk", level, message, "Free some space."))
    any_embedded = not all(map(os.environ.get, Servers.VARIABLES.values()))
    if any_embedded and is_shared(root, psutil.disk_partitions(all=True)):
        message = f"{root} is on a network share, where SQLite's files can get damaged."
        remedy = "Move the workspace to a local disk, or set all three servers under [servers]."
        wrong.append(Finding("Disk", "warning", message, remedy))
    if os.name == "nt" and len(str(root)) > _LONGEST_ROOT:
        message = "The paths in this workspace can pass Windows' limit of 260 characters."
        remedy = "Move it to a shorter path, unless long paths are turned on."
        wrong.append(Finding("Disk", "warning", message, remedy))
    yield from wrong or [Finding("Disk", "ok", f"Writable, with {room}.")]


def _writable(root: Path, nearest: Path) -> Iterator[Finding]:
    try_writing(nearest)
    # What one run under sudo has made, the usual user cannot change.
    inside = (path for depth in ("*", "*/*", "assets/*/*") for path in root.glob(depth))
    changed = (path for path in inside if path.suffix in (".db", ".lock", ".log") or path.is_dir())
    if barred := [path.relative_to(root) for path in changed if not os.access(path, os.W_OK)]:
        message = f"This user cannot write to {listing(barred, most=3)} in {root}."
        yield Finding("Disk", "problem", message, "Give the whole workspace to this user.")


def is_shared(folder: PurePath, partitions: Collection[Any]) -> bool:
    """Say whether a folder lies on another machine, as far as the system tells."""
    holders = [one for one in partitions if folder.is_relative_to(one.mountpoint)]
    holder = max(reversed(holders), key=lambda one: len(one.mountpoint), default=None)
    remote = holder and (holder.fstype.startswith(_SHARES) or "remote" in holder.opts.split(","))
    return bool(remote) or folder.drive.startswith("\\\\")


@dataclass
class FeedFinding(Finding):
    """How well one asset is watched, with the figures as `status` gives them."""

    asset: str | None = None
    coverage: Coverage | None = None


def _feed_finding(asset: str, coverage: Coverage) -> FeedFinding:
    found = FeedFinding("Feeds", "ok", f"{asset}: {coverage_text(coverage)}", None, asset, coverage)
    if reasons := [one["text"] for one in coverage["blind"]]:
        found.level = "warning"
        found.message = " ".join([found.message, "It is not fully watched.", *reasons])
        found.remedy = "Once that is mended, run `wheeltap monitor`."
    return found


class WorkspaceChecks:
    """The checks of what is stored. The later ones go by the alarm store, if it could be read."""

    def __init__(self, workspace: Workspace, config: Config) -> None:
        self.workspace = workspace
        self.config = config
        self.records: list[assets.AssetRecord] | None = None
        self._runs: dict[str, dict[int, str]] = {}

    def findings(self, skip: Collection[str]) -> Iterator[Finding]:
        """Run the checks. `skip` has the keys under [servers] whose address is not known."""
        if "database" not in skip:
            yield from guarded("Alarm store", self._store(), _RESTORE)
        yield from self._assets()
        if "mlflow" not in skip:
            yield from guarded("MLflow", self._mlflow(), embedded.IF_DAMAGED)
        yield from guarded("History", self._history(), _RESTORE)
        yield from guarded("Run records", self._run_records(), "Delete the folder prefect.")

    def _store(self) -> Iterator[Finding]:
        path = self.workspace.root / "wheeltap.db"
        if not os.environ.get("WHEELTAP_DATABASE_URL"):
            if not path.exists():
                self.records = []
                return
            if found := damage(path):
                raise WheeltapError(f"{path} is damaged ({found}). {database.IF_DAMAGED}")
        store = Store(self.workspace, upgrade=False)
        if store.revision != database.REVISION:
            self.records = None if store.revision else []
            yield Finding("Alarm store", "ok", f"{store.place}: the next run sets up its tables.")
            return
        with store.reading() as transaction:
            self.records = assets.every(transaction)
            for record in self.records:
                known = versions.of(transaction, record.name).items()
                self._runs[record.name] = {number: version.run_id for number, version in known}
            stuck = list(check_outbox(transaction, self.config.notify))
        yield Finding("Alarm store", "ok", f"{store.place}, format {store.revision}.")
        yield from stuck

    def _assets(self) -> Iterator[Finding]:
        if self.records is None:
            return
        for record in self.records:
            if record.error and record.name not in self.config.retired:
                message = f"The last run of {record.name} failed: {record.error}"
                yield Finding("Assets", "warning", message, "Once that is mended, run it again.")
            if coverage := coverage_of(record):
                yield _feed_finding(record.name, coverage)
        settled = {*self.config.retired, *(one.name for one in self.records if one.champion)}
        if untrained := [name for name in self.config.assets if name not in settled]:
            message = f"In the config, but with no model yet: {listing(untrained)}."
            yield Finding("Assets", "warning", message, "Run `wheeltap train`.")
        known = {self.workspace.asset_folder(record.name) for record in self.records}
        if strays := sorted(path.name for path in self._asset_folders() if path not in known):
            message = f"The alarm store knows nothing of {listing(strays, most=3)} in assets/."
            remedy = "If it was lost, restore it from a backup. Otherwise train these again."
            yield Finding("Assets", "warning", message, remedy)

    def _mlflow(self) -> Iterator[Finding]:
        champions = [record for record in self.records or () if record.champion]
        path = embedded.database_of(self.workspace)
        is_embedded = not os.environ.get("MLFLOW_TRACKING_URI")
        if is_embedded and not path.exists():
            if champions:
                raise WheeltapError(f"{path} is missing, and the models with it.")
            return
        from ...infra.registry.client import NoStoreError, Registry

        if is_embedded:
            if found := damage(path):
                raise WheeltapError(f"{path} is damaged ({found}).")
            if not has_installed_schema(path):
                message = f"{path} is from another version of MLflow, so no model was checked."
                remedy = "The next training, scoring or monitoring converts an earlier one."
                yield Finding("MLflow", "warning", message, remedy)
                return
        try:
            registry = Registry(self.workspace, prepare=False)
        except NoStoreError as error:
            if champions:
                raise
            yield Finding("MLflow", "ok", f"{error} The next training makes it.")
            return
        registry.aliases("none")
        wrong = [
            found
            for record in champions
            for found in guarded("MLflow", self._champion(registry, record), "Train it again.")
        ]
        loaded = f" Each champion loads ({len(champions):,})." if champions else ""
        yield from wrong or [Finding("MLflow", "ok", f"{registry.uri} answers.{loaded}")]

    def _champion(self, registry: "Registry", record: assets.AssetRecord) -> Iterator[Finding]:
        name = record.name
        version = record.champion
        assert version is not None
        model = registry.load(name, version, keep=False)
        yield from guarded("Config", self._conditions(name, model), "Correct it.")
        if self._runs[name].get(version) not in (None, registry.run_of(name, version)):
            message = f"Version {version} of {name} in MLflow is not the one that was trained here."
            remedy = "Use the MLflow that belongs to this alarm store, or train again."
            yield Finding("MLflow", "problem", message, remedy)
        aliased = registry.aliases(name).get("champion")
        if aliased not in (None, version) and not record.aliases_behind:
            message = f"MLflow has version {aliased} as the champion of {name}, not {version}."
            undo = f'wheeltap models promote {version} --asset "{name}"'
            remedy = f"The next run follows MLflow, if that version is ours and loads. Undo: {undo}"
            yield Finding("MLflow", "warning", message, remedy)

    def _conditions(self, name: str, model: "Model") -> Iterator[Finding]:
        """Find misspelt sensors in rules and in `running`, which would stop a run."""
        from ...models.expressions import Expression, words_compared

        trained = {key: getattr(model.settings, key) for key in ("ignore", "signals")}
        settings = Job.of(name, self.workspace.root, self.config).settings(trained)
        known = [*model.sensors, *settings.ignore, *settings.signals]
        with suppress(WheeltapError):
            if span := (history := self.workspace.history(name)).span():
                known += list(history.read(span[1]).columns)
        texts = {f"the rule {title!r}": rule.when for title, rule in settings.rules.items()}
        for what, text in (texts | {"`running`": settings.running}).items():
            try:
                if text:
                    words = words_compared(text, known) if text == settings.running else {}
                    modes = {column: dict.fromkeys(words[column], 0) for column in words}
                    Expression(text, list(dict.fromkeys(known)), modes)
            except InputError as error:
                found = failed("Config", error, "Correct it in the config file.")
                found.message = f"For {name}, {what}: {found.message}"
                yield found

    def _history(self) -> Iterator[Finding]:
        if not (folders := self._asset_folders()) and not self.records:
            return
        from ...infra.workspace.event_history import stored_fleets
        from ...infra.workspace.series import Series

        stored = (Series(folder / name) for folder in folders for name in get_args(Table))
        wrong = [failed("History", error, _RESTORE) for table in stored for error in table.damage()]
        for record in self.records or ():
            files = self.workspace.history(record.name).folder.glob("*.parquet")
            if record.champion and not any(files):
                message = f"{record.name} has a model, but no stored history."
                remedy = "Restore assets/ from a backup, or train again."
                wrong.append(Finding("History", "warning", message, remedy))
        yield from wrong
        stored_fleets(self.workspace)
        if not wrong:
            yield Finding("History", "ok", f"Each asset's files can be read ({len(folders):,}).")

    def _run_records(self) -> Iterator[Finding]:
        path = self.workspace.root / "prefect" / "prefect.db"
        if os.environ.get("PREFECT_API_URL") or not path.exists():
            return
        if found := damage(path):
            raise WheeltapError(diagnosis.damaged_run_records(path, found))
        yield Finding("Run records", "ok", str(path))

    def _asset_folders(self) -> list[Path]:
        return [path for path in self.workspace.root.glob("assets/*") if path.is_dir()]
