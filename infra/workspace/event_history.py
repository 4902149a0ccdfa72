"""All that a fleet's exports have said so far, in one Parquet file that is replaced whole."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from ...errors import NewerFormatError, WheeltapError
from ...models.events.log import EventLog
from ...settings.event_job import asset_of
from ...settings.events import EventSettings
from ..files import of_the_machine, replacing
from .folder import Workspace

FORMAT = 1
_FILE = "events.parquet"
_KEY = b"wheeltap"


class EventHistory:
    """The stored event log of one fleet. Writers hold the fleet's lock, and readers need none."""

    def __init__(self, workspace: Workspace, fleet: str) -> None:
        self.fleet = fleet
        self.path = workspace.asset_folder(asset_of(fleet)) / _FILE

    def load(self) -> tuple[EventLog, EventSettings] | None:
        """Read the log and the settings of the last run. None if there has been no run."""
        if not self.path.exists():
            return None
        # One handle for both, in case a writer replaces the file in between.
        with self.path.open("rb") as file:
            facts = _facts(file, self.path)
            with _undamaged(self.path):
                rows = parquet.read_table(file, page_checksum_verification=True).to_pandas()
        is_event = rows["code"].notna()
        events = rows.loc[is_event, ["time", "unit", "code", "amount"]]
        events = events.rename(columns={"amount": "count"}).astype({"count": "int64"})
        service = rows.loc[~is_event, ["unit", "time", "end", "amount"]]
        log = EventLog(
            events.reset_index(drop=True),
            service.rename(columns={"time": "start"}).reset_index(drop=True),
            **{name: facts[name] for name in ("measure", "tallied", "types", "zone")},
            notices=facts.get("notices", []),
        )
        return log, EventSettings.parse(facts["settings"])

    def save(self, log: EventLog, settings: EventSettings) -> None:
        """Replace the log and the settings."""
        events = log.events.rename(columns={"count": "amount"})
        rows = pd.concat([events, log.service.rename(columns={"start": "time"})], ignore_index=True)
        rows = rows.astype({"unit": "str", "code": "str", "amount": float})
        facts = {name: getattr(log, name) for name in ("measure", "tallied", "types", "zone")}
        facts |= {"format": FORMAT, "fleet": self.fleet, "settings": settings.given()}
        facts["notices"] = log.notices
        table = pa.Table.from_pandas(rows, preserve_index=False)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(self.path) as scratch:
            parquet.write_table(
                table.replace_schema_metadata({_KEY: json.dumps(facts)}),
                scratch,
                write_page_checksum=True,
            )


def stored_fleets(workspace: Workspace) -> list[str]:
    """List the fleets that have a stored log."""
    return sorted(_facts(path, path)["fleet"] for path in workspace.root.glob(f"assets/*/{_FILE}"))


@contextmanager
def _undamaged(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError) as error:
        if of_the_machine(error):
            raise
        raise WheeltapError(
            f"{path} is damaged. Restore it from a backup, or delete it and give the logs again."
        ) from None


def _facts(source: Any, path: Path) -> dict[str, Any]:
    with _undamaged(path):
        facts: dict[str, Any] = json.loads(parquet.read_schema(source).metadata[_KEY])
    if facts["format"] > FORMAT:
        raise NewerFormatError(f"The event history {path}", facts["format"], FORMAT)
    return facts
