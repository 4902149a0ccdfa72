"""What a flow is asked to do for one asset. It holds references to data, never the data."""

import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from . import Settings
from .base import Strict
from .config import PLACEHOLDER, Config
from .paths import locate


class Job(Strict):
    """The fields that can hold a password are left out of what Prefect records."""

    asset: str
    workspace: Path
    chosen: dict[str, Any]
    data: str | None = Field(default=None, exclude=True, repr=False)
    failures: str | None = Field(default=None, exclude=True, repr=False)
    config: Config = Field(exclude=True, repr=False)
    data_from_config: bool = False
    in_fleet: bool = False
    token: str = Field(default_factory=lambda: uuid.uuid4().hex)
    """Stays the same when the job is run again after a worker died."""

    @classmethod
    def of(cls, asset: str, workspace: Path, config: Config, **flags: Any) -> "Job":
        """Flags, which may include `data` and `failures`, take precedence over the config file."""
        own = config.of(asset)
        configured = own.get("data", "").replace(PLACEHOLDER, asset)
        chosen = own | {k: v for k, v in flags.items() if v is not None}
        sources: dict[str, Any] = {
            k: locate(chosen.pop(k), Path.cwd()).replace(PLACEHOLDER, asset)
            for k in ("data", "failures")
            if k in chosen
        }
        return cls(
            asset=asset,
            workspace=workspace.resolve(),
            chosen=Settings.parse(chosen).given(),
            config=config.without_assets(),
            data_from_config=sources.get("data") == configured,
            **sources,
        )

    def settings(self, inherited: Mapping[str, Any] | None = None) -> Settings:
        """The job's settings, on top of those that a model was trained with."""
        kept = dict(inherited or {})
        before = kept.get("detector", Settings.model_fields["detector"].default)
        if self.chosen.get("detector", before) != before:
            kept.pop("detector_options", None)
        return Settings.parse(kept | self.chosen)
