"""`wheeltap init`."""

import json
from pathlib import Path

from ..errors import InputError
from ..settings import Settings
from ..settings.config import FILE_NAME, FORMAT, check_asset_name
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
    """Write a starter wheeltap.toml, with any settings that are given as flags."""
    from ..infra.secrets import without_secrets

    path = Path(FILE_NAME)
    if path.exists():
        raise InputError(f"{path} exists already. Edit it, or move it away first.")
    name = check_asset_name(asset or "machine")
    settings = _OFFERED | Settings.parse(call.flags).given()
    text = _TEMPLATE.format(
        format=FORMAT,
        settings="".join(f"{key} = {_toml(value)}\n" for key, value in settings.items()),
        asset=_toml(name),
        data=_toml(without_secrets(data or "exports/*.csv").replace("***", "${DATABASE_PASSWORD}")),
        failures=f"failures = {_toml(failures)}" if failures else '# failures = "failures.csv"',
    )
    path.write_text(text, encoding="utf-8")
    steps = "Check it, then run `wheeltap serve`, which trains any asset that has no model."
    call.show({"config": path.resolve()}, lambda: say(f"Wrote {path}. {steps}"))


def _toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{_toml(key)} = {_toml(item)}" for key, item in value.items() if item is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
