"""`wheeltap replay`."""

import logging
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..reports.wording import how_early, records
from ..settings.job import Job
from ..settings.values import roughly
from .history import history_of
from .jobs import jobs_for
from .options import Asset, Call, Failures, OptionalData, command
from .terminal import cell_text, json_value, say, say_notices, say_table

if TYPE_CHECKING:
    from ..infra.readers import Export
    from ..models.lifecycle.policies import Policy

log = logging.getLogger(__name__)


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
    from ..flows.fleet import for_each
    from ..services.jobs import find_assets

    if asset is not None or data is None or find_assets(call.config, data, call.flags):
        jobs = jobs_for(call, data, asset, failures, known=[])
    else:
        jobs = [call.job("", data, failures)]
    fleet = for_each(jobs, _replay, train_until=train_until, report=report, plots=len(jobs) == 1)

    def as_text() -> None:
        for result in fleet.assets:
            if len(jobs) > 1:
                say("", f"== {result['asset']}")
            _say(result)

    call.show(fleet.assets[0] if len(jobs) == 1 else fleet, as_text)
    if fleet.failed:
        raise typer.Exit(3)


def _replay(job: Job, train_until: str | None, report: bool, plots: bool) -> dict[str, Any]:
    from ..infra.api import edited_contract
    from ..models.alarms.blame import unmapped_notices
    from ..models.lifecycle.policies import compare_policies

    settings, asset, (export, known) = job.settings(), job.asset or None, history_of(job)
    period = "7d" if isinstance(settings.retrain, str) else json_value(settings.retrain)
    log.info("Replaying %s rows under three policies", f"{len(export.frame):,}")
    policies = compare_policies(
        export.frame,
        train_until,
        known,
        settings,
        ("never", period, "drift"),
        contract=edited_contract(settings),
    )
    outcome = policies[0].outcome
    return {
        "asset": asset,
        "start": outcome and outcome.start,
        "end": outcome and outcome.end,
        "policies": [_as_json(policy) for policy in policies],
        "notices": unmapped_notices(outcome.unmapped if outcome else []) + export.notices,
        "report": _report(job, asset, export, policies, plots) if report else None,
    }


def _report(
    job: Job, asset: str | None, export: "Export", policies: Sequence["Policy"], plots: bool
) -> Path | None:
    from ..infra.readers import describe_source
    from ..infra.workspace import Workspace
    from ..infra.workspace.report_files import keep_replay, spared
    from ..models.review import review_replay
    from ..reports.asset_report import asset_report

    with spared():
        source = describe_source(str(job.data))
        review = review_replay(policies[-1].life, export.frame)
        review.units, review.notices = export.units, export.notices
        name = asset or Path(source).name
        page = asset_report(name, review, facts=[("Data", source)], policies=policies, plots=plots)
        return keep_replay(Workspace(job.workspace, create=True), name, source, policies, page)
    return None


def _as_json(policy: "Policy") -> dict[str, Any]:
    outcome = policy.outcome
    return {
        "retrain": policy.retrain,
        "failures": len(outcome.leads) if outcome else 0,
        "caught": outcome.caught if outcome else 0,
        "leads": outcome.leads if outcome else [],
        "unmapped": outcome.unmapped if outcome else [],
        "false_alarms": outcome.false_alarms if outcome else 0,
        "false_alarm_time": policy.false_time,
        "retrainings": policy.retrainings,
        "promotions": policy.promotions,
        "cost": outcome.cost if outcome else None,
        "cost_never": outcome.cost_never if outcome else None,
        "alarms": records(policy.run.alarms.drop(columns=["key", "repaired_at", "after_repair"])),
        "versions": records(policy.run.versions),
    }


def _say(result: dict[str, Any]) -> None:
    policies = result["policies"]
    if (never := policies[0]["cost_never"]) is not None:
        span = f"{cell_text(result['start'])} to {cell_text(result['end'])}"
        say(f"Replayed {span}. Never alarming would cost {never:g}.", "")
    headers = ["Retrain", "Failures caught", "Median lead", "Alarms", "False call-outs"]
    headers += ["False-alarm time", "Retrainings", "Promoted", "Cost"]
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
