"""`wheeltap replay`."""

from statistics import median
from typing import Annotated, Any

import typer

from ..reports.wording import how_early
from ..settings.values import roughly
from .jobs import jobs_for
from .options import Asset, Call, Failures, OptionalData, command
from .terminal import cell_text, say, say_notices, say_table


@command()
def replay(
    call: Call,
    data: OptionalData = None,
    asset: Asset = None,
    failures: Failures = None,
    train_until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The end of training. Default: after the first quarter."),
    ] = None,
    report: Annotated[
        bool, typer.Option(help="Write a report into the workspace, and log it to MLflow.")
    ] = True,
) -> None:
    """Live through history in memory, under each retraining policy. No model is stored.

    The policies are never, weekly and on drift. A period in --retrain replaces the weekly one.
    """
    from ..services.fleet_run import run_each
    from ..services.jobs import find_assets
    from ..services.replay import replay_policies

    if asset is not None or data is None or find_assets(call.config, data, call.flags):
        jobs = jobs_for(call, data, asset, failures, known=[])
    else:
        jobs = [call.job("", data, failures)]
    fleet = run_each(
        jobs, replay_policies, train_until=train_until, report=report, plots=len(jobs) == 1
    )

    def as_text() -> None:
        for result in fleet.assets:
            if len(jobs) > 1:
                say("", f"== {result['asset']}")
            _say(result)

    call.show(fleet.assets[0] if len(jobs) == 1 else fleet, as_text)
    if fleet.failed:
        raise typer.Exit(3)


def _say(result: dict[str, Any]) -> None:
    policies = result["policies"]
    if (never := policies[0]["cost_never"]) is not None:
        span = f"{cell_text(result['start'])} to {cell_text(result['end'])}"
        say(f"Replayed {span}. Never alarming would cost {never:g}.", "")
    headers = ["Retrain", "Failures\ncaught", "Median\nlead", "Alarms", "False\ncall-outs"]
    headers += ["Time\nfalse", "Trained", "Promoted", "Cost"]
    say_table(headers, map(_row, policies))
    say_notices(result["notices"])
    if report := result["report"]:
        say("", f"Report: {report}")


def _row(facts: dict[str, Any]) -> list[object]:
    leads = [lead for lead in facts["leads"] if lead is not None]
    return [
        facts["retrain"],
        f"{facts['caught']} of {facts['failures']}" if facts["failures"] else None,
        how_early(median(leads)) if leads else None,
        len(facts["alarms"]),
        facts["false_alarms"],
        roughly(facts["false_alarm_time"]),
        facts["retrainings"],
        facts["promotions"],
        facts["cost"],
    ]
