"""`wheeltap init`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, WheeltapError, listing
from ..infra.imports import importing
from ..settings import Settings
from ..settings.config import FILE_NAME, FORMAT, check_asset_name
from ..settings.job import Job
from .options import Asset, Call, Failures, OptionalData, command
from .proposals import proposal_lines
from .terminal import say
from .toml_text import toml

if TYPE_CHECKING:
    from ..models.normal.proposals import Proposals

_TEMPLATE = """\
format = {format}

# Settings up here hold for every asset. `wheeltap train --help` lists them all.
{settings}
# A table for each machine. Its settings take precedence over those above.
[assets.{asset}]
data = {data}  # a growing file, a folder, a glob or a database URL
{failures}
{trained}\
{running}\
# rules = {{ "never stops" = "Motor_current > 1 for 20min" }}
# signals = {{ drop = "TP2 - TP3" }}
# maintenance = ["sunday 02:00 to 06:00"]
{proposals}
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

# How long things are kept: a time such as "90d", or "forever".
[retention]
runs = "90d"  # Prefect's records of finished runs
reports = "forever"
challengers = "forever"  # the files of versions that were never promoted

[serve]
prefect_port = 4200
mlflow_port = 5000
"""
_OFFERED = {"detector": "auto", "false_alarms": "1/30d", "retrain": "drift", "promotion": "auto"}


@command()
def init(
    call: Call, data: OptionalData = None, asset: Asset = None, failures: Failures = None
) -> None:
    """Write a starter wheeltap.toml, with the settings given as flags or trained with.

    Settings that the data suggests are added as comments, with their evidence.
    """
    from ..infra.secrets import MASK, without_secrets

    path = Path(FILE_NAME)
    if path.exists():
        raise InputError(f"{path} exists already. Edit it, or move it away first.")
    given = Settings.parse(call.flags).given()
    name, trained = _as_trained(call, asset)
    # Set for all, even a default would overrule what each asset was trained with.
    offered = {f"# {key}": value for key, value in _OFFERED.items() if key not in given}
    proposals = _proposed(call, name, data, trained)
    has_running = "running" in trained | given | proposals.settings or "cycle" in proposals.settings
    text = _TEMPLATE.format(
        running="" if has_running else '# running = "speed > 0"\n',
        proposals=_commented(proposals),
        format=FORMAT,
        settings=_lines(given | offered),
        trained=_lines({key: value for key, value in trained.items() if key not in given}),
        asset=toml(name),
        data=toml(without_secrets(data or "exports/*.csv").replace(MASK, "${DATABASE_PASSWORD}")),
        failures=f"failures = {toml(failures)}" if failures else '# failures = "failures.csv"',
    )
    path.write_text(text, encoding="utf-8")
    steps = "Check it, then run `wheeltap serve`, which trains any asset that has no model."
    said = [f"Wrote {path}. {steps}", *proposals.notes]
    if proposals.settings:
        said.append(f"Its comments propose {listing(proposals.settings)}, with the evidence.")
    call.show({"config": path.resolve(), "proposals": proposals}, lambda: say(*said))


def _proposed(call: Call, asset: str, data: str | None, trained: dict[str, Any]) -> "Proposals":
    """Find what the data suggests. A config may be written before there is any data to read."""
    with importing():
        from ..infra.readers import read_export
        from ..models.normal.proposals import Proposals, propose

    if data is None:
        return Proposals()
    try:
        job = call.job(asset, data)
        settings = job.settings(trained)
        export = read_export(job.data or data, settings, asset=asset)
    except (WheeltapError, OSError) as error:
        return Proposals(notes=[f"Nothing is proposed, as the data could not be read: {error}"])
    return propose(export.frame, settings, export.units)


def _commented(proposals: "Proposals") -> str:
    """Write the proposals as comments.

    The evidence has two signs, so it stays a comment when a whole block is uncommented.
    """
    lines = proposal_lines(proposals, remark="## ", setting="# ")
    if proposals.settings:
        lines = [
            "",
            "## Proposed from the data. To take a setting, remove the # before it.",
            *lines,
        ]
    return "".join(f"{line}\n" for line in lines)


def _as_trained(call: Call, asset: str | None) -> tuple[str, dict[str, Any]]:
    """Return the asset's name and its champion's settings, which later training must keep."""
    from ..infra.workspace import MARKER, Workspace

    workspace = Workspace(call.workspace) if (call.workspace / MARKER).exists() else None
    known = workspace.trained_assets() if workspace else []
    name = check_asset_name(asset or (known[0] if len(known) == 1 else "machine"))
    if workspace is None or name not in known:
        return name, {}
    from ..services.asset import Asset as StoredAsset

    champion = StoredAsset(Job.of(name, call.workspace, call.config), workspace).champion_now()
    return name, champion.settings.given()


def _lines(settings: dict[str, Any]) -> str:
    return "".join(f"{k} = {toml(value)}\n" for k, value in settings.items() if value is not None)
