"""What a flow is asked to do for one asset. It holds references to data, never the data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from . import Settings
from .base import Strict
from .config import Config, check_asset_name, locate


class Job(Strict):
    """The fields that can hold a password are left out of what Prefect records."""

    asset: str
    workspace: Path
    chosen: dict[str, Any]
    data: str | None = Field(default=None, exclude=True, repr=False)
    failures: str | None = Field(default=None, exclude=True, repr=False)
    config: Config = Field(exclude=True, repr=False)

    @classmethod
    def of(cls, asset: str, workspace: Path, config: Config, **flags: Any) -> "Job":
        """Flags, which may include `data` and `failures`, take precedence over the config file."""
        chosen = config.of(asset) | {k: v for k, v in flags.items() if v is not None}
        sources = {
            k: locate(chosen.pop(k), Path.cwd()) for k in ("data", "failures") if k in chosen
        }
        return cls(
            asset=check_asset_name(asset),
            workspace=workspace.resolve(),
            chosen=Settings.parse(chosen).given(),
            config=config,
            **sources,
        )

    def settings(self, inherited: Mapping[str, Any] | None = None) -> Settings:
        """The job's settings, on top of those that a model was trained with."""
        return Settings.parse({**(inherited or {}), **self.chosen})
