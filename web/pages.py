"""The console's pages. They only read."""

import math
from collections import Counter
from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from fastapi.responses import RedirectResponse, Response

from ..models.alarms.verdicts import VERDICTS, verdicts_for
from ..reports.case_marks import mark_readings
from ..reports.event_plots import history_plot, unit_code_heatmap
from ..reports.wording import records
from ..services.alarms import AlarmRecord, Show
from ..services.alarms.cases import view_of
from ..services.alarms.explanations import shapley_values
from ..services.alarms.lookup import asset_names, verdict_before
from ..services.alarms.overview import overview
from ..services.champions import AUTOMATIC
from ..settings.event_job import asset_of
from ..settings.severity import SEVERITIES, Severity
from . import plots
from .backend import Backend
from .context import WithBackend, address, explorer_address, fleet_of, page

pages = APIRouter(include_in_schema=False)

PAGE = 50
Number = Annotated[int, Query(alias="page", ge=1, le=1_000_000)]


def _paging(number: int, total: int) -> dict[str, int]:
    return {"number": number, "size": PAGE, "total": total}


@pages.get("/")
def fleet(request: Request, backend: WithBackend, find: str = "", number: Number = 1) -> Response:
    """Show every asset, worst first."""
    every = backend.fleet()
    found = [status for status in every if find.strip().casefold() in status["asset"].casefold()]
    shown = found[(number - 1) * PAGE : number * PAGE]
    glance = overview(backend.workspace, shown)
    lead = next(iter(glance.foremost.values()), None) if number == 1 else None
    return page(
        request,
        "fleet.html",
        shown=shown,
        glance=glance,
        lead=lead,
        explore=lead and _explore(backend, lead),
        assets=len(every),
        states=Counter(status["state"] for status in every),
        waiting=sum(status["waiting_alarms"] for status in every),
        going_on=sum(status["open_alarms"] for status in every),
        shelved=sum(status["shelved_alarms"] for status in every),
        silent=[status["asset"] for status in every if status["silent"]],
        find=find,
        paging=_paging(number, len(found)),
        workspace=backend.workspace.root,
    )


@pages.get("/alarms")
def list_alarms(
    request: Request,
    backend: WithBackend,
    show: Show = "waiting",
    asset: str = "",
    severity: Literal[Severity, ""] = "",
    number: Number = 1,
) -> Response:
    """Show the alarms, the last raised first. A page past the end of the list shows the last."""
    listed = partial(backend.alarms, show, asset or None, limit=PAGE, severity=severity or None)
    found, total = listed((number - 1) * PAGE)
    if not found:
        number = max(math.ceil(total / PAGE), 1)
        found, total = listed((number - 1) * PAGE)
    return page(
        request,
        "alarms.html",
        alarms=found,
        show=show,
        asset=asset,
        severity=severity,
        assets=asset_names(backend.workspace),
        severities=SEVERITIES[::-1],
        paging=_paging(number, total),
    )


@pages.get("/alarms/{number}")
def show_alarm(
    request: Request, backend: WithBackend, number: int, shapley: bool = False
) -> Response:
    """Show one alarm, with its plots and the buttons for a verdict."""
    alarm = backend.alarm(number)
    drawn = plots.of_alarm(backend, alarm)
    for sensor, _, figure in drawn.get("sensors", ()):
        mark_readings(figure, sensor, alarm.readings or {})
    values = None
    if shapley:
        with backend.with_models(alarm.asset) as workspace:
            values = shapley_values(workspace, alarm)
    return page(
        request,
        "alarm.html",
        alarm=alarm,
        verdicts=[verdict for verdict in VERDICTS if verdict in verdicts_for(alarm.kind)],
        plots=drawn,
        shapley=values,
        explore=_explore(backend, alarm),
        verdict_before=verdict_before(backend.workspace, alarm),
        **backend.background(alarm),
    )


def _explore(backend: Backend, alarm: AlarmRecord) -> str | None:
    view = view_of(backend.workspace, alarm)
    return explorer_address(alarm.asset, *view) if view else None


@pages.get("/assets/{asset}")
def show_asset(
    request: Request,
    backend: WithBackend,
    asset: str,
    days: Annotated[int, Query(ge=0, le=36_500)] = 90,
    number: Number = 1,
) -> Response:
    """Show an asset's scores and alarms."""
    status = backend.asset(asset)
    if (name := fleet_of(asset, status["champion"])) and not status["error"]:
        return RedirectResponse(address("events", name))
    found, total = backend.alarms("all", asset, (number - 1) * PAGE, PAGE)
    return page(
        request,
        "asset.html",
        one=status,
        days=days,
        timeline=plots.timeline(backend, asset, days),
        alarms=found,
        paging=_paging(number, total),
    )


@pages.get("/assets/{asset}/models")
def list_models(request: Request, backend: WithBackend, asset: str, number: Number = 1) -> Response:
    """Show an asset's versions."""
    found = backend.versions(asset)
    return page(
        request,
        "models.html",
        one=backend.asset(asset),
        versions=found["versions"][(number - 1) * PAGE : number * PAGE],
        by_hand=[change for change in found["history"] if change["by"] not in AUTOMATIC][-PAGE:],
        earlier=backend.earlier_champion(asset),
        paging=_paging(number, len(found["versions"])),
        tools={"mlflow": backend.mlflow, "prefect": backend.prefect},
    )


@pages.get("/assets/{asset}/models/{version}/{tool}")
def open_run(
    backend: WithBackend, asset: str, version: int, tool: Literal["mlflow", "prefect"]
) -> Response:
    """Redirect to a version's training in MLflow's or Prefect's UI."""
    return RedirectResponse(backend.run_address(asset, version, tool))


@pages.get("/events")
def list_fleets(request: Request, backend: WithBackend) -> Response:
    """Show the event logs, or go to the only one."""
    if len(names := backend.fleets()) == 1:
        return RedirectResponse(address("events", names[0]))
    fleets = [one for one in backend.fleet() if fleet_of(one["asset"], one["champion"]) in names]
    return page(request, "fleets.html", fleets=fleets)


@pages.get("/events/{name}")
def show_findings(
    request: Request,
    backend: WithBackend,
    name: str,
    unit: str | None = None,
    code: str | None = None,
    number: Number = 1,
) -> Response:
    """Show what is odd in an event log."""
    survey = backend.survey(name)
    unit = unit or None
    code = code or None
    findings, _ = survey.about(unit, code)
    link = partial(_cell_address, name)
    return page(
        request,
        "events.html",
        name=name,
        asset=asset_of(name),
        survey=survey,
        unit=unit,
        code=code,
        link=link,
        heatmap=None if unit or code else unit_code_heatmap(survey, link),
        history=history_plot(survey, unit, code) if unit and code else None,
        findings=records(findings.iloc[(number - 1) * PAGE : number * PAGE]),
        paging=_paging(number, len(findings)),
    )


def _cell_address(fleet: str, unit: str, code: str) -> str:
    return address("events", fleet, unit=unit, code=code)
