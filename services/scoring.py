"""Scoring a user's file with the champion. Nothing is stored, and no alarm is raised."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import pandas as pd

from ..errors import InputError, NotFoundError
from ..infra.readers import StoredReading
from ..infra.secrets import without_secrets
from ..infra.workspace import Workspace
from ..models.model import Model
from ..settings.job import Job
from .asset import Asset, Champion
from .ownership import prefixed


@dataclass
class Scored:
    """The scores of a file, and the model that gave them."""

    version: int
    threshold: float
    table: pd.DataFrame
    notices: list[str]


def score_file(asset: Asset) -> Scored | None:
    """Score the job's data. None if it has no rows."""
    return _score(asset, asset.champion_now())


def score_from_registry(job: Job) -> Scored | None:
    """Score the job's data with the champion in the user's MLflow, where no workspace has it."""
    from ..infra.registry.client import Registry

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        workspace = Workspace(Path(scratch), create=True)
        workspace.registry = registry = Registry(workspace, prepare=False)
        name = prefixed(job.asset, job.config.servers.prefix)
        registry.ownership.set_name(job.asset, name)
        if (version := registry.aliases(job.asset).get("champion")) is None:
            raise NotFoundError(
                f"MLflow at {without_secrets(registry.uri)} has no champion of {name!r}. Check "
                "--asset, and `prefix` under [servers]."
            )
        if not isinstance(registry.load(job.asset, version), Model):
            raise InputError(f"{name!r} scores event counts, not readings. See: wheeltap events")
        asset = Asset(job, workspace)
        reading = cast(StoredReading, registry.reading(str(registry.run_of(job.asset, version))))
        return _score(asset, replace(asset.as_champion(version), reading=reading))


def _score(asset: Asset, champion: Champion) -> Scored | None:
    export = asset.read_data(champion.settings, champion.reading)
    if not len(export.frame):
        return None
    found = champion.model.assess(export.frame, explained=False)
    table = found.table().rename_axis("time")
    notices = export.notices + found.prepared.notices()
    return Scored(champion.version, champion.model.threshold, table, notices)
