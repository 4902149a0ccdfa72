"""Stamps of what a monitoring run depends on. Each is a text that changes when that does."""

import hashlib
import os
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ...errors import WheeltapError
from ...infra.readers.account import Account
from ...infra.readers.files.sources import find_files, is_database
from ...infra.registry.champion_folders import champion_folders
from ...infra.registry.ownership import Ownership
from ...infra.secrets import from_environment
from ...infra.store import audit, snapshots
from ...infra.threads import OverdueError, within
from ...infra.workspace import Workspace
from ...settings import ReadSettings, imports
from ...settings.config import Config
from ...settings.job import Job
from ...settings.servers import Servers

REGISTRY_VARIABLE = Servers.VARIABLES["mlflow"]

_LISTING_SECONDS = 120
"""For all of a round's sources. One that hangs is left to the full run, which reports it."""


def digest(*facts: object) -> str:
    """Sum up plain values in a short text."""
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]


def of_inputs(workspace: Workspace, config: Config, jobs: Sequence[Job]) -> dict[str, str]:
    """Stamp what a run is given: its job, its files, its peers, and what people have done.

    Take these before the run, so that a change during it wakes the next. An asset gets no stamp if
    one of its sources has none.
    """
    sources = of_sources([one for job in jobs for one in (job.data, job.failures) if one])
    with workspace.store.reading() as transaction:
        acts = audit.count_on_alarms_and_marks(transaction)
    types = {name: config.type_of(name) for name in workspace.trained_assets()}
    peers = Counter(types.values())
    variables = [os.environ.get(name) for name in (REGISTRY_VARIABLE, imports.VARIABLE)]
    stamps = {}
    for job in jobs:
        files = [sources.get(one) if one else "" for one in (job.data, job.failures)]
        if job.asset in types and None not in files:
            asked = job.model_dump_json(exclude={"token", "in_fleet"}), job.config.model_dump_json()
            others = peers[types[job.asset]], acts.get(job.asset)
            stamps[job.asset] = digest(asked, files, variables, others)
    return stamps


def of_sources(sources: Sequence[str]) -> dict[str, str]:
    """Stamp each source whose files can be listed, and tell when they change."""
    stamps = {}
    deadline = time.monotonic() + _LISTING_SECONDS

    def list_each() -> None:
        for source in dict.fromkeys(sources):
            with suppress(WheeltapError, OSError):
                if time.monotonic() < deadline and (stamp := _of_source(source)):
                    stamps[source] = stamp

    with suppress(OverdueError):
        within(_LISTING_SECONDS, list_each)
    return stamps.copy()


def _of_source(source: str) -> str | None:
    if is_database(place := from_environment(source)):
        return None
    files = find_files([place], Account(ReadSettings()))
    if not files or any(file.revision is None for file in files):
        return None
    # The reader holds back the unfinished last line of a file until the file has gone quiet.
    return digest([(file.name, file.revision, file.growing) for file in files])


def of_state(workspace: Workspace, names: Sequence[str]) -> dict[str, str]:
    """Stamp all that is stored of each asset: its rows in the store, and its folder's files."""
    with workspace.store.reading() as transaction:
        rows = snapshots.of(transaction, names)
    return {name: digest(rows[name], _of_folder(workspace.asset_folder(name))) for name in names}


def of_models(workspace: Workspace, champions: Mapping[str, int]) -> dict[str, str]:
    """Stamp the files of each champion in the embedded MLflow, if its alias still names it.

    The files in a user's MLflow are out of sight, so there all stamps are alike.
    """
    if os.environ.get(REGISTRY_VARIABLE):
        return dict.fromkeys(champions, "elsewhere")
    folders = champion_folders(workspace)
    name_of = Ownership(workspace).name_of
    found = {asset: folders.get((name_of(asset), version)) for asset, version in champions.items()}
    return {asset: _of_folder(folder) for asset, folder in found.items() if folder}


def _of_folder(folder: Path) -> str:
    try:
        return digest(sorted(_contents(folder)))
    except FileNotFoundError:
        # It is gone, or being written to. Either way, it must match no other stamp.
        return os.urandom(16).hex()


def _contents(folder: str | Path) -> Iterator[tuple[object, ...]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir():
                yield (entry.path,)
                yield from _contents(entry.path)
            else:
                stat = entry.stat()
                yield entry.path, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
