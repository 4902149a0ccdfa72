"""`wheeltap init`."""

import json
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings import Settings
from ..settings.config import FILE_NAME, FORMAT, check_asset_name
from ..settings.job import Job
from .options import Asset, Call, Failures, OptionalData, command
from .terminal import say

_TEMPLATE = """\
format = {format}

# Settings up here hold for every asset. `wheeltap train --help` lists them all.
{settings}
# A table for each machine. Its settings take precedence over those above.
[assets.{asset}]
data = {data}  # a growing file, a folder, a glob or a database URL
{failures}
{trained}\
# running = "speed > 0"
# rules = {{ "never stops" = "Motor_current > 1 for 20min" }}
# signals = {{ drop = "TP2 - TP3" }}
# maintenance = ["sunday 02:00 to 06:00"]

# What `wheeltap serve` runs, and when: an interval, a cron line, or "never".
[schedule]
monitor = "5min"
retrain = "never"  # besides on drift; "0 3 * * 0" is every Sunday at 03:00
events = "1h"  # for each [fleets.NAME] table, whose `log` is a fleet's event log
timezone = "UTC"

# Who hears of alarms, promotions and failed runs. ${{NAME}} is taken from the environment.
# `wheeltap notify test` tries each destination.
[notify]
# apprise = ["mailtos://wheeltap:${{SMTP_PASSWORD}}@example.com?to=depot@example.com"]
# webhooks = ["https://example.com/hooks/wheeltap"]
remind = "1d"  # of alarms that nobody has acknowledged
digest = "07:00"  # in the schedule's time zone, or "never"
# heartbeat = "https://example.com/ping/wheeltap"  # called after each monitoring run
# routes = [{{ severity = "critical", webhooks = ["https://example.com/hooks/pager"] }}]

[serve]
prefect_port = 4200
mlflow_port = 5000
"""
_OFFERED = {"detector": "auto", "false_alarms": "1/30d", "retrain": "drift", "promotion": "auto"}


@command()
def init(
    call: Call, data: OptionalData = None, asset: Asset = None, failures: Failures = None
) -> None:
    """Write a starter wheeltap.toml, with the settings given as flags or trained with."""
    from ..infra.secrets import without_secrets

    path = Path(FILE_NAME)
    if path.exists():
        raise InputError(f"{path} exists already. Edit it, or move it away first.")
    given = Settings.parse(call.flags).given()
    name, trained = _as_trained(call, asset)
    # Set for all, even a default would overrule what each asset was trained with.
    offered = {f"# {key}": value for key, value in _OFFERED.items() if key not in given}
    text = _TEMPLATE.format(
        format=FORMAT,
        settings=_lines(given | offered),
        trained=_lines({key: value for key, value in trained.items() if key not in given}),
        asset=_toml(name),
        data=_toml(without_secrets(data or "exports/*.csv").replace("***", "${DATABASE_PASSWORD}")),
        failures=f"failures = {_toml(failures)}" if failures else '# failures = "failures.csv"',
    )
    path.write_text(text, encoding="utf-8")
    steps = "Check it, then run `wheeltap serve`, which trains any asset that has no model."
    call.show({"config": path.resolve()}, lambda: say(f"Wrote {path}. {steps}"))


def _as_trained(call: Call, asset: str | None) -> tuple[str, dict[str, Any]]:
    """The asset's name and its champion's settings, which the next training must not lose."""
    from ..infra.workspace import MARKER, Workspace

    workspace = Workspace(call.workspace) if (call.workspace / MARKER).exists() else None
    known = workspace.trained_assets() if workspace else []
    name = check_asset_name(asset or (known[0] if len(known) == 1 else "machine"))
    if workspace is None or name not in known:
        return name, {}
    from ..infra.asset import Asset as StoredAsset

    champion = StoredAsset(Job.of(name, call.workspace, call.config), workspace).champion_now()
    return name, champion.settings.given()


def _lines(settings: dict[str, Any]) -> str:
    return "".join(f"{k} = {_toml(value)}\n" for k, value in settings.items() if value is not None)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{_toml(key)} = {_toml(item)}" for key, item in value.items() if item is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
