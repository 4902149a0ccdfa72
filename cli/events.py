"""`wheeltap events`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, listing, suggest
from ..reports.wording import records
from ..settings.event_job import EventJob
from ..settings.events import EventSettings
from .arguments import refuse_overwriting
from .event_views import say_survey
from .options import Call, command
from .terminal import json_value, say

if TYPE_CHECKING:
    import pandas as pd

    from ..models.events.survey import Survey

_OF_JUDGING = ("period", "against", "method", "epsilon", "chatter")
"""The settings that can be changed for a log that has been read already."""


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@command(EventSettings)
def events(
    call: Call,
    log: Annotated[
        str | None, typer.Argument(help="A file, a folder, a glob or a database URL.")
    ] = None,
    fleet: Annotated[
        str | None, _option("NAME", "Exports of one name add up. Default: the file's name.")
    ] = None,
    exposure: Annotated[
        str | None, _option("FILE", "Distances, hours, odometer readings, service or unit types.")
    ] = None,
    unit: Annotated[str | None, _option("NAME", "Show only this unit.")] = None,
    code: Annotated[
        str | None, _option("NAME", "Show only this code; with --unit, period by period.")
    ] = None,
    top: Annotated[
        int, typer.Option(min=1, metavar="N", help="Findings to print. --json and --out have all.")
    ] = 10,
    out: Annotated[
        Path | None, _option("FILE", "Write the findings, or one unit's code by period.")
    ] = None,
    table: Annotated[Path | None, _option("FILE", "Write the unit × code table.")] = None,
) -> None:
    """Find the units in a fleet that log an event code too often or too seldom.

    LOG has a row for each event (time, unit, code), or a column of counts as well. Findings become
    alarms. Without LOG, the fleet's log in wheeltap.toml is read; if it has none, or with --unit
    or --code, what was read before is shown again. Files may be .csv, .json, .xlsx or .parquet.
    """
    from ..services.events.summary import survey_sizes

    if log is None:
        fleet = _the_fleet(call, fleet)
    if log or (fleet in call.config.fleets and unit is None and code is None):
        job = EventJob.of(
            fleet, call.workspace, call.config, log=log, exposure=exposure, **call.flags
        )
        for flag, path in (("--out", out), ("--table", table)):
            refuse_overwriting(flag, path, job.log, job.exposure)
        found, facts = _run(job)
    else:
        _refuse_reading_flags(call, exposure)
        found, facts = _recall(call, str(fleet))
    findings, rows = found.about(unit, code)
    history = found.history(unit, code) if unit is not None and code is not None else None
    _write(findings if history is None else history, out)
    _write(rows, table)
    result = {"fleet": facts["fleet"]} | survey_sizes(found) | facts
    result["findings"] = records(findings)
    if unit is not None or code is not None:
        result["table"] = records(rows)
    if history is not None:
        result["history"] = records(history)

    def as_text() -> None:
        say_survey(result, rows, top)
        if result.get("report"):
            say("", f"Report: {result['report']}")

    call.show(result, as_text)


def _refuse_reading_flags(call: Call, exposure: str | None) -> None:
    """Refuse the flags that say how to read a log, where there is none to read."""
    names = ["exposure"] if exposure else [name for name in call.flags if name not in _OF_JUDGING]
    if names:
        raise InputError(f"--{names[0].replace('_', '-')} goes with a log. Name the log as well.")


def _the_fleet(call: Call, given: str | None) -> str:
    from ..infra.workspace import Workspace
    from ..infra.workspace.event_history import stored_fleets

    stored = stored_fleets(Workspace(call.workspace)) if call.workspace.is_dir() else []
    known = list(dict.fromkeys([*call.config.fleets, *stored]))
    if not known:
        raise InputError("Name the log: wheeltap events LOG. It has columns time, unit and code.")
    if given is None and len(candidates := list(call.config.fleets) or known) > 1:
        raise InputError(f"Name the fleet with --fleet: {listing(candidates)}.")
    if given is not None and given not in known:
        raise InputError(f"There is no fleet {given!r}. {suggest(given, known)}")
    return given or known[0]


def _run(job: EventJob) -> "tuple[Survey, dict[str, Any]]":
    from ..flows.session import flow_session
    from ..infra.workspace import Workspace
    from .jobs import check_sources

    check_sources(job.log, job.exposure)
    workspace = Workspace(job.workspace, create=True)
    with flow_session(workspace, [job.as_asset()], "log-reading"):
        from ..flows.events import events_job

        run = events_job(job, plots=True)
    return run.survey, run.facts()


def _recall(call: Call, fleet: str) -> "tuple[Survey, dict[str, Any]]":
    from ..infra.workspace import Workspace
    from ..services.events.surveys import stored_survey

    found = stored_survey(Workspace(call.workspace), fleet, **call.flags)
    return found, {"fleet": fleet, "notices": found.notices}


def _write(rows: "pd.DataFrame", path: Path | None) -> None:
    from ..infra.files import write_json
    from ..infra.readers import write_table

    if path and path.suffix.lower() == ".json":
        path.parent.mkdir(parents=True, exist_ok=True)
        write_json(path, json_value(records(rows)))
    elif path:
        write_table(rows, path)
