"""What the event flow is asked to do for one fleet. It holds references to logs, never the logs."""

import re
from pathlib import Path
from typing import Any

from pydantic import Field

from ..errors import InputError
from .base import Strict
from .config import Config, check_asset_name
from .events import EventSettings
from .job import Job
from .paths import is_url, locate

_SUFFIXES = r"(?i)(\.(csv|tsv|txt|log|xls[xmb]?|ods|parquet|jsonl?|ndjson|zip|tar|tgz|gz|bz2|xz))+$"


class EventJob(Strict):
    """The fields that can hold a password are left out of what Prefect records."""

    fleet: str
    named: bool
    """Whether the user named the fleet, and so vouches that its exports belong together."""
    workspace: Path
    chosen: dict[str, Any]
    log: str = Field(exclude=True, repr=False)
    exposure: str | None = Field(default=None, exclude=True, repr=False)
    config: Config = Field(exclude=True, repr=False)

    @classmethod
    def of(cls, fleet: str | None, workspace: Path, config: Config, **flags: Any) -> "EventJob":
        """Flags, which may include `log` and `exposure`, take precedence over the config file."""
        given = {key: value for key, value in flags.items() if value is not None}
        name = check_asset_name(fleet) if fleet is not None else _name_of(given["log"])
        chosen = config.fleets.get(name, {}) | given
        if "log" not in chosen:
            raise InputError(f"Where is the log of {name}? Set `log` under [fleets.{name}].")
        sources = {k: locate(chosen.pop(k), Path.cwd()) for k in ("log", "exposure") if k in chosen}
        return cls(
            fleet=name,
            named=fleet is not None or name in config.fleets,
            workspace=workspace.resolve(),
            chosen=EventSettings.parse(chosen).given(),
            config=config,
            **sources,
        )

    @property
    def asset(self) -> str:
        return asset_of(self.fleet)

    def settings(self) -> EventSettings:
        return EventSettings.parse(self.chosen)

    def as_asset(self) -> Job:
        """A fleet's alarms, failures and notifications go the way of an asset's."""
        return Job(asset=self.asset, workspace=self.workspace, chosen={}, config=self.config)


def asset_of(fleet: str) -> str:
    """The fleet's name among the alarms and in MLflow, apart from any machine's."""
    return f"events.{fleet}"


def _name_of(log: str) -> str:
    """
    >>> _name_of("exports/regina (2024).csv.gz"), _name_of("postgresql://ana:s3cret@db/plant")
    ('regina 2024', 'fleet')
    """
    stem = "" if is_url(log) else re.sub(_SUFFIXES, "", Path(log).name)
    return " ".join(re.sub(r"[^\w.-]", " ", stem).split())[:80].strip(" .-") or "fleet"
