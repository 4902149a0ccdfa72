"""From a command line to the assets that it means."""

import os
from collections.abc import Callable, Sequence
from functools import partial

from ..errors import InputError
from ..settings.config import PLACEHOLDER, Config, check_asset_name
from ..settings.job import Job
from ..settings.paths import is_url
from .options import Call


def jobs_for(
    call: Call, data: str | None, asset: str | None, failures: str | None, known: list[str]
) -> list[Job]:
    """Make jobs of the named asset; or of those that the data shows; or of the config's.

    `known` are the workspace's assets, of which a single one need not be named.
    """
    from ..services.jobs import find_assets

    jobs = unchecked_jobs(call, data, asset, failures, known, find_assets)
    if not jobs:
        raise InputError("Every asset is in the config's `retired`. Name one with --asset.")
    check_early(jobs)
    return jobs


def unchecked_jobs(
    call: Call,
    data: str | None,
    asset: str | None,
    failures: str | None,
    known: list[str],
    find: Callable[..., list[str]],
) -> list[Job]:
    """Do as `jobs_for`, without `check_early`. `find` does the work of `find_assets`.

    There are no jobs if every asset is retired.
    """
    from ..services.jobs import fleet_jobs

    names = [asset] if asset is not None else find(call.config, data, call.flags, known)
    if not (names := names or _only_asset(call.config, data, known)):
        return []
    return fleet_jobs(names, call.workspace, call.config, call.flags, data, failures)


def _only_asset(config: Config, data: str | None, known: list[str]) -> list[str]:
    """List the one asset that goes without naming, or none if all are retired."""
    names = known or list(config.assets)
    by_pattern = not data and PLACEHOLDER in config.defaults.get("data", "")
    if by_pattern or (names and set(names) <= set(config.retired)):
        return []
    if not (data or "data" in config.defaults):
        raise InputError("Name the data and its --asset, or list assets in wheeltap.toml.")
    if len(names) != 1:
        raise InputError(
            "Name the machine with --asset. For several, name their column with --asset-column, "
            "or write {asset} in the path, as in exports/{asset}.csv"
        )
    return names


def check_early(jobs: Sequence[Job]) -> None:
    """Check a single job's name, detector and paths, so that a typo need not wait for a server."""
    if len(jobs) != 1:
        return
    from ..models.features import detector_for

    (job,) = jobs
    check_asset_name(job.asset)
    detector_for(job.settings())
    check_sources(job.data, job.failures)


def check_sources(*sources: str | None) -> None:
    """Raise an error if a plain path does not exist."""
    from ..infra.readers.files.shares import unless_hanging

    for source in filter(None, sources):
        plain = not is_url(source) and not set("*?[$") & set(source)
        # `Path.exists` raises on too long a name.
        if plain and not unless_hanging(source, partial(os.path.exists, source)):
            raise InputError(f"There is no file or folder {source}")
