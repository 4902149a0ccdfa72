"""`wheeltap monitor`."""

from collections.abc import Sequence
from contextlib import nullcontext
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, counted, listing
from ..infra.imports import importing
from .alarms import say_alarms
from .jobs import check_early, unchecked_jobs
from .options import Asset, Call, Failures, OptionalData, command, the_asset
from .terminal import cell_text, json_value, say, say_facts, say_notices
from .train import fate

if TYPE_CHECKING:
    from ..services.alarms import AlarmRecord
    from ..services.monitoring.summary import Monitored

_MOST_SENTENCES = 5


@command()
def monitor(
    call: Call,
    data: OptionalData = None,
    asset: Asset = None,
    failures: Failures = None,
    retrain_now: Annotated[
        bool, typer.Option("--retrain-now", help="Train a challenger even without drift.")
    ] = False,
) -> None:
    """Score the rows not seen yet, raise alarms, and retrain on drift.

    DATA may be a growing file, a folder of new files, or an export that overlaps earlier ones.
    Without arguments, every asset in wheeltap.toml is monitored.
    """
    with importing():
        from ..flows.rounds import monitor_round
        from ..flows.session import flow_session
        from ..infra.workspace import Workspace
        from ..services.failed_runs import standstill_reported
        from ..services.idling.listing import assets_to_monitor
        from ..services.idling.triage import Triage
        from ..services.notifications.absences import missing_assets

    workspace = Workspace(call.workspace)
    known = workspace.trained_assets()
    if asset in call.config.retired:
        raise InputError(f"{asset} is retired. To monitor it, take it off `retired` in the config.")
    # With no arguments it may be a scheduled task, which nobody looks at.
    unattended = call.config.has_assets and not (data or asset or failures or call.flags)
    with standstill_reported(workspace, call.config) if unattended else nullcontext():
        find = partial(assets_to_monitor, workspace)
        jobs = unchecked_jobs(call, data, asset, failures, known, find)
        triage = Triage(workspace, call.config, jobs, wake_all=retrain_now)
        if triage.awake:
            check_early(jobs)
    if len(jobs) == 1:
        the_asset(jobs[0].asset, known)
    with flow_session(workspace, triage.awake, "monitoring") if triage.awake else nullcontext():
        fleet = monitor_round(triage, "request" if retrain_now else None)
    missing = {} if data or asset else missing_assets(workspace)
    result = {"assets": monitored_json(fleet.assets), "failed": fleet.failed, "missing": [*missing]}

    def as_text() -> None:
        say_monitored(fleet.assets)
        for name, sentence in missing.items():
            say("", f"{name}: not monitored. {sentence}")
        if not (jobs or missing):
            say("Every asset is retired.")

    call.show(result, as_text)
    if fleet.failed:
        raise typer.Exit(3)


def monitored_json(results: Sequence["Monitored"]) -> list[dict[str, Any]]:
    """Return the results of monitoring as `--json` gives them."""
    from ..services.published import alarm_json

    return [json_value(one) | {"alarms": list(map(alarm_json, one.alarms))} for one in results]


def say_monitored(results: Sequence["Monitored"]) -> None:
    """Print the results of monitoring."""
    for result in results:
        scored = counted(result.rows_judged, "new row")
        alarms = counted(len(result.alarms), "alarm") if result.alarms else "no alarm"
        if result.alarms and not result.rows_scored and all(one.open for one in result.alarms):
            alarms += " open"
        say(
            "", f"{result.asset}: {scored} scored, {alarms}. Version {result.champion} is champion."
        )
        if facts := _facts(result):
            say("")
            say_facts(facts)
        if result.alarms:
            say("")
            say_alarms(result.alarms)
        if sentences := _sentences(result.alarms):
            say("")
            say_facts(sentences)
        say_notices(result.notices)


def _moved(sensors: Sequence[str]) -> str:
    return listing(sensors, most=6) if sensors else "the score"


def _sentences(alarms: Sequence["AlarmRecord"]) -> list[tuple[str, str]]:
    """Word what was seen in the latest alarms that need someone, and what came of repairs."""
    from ..services.alarm_text import repair_outcome, sentence_of

    told = [(f"Alarm {alarm.id}", sentence_of(alarm)) for alarm in alarms if alarm.waiting]
    repairs = [(f"Alarm {a.id}", said) for a in alarms if (said := repair_outcome(a))]
    return told[-_MOST_SENTENCES:] + repairs[-1:]


def _facts(result: "Monitored") -> list[tuple[str, str]]:
    from ..models.wear.steadiness import is_steady
    from ..services.coverage import coverage_text, is_remarkable

    events: list[tuple[datetime, str, str]] = [
        (drift.at, "Drift", f"{_moved(drift.sensors)} moved, from {cell_text(drift.since)}")
        for drift in result.drifts
    ]
    events += [(trained.end, "Retrained", fate(trained)) for trained in result.versions]
    in_order = sorted(events, key=lambda event: event[0])
    facts = [(label, f"{cell_text(time)}  {text}") for time, label, text in in_order]
    if result.trend and not is_steady(result.trend):
        facts.append(("Trend", result.trend["summary"]))
    if result.late_rows:
        facts.append(("Late", f"{counted(result.late_rows, 'row')} with readings for past times"))
    if (coverage := result.coverage) and (result.late_rows or is_remarkable(coverage)):
        facts.append(("Readings", coverage_text(coverage)))
        facts += [("Blind", reason["text"]) for reason in coverage["blind"]]
    if result.undelivered:
        facts.append(("Outbox", f"{counted(result.undelivered, 'notification')} not delivered yet"))
    return facts
