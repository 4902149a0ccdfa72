"""From a command line to the assets that it means."""

from pathlib import Path

from ..errors import InputError
from ..settings import ReadSettings
from ..settings.job import Job
from .options import Call


def jobs_for(
    call: Call, data: str | None, asset: str | None, failures: str | None, known: list[str]
) -> list[Job]:
    """The named asset; or those in the data's asset column; or else those in the config.

    `known` are the workspace's assets, of which a single one need not be named.
    """
    reading = call.settings(ReadSettings, asset)
    source = data or call.config.of(asset).get("data")
    if asset is not None:
        names = [asset]
    elif source and reading.asset_column:
        from ..infra.readers import read_assets
        from ..infra.secrets import from_environment

        names = list(read_assets(from_environment(source), reading))
    elif data is None and call.config.assets:
        names = list(call.config.assets)
    elif source and len(candidates := known or list(call.config.assets)) == 1:
        names = candidates
    elif source:
        raise InputError("Name the machine with --asset, or its column with --asset-column.")
    else:
        raise InputError("Name the data and its --asset, or list assets in wheeltap.toml.")
    jobs = [call.job(name, data, failures) for name in names]
    if len(jobs) == 1:
        _check_early(jobs[0])
    return jobs


def _check_early(job: Job) -> None:
    """A slip of the keyboard should not have to wait for a server to start."""
    from ..models.features import detector_for

    detector_for(job.settings())
    check_sources(job.data, job.failures)


def check_sources(*sources: str | None) -> None:
    for source in filter(None, sources):
        if "://" not in source and not set("*?[$") & set(source) and not Path(source).exists():
            raise InputError(f"There is no file or folder {source}")
