"""The console's pages. They only read."""

from collections import Counter
from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response

from ..infra.store import inbox
from ..models.alarms.verdicts import VERDICTS, verdicts_for
from ..reports.event_plots import history_plot, unit_code_heatmap
from ..reports.wording import records
from ..services.alarms.explanations import shapley_values
from ..services.champions import GATE
from ..services.reporting.on_demand import stored_report
from ..settings.event_job import asset_of
from ..settings.job import Job
from . import plots
from .context import AtDesk, address, fleet_of, page

pages = APIRouter(include_in_schema=False)

PAGE = 50
Number = Annotated[int, Query(alias="page", ge=1, le=1_000_000)]


def _paging(number: int, total: int) -> dict[str, int]:
    return {"number": number, "size": PAGE, "total": total}


@pages.get("/")
def fleet(request: Request, desk: AtDesk, find: str = "", number: Number = 1) -> Response:
    every = desk.fleet()
    found = [status for status in every if find.strip().casefold() in status["asset"].casefold()]
    shown = found[(number - 1) * PAGE : number * PAGE]
    alarmed = [one["asset"] for one in shown if one["open_alarms"] or one["waiting_alarms"]]
    with desk.store.reading() as connection:
        foremost = inbox.foremost(connection, alarmed)
    return page(
        request,
        "fleet.html",
        shown=shown,
        foremost=foremost,
        assets=len(every),
        states=Counter(status["state"] for status in every),
        waiting=sum(status["waiting_alarms"] for status in every),
        going_on=sum(status["open_alarms"] for status in every),
        silent=[status["asset"] for status in every if status["silent"]],
        find=find,
        paging=_paging(number, len(found)),
        workspace=desk.workspace.root,
    )


@pages.get("/alarms")
def list_alarms(
    request: Request,
    desk: AtDesk,
    show: inbox.Show = "waiting",
    asset: str | None = None,
    number: Number = 1,
) -> Response:
    found, total = desk.alarms(show, asset, (number - 1) * PAGE, PAGE)
    paging = _paging(number, total)
    return page(request, "alarms.html", alarms=found, show=show, asset=asset, paging=paging)


@pages.get("/alarms/{number}")
def show_alarm(request: Request, desk: AtDesk, number: int, shapley: bool = False) -> Response:
    alarm, values = desk.alarm(number), None
    if shapley:
        with desk.with_models(alarm.asset) as workspace:
            values = shapley_values(workspace, alarm)
    return page(
        request,
        "alarm.html",
        alarm=alarm,
        verdicts=[verdict for verdict in VERDICTS if verdict in verdicts_for(alarm.kind)],
        plots=plots.of_alarm(desk, alarm),
        shapley=values,
        **desk.background(alarm),
    )


@pages.get("/assets/{asset}")
def show_asset(
    request: Request,
    desk: AtDesk,
    asset: str,
    days: Annotated[int, Query(ge=0, le=36_500)] = 90,
    number: Number = 1,
) -> Response:
    status = desk.asset(asset)
    if (name := fleet_of(asset, status["champion"])) and not status["error"]:
        return RedirectResponse(address("events", name))
    found, total = desk.alarms("all", asset, (number - 1) * PAGE, PAGE)
    return page(
        request,
        "asset.html",
        one=status,
        days=days,
        timeline=plots.timeline(desk, asset, days),
        alarms=found,
        paging=_paging(number, total),
    )


@pages.get("/assets/{asset}/models")
def list_models(request: Request, desk: AtDesk, asset: str, number: Number = 1) -> Response:
    found = desk.versions(asset)
    return page(
        request,
        "models.html",
        one=desk.asset(asset),
        versions=found["versions"][(number - 1) * PAGE : number * PAGE],
        by_hand=[change for change in found["history"] if change["by"] != GATE][-PAGE:],
        earlier=desk.earlier_champion(asset),
        paging=_paging(number, len(found["versions"])),
        tools={"mlflow": desk.mlflow, "prefect": desk.prefect},
    )


@pages.get("/assets/{asset}/models/{version}/{tool}")
def open_run(
    desk: AtDesk, asset: str, version: int, tool: Literal["mlflow", "prefect"]
) -> Response:
    return RedirectResponse(desk.run_address(asset, version, tool))


@pages.get("/assets/{asset}/report")
def report(desk: AtDesk, asset: str) -> Response:
    desk.asset(asset)
    with desk.with_models(asset) as workspace:
        document = stored_report(workspace, Job.of(asset, workspace.root, desk.config))
    # A report carries its scripts inline, so it is kept apart from the console's origin.
    policy = "sandbox allow-scripts allow-modals; frame-ancestors 'none'"
    return HTMLResponse(document, headers={"Content-Security-Policy": policy})


@pages.get("/events")
def list_fleets(request: Request, desk: AtDesk) -> Response:
    if len(names := desk.fleets()) == 1:
        return RedirectResponse(address("events", names[0]))
    fleets = [one for one in desk.fleet() if fleet_of(one["asset"], one["champion"]) in names]
    return page(request, "fleets.html", fleets=fleets)


@pages.get("/events/{name}")
def show_findings(
    request: Request,
    desk: AtDesk,
    name: str,
    unit: str | None = None,
    code: str | None = None,
    number: Number = 1,
) -> Response:
    survey, unit, code = desk.survey(name), unit or None, code or None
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
