"""Checking an installation, its config, its workspace and its connections, and changing nothing."""

import platform
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from ... import __version__
from ...errors import InputError, NoWorkspaceError, WheeltapError
from ...infra import environment
from ...infra.workspace import Workspace
from ...settings.config import FILE_NAME, Config
from ...settings.servers import Servers
from .checks import Finding, failed, guarded
from .connection_checks import check_dask, check_notify, check_prefect, check_sources
from .retention_checks import check_retention
from .workspace_checks import WorkspaceChecks, check_disk

_KEY_LIBRARIES = ("prefect", "mlflow", "great-expectations", "pandas", "scikit-learn", "torch")
_REINSTALL = "Install Wheeltap again with pip, which brings the versions that it needs."


def check_up(root: Path | None, config_file: Path | None) -> Iterator[Finding]:
    """Run all the checks, and yield each finding as it is made."""
    yield from guarded("Versions", _versions(), _REINSTALL)
    try:
        config = Config.load(config_file)
        yield Finding("Config", "ok", str(config.path or f"No {FILE_NAME} here, so the defaults."))
    except InputError as error:
        config = Config(path=config_file)
        yield failed("Config", error, "Correct it. Until then, nothing in it can be checked.")
    unknown = []
    for key in Servers.VARIABLES:
        try:
            environment.use(Servers.parse({key: getattr(config.servers, key)}))
        except InputError as error:
            unknown.append(key)
            yield failed("Config", error, f"Set it: `{key}` under [servers] needs it.")

    root = root or config.workspace or (config.path.parent if config.path else Path()) / ".wheeltap"
    try:
        workspace = Workspace(root)
    except (WheeltapError, OSError) as error:
        workspace = Workspace(root, check=False)
        found = failed("Workspace", error, "Name another with --workspace.")
        if isinstance(error, NoWorkspaceError) and not root.is_file():
            found.level = "warning"
        yield found
    else:
        yield Finding("Workspace", "ok", str(workspace.root))
    yield from guarded("Disk", check_disk(workspace), "Name another folder with --workspace.")
    workspace_checks = WorkspaceChecks(workspace, config)
    yield from workspace_checks.findings(skip=unknown)
    yield from guarded("Retention", check_retention(workspace, config), "Check [retention].")
    trained = [record.name for record in workspace_checks.records or () if record.champion]

    yield from guarded("Data", check_sources(config, trained), "Correct it in the config file.")
    yield from guarded("Prefect", check_prefect(), "Check the URL, which ends in /api.")
    yield from guarded("Dask", check_dask(config.servers), "Check `dask` under [servers].")
    yield from guarded("Notifications", check_notify(config.notify), "Check [notify].")


def _versions() -> Iterator[Finding]:
    try:
        ours = metadata.distribution("wheeltap")
    except metadata.PackageNotFoundError:
        yield Finding(
            "Versions", "warning", "Wheeltap runs uninstalled, from a folder.", _REINSTALL
        )
        return
    python = platform.python_version()
    wanted = ours.metadata["Requires-Python"]
    wrong = []
    if not SpecifierSet(wanted).contains(python, prereleases=True):
        wrong.append(f"Python is {python}, and Wheeltap needs {wanted}.")
    shown = [f"Wheeltap {__version__}", f"Python {python}"]
    for needed in map(Requirement, ours.requires or ()):
        if needed.marker and not needed.marker.evaluate({"extra": ""}):
            continue
        try:
            found = metadata.version(needed.name)
        except metadata.PackageNotFoundError:
            wrong.append(f"{needed.name} is not installed.")
            continue
        if not needed.specifier.contains(found, prereleases=True):
            wrong.append(f"{needed.name} is {found}, and Wheeltap needs {needed.specifier}.")
        if needed.name in _KEY_LIBRARIES:
            shown.append(f"{needed.name} {found}")
    yield from (Finding("Versions", "problem", message, _REINSTALL) for message in wrong)
    if not wrong:
        yield Finding("Versions", "ok", ", ".join(shown))
