"""Finding a fleet's assets, and making a job of each."""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import InputError, UnavailableError
from ..infra.secrets import from_environment, without_secrets
from ..infra.threads import progressing
from ..settings import ReadSettings
from ..settings.config import PLACEHOLDER, Config
from ..settings.job import Job
from ..settings.paths import is_url, locate
from ..settings.values import LONGEST, Rate, parse_rate


def find_assets(
    config: Config, data: str | None, flags: dict[str, Any], trained: Sequence[str] = ()
) -> list[str]:
    """List the assets that `data` shows, or without it those of the config and its `data`.

    A `trained` asset that has dropped out of the config's export stays, so that its silence shows.
    The config's `retired` assets are left out.
    """
    source = locate(data, Path.cwd()) if data else config.defaults.get("data")
    shared = config.defaults | flags
    reading = ReadSettings.parse({k: shared[k] for k in ReadSettings.model_fields if k in shared})
    if source and PLACEHOLDER in source:
        pattern = from_environment(source)
        if not (found := names_in_paths(pattern)):
            raise InputError(f"No file or folder matches {without_secrets(pattern)}")
    elif source and reading.asset_column:
        from ..infra.readers import list_assets

        found = list_assets(from_environment(source), reading) + ([] if data else list(trained))
    else:
        found = []
    names = found if data else dict.fromkeys([*config.assets, *found])
    return [name for name in names if name not in config.retired]


def names_in_paths(pattern: str) -> list[str]:
    """List the names that stand in place of {asset} in existing paths.

    One whose own folder hangs is listed too, so that only its run fails.
    """
    from ..infra.readers.files.shares import unless_hanging

    parts = Path(pattern).parts
    depth = 1 + next(place for place, part in enumerate(parts) if PLACEHOLDER in part)
    if is_url(pattern) or depth == len(parts):
        return sorted(set(_named(pattern, unless_hanging(pattern, lambda: _matching(pattern)))))
    above = str(Path(*parts[:depth]))
    below = _wild(str(Path(*parts[depth:])))

    def first_in(folder: str) -> list[str]:
        found = glob.iglob(below, root_dir=folder, recursive=True)  # noqa: PTH207
        return list(islice(_named(pattern, (Path(folder, one) for one in progressing(found))), 1))

    names = set()
    for folder in unless_hanging(pattern, lambda: _matching(above)):
        try:
            names.update(unless_hanging(folder, partial(first_in, folder)))
        except UnavailableError:
            names.update(_named(above, [folder]))
    return sorted(names)


def _named(pattern: str, paths: Iterable[str | Path]) -> Iterator[str]:
    """Yield the name that each path has in place of {asset}."""
    words = {PLACEHOLDER: "([^/]+?)", "**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/]"}
    pieces = re.split(r"(\{asset\}|\*\*/|\*|\?)", Path(pattern).as_posix())
    case = re.IGNORECASE if os.name == "nt" else 0  # As `glob` has it.
    shape = re.compile("".join(words.get(piece) or re.escape(piece) for piece in pieces), case)
    matches = (shape.fullmatch(Path(path).as_posix()) for path in paths)
    # A spreadsheet that is open leaves a ~$ file beside itself.
    return (m[1] for m in matches if m and not m[1].startswith("~$"))


def _wild(pattern: str) -> str:
    return "".join(glob.escape(c) if c in "[]" else c for c in pattern.replace(PLACEHOLDER, "*"))


def _matching(pattern: str) -> list[str]:
    if is_url(pattern):
        from ..infra.readers.files.remote import RemoteFiles

        return RemoteFiles().urls_matching(_wild(pattern))
    return list(progressing(glob.iglob(_wild(pattern), recursive=True)))  # noqa: PTH207


def fleet_jobs(
    names: Sequence[str],
    workspace: Path,
    config: Config,
    flags: dict[str, Any],
    data: str | None = None,
    failures: str | None = None,
) -> list[Job]:
    """Make a job for each of the named assets, with its share of any fleet-wide budget."""
    if config.fleet_false_alarms and "false_alarms" not in flags:
        fleet = dict.fromkeys([*names, *find_assets(config, None, flags)])
        config = _with_shared_budget(config, config.fleet_false_alarms, list(fleet))
    jobs = [
        Job.of(name, workspace, config, data=data, failures=failures, **flags) for name in names
    ]
    return [job.model_copy(update={"in_fleet": len(jobs) > 1}) for job in jobs]


def _with_shared_budget(config: Config, budget: Rate, fleet: list[str]) -> Config:
    """Give the assets without a budget of their own equal shares of what the others leave."""
    own = [Job.of(name, Path(), config).chosen.get("false_alarms") for name in fleet]
    taken = sum(
        parse_rate(rate).within(budget.period) for rate in own if rate not in (None, "none")
    )
    if not (sharing := own.count(None)):
        return config
    if taken >= budget.times:
        raise InputError(
            f"The budgets of single assets add up to {Rate(taken, budget.period)}, which leaves "
            f"nothing of fleet_false_alarms ({budget}) for the other {sharing}."
        )
    seconds = budget.period.total_seconds() * sharing / (budget.times - taken)
    period = timedelta(seconds=round(min(max(seconds, 1), LONGEST.total_seconds())))
    each = Rate(min(1, max(LONGEST.total_seconds() / seconds, 1e-9)), period)
    return config.model_copy(update={"defaults": config.defaults | {"false_alarms": str(each)}})
