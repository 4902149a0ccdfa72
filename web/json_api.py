"""The JSON API."""

from typing import Annotated, Any

from fastapi import APIRouter, BackgroundTasks, Query
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict

from .. import __version__
from ..infra.store import assets
from ..infra.store.inbox import Show
from ..reports.wording import json_value, records
from ..services.alarms import handling
from ..services.published import alarm_json
from .context import AtDesk, User

api = APIRouter(prefix="/api")


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Note(_Body):
    note: str | None = None


class Verdict(Note):
    verdict: str | None


class Shelf(Note):
    until: str | None


class Promotion(_Body):
    version: int | None = None
    reason: str = ""


class Rollback(_Body):
    champion: int | None = None
    reason: str = ""


def _json(result: Any) -> JSONResponse:
    return JSONResponse(json_value(result))


@api.get("/health")
def health(desk: AtDesk) -> JSONResponse:
    """Answers 200 while the store can be reached, and else 503."""
    with desk.store.reading() as connection:
        assets.get(connection, "")
    return _json({"status": "ok", "version": __version__})


@api.get("/assets")
def list_assets(desk: AtDesk) -> JSONResponse:
    """Every asset's status, worst first."""
    return _json(desk.fleet())


@api.get("/assets/{asset}")
def show_asset(desk: AtDesk, asset: str) -> JSONResponse:
    """One asset's status."""
    return _json(desk.asset(asset))


@api.get("/assets/{asset}/versions")
def list_versions(desk: AtDesk, asset: str) -> JSONResponse:
    """Newest first, with the gate's reasons and the audit trail."""
    return _json(desk.versions(asset))


@api.post("/assets/{asset}/promote")
def promote(
    desk: AtDesk, by: User, later: BackgroundTasks, asset: str, body: Promotion | None = None
) -> JSONResponse:
    """Make a version the champion: by default, the challenger."""
    body = body or Promotion()
    later.add_task(desk.deliver)
    return _json({"asset": asset, "champion": desk.promote(asset, body.version, body.reason, by)})


@api.post("/assets/{asset}/rollback")
def rollback(
    desk: AtDesk, by: User, later: BackgroundTasks, asset: str, body: Rollback | None = None
) -> JSONResponse:
    """Go back to the champion before. With `champion`, only if that one still reigns."""
    body = body or Rollback()
    later.add_task(desk.deliver)
    return _json(
        {"asset": asset, "champion": desk.roll_back(asset, body.champion, body.reason, by)}
    )


@api.get("/alarms")
def list_alarms(
    desk: AtDesk,
    show: Show = "all",
    asset: str | None = None,
    offset: Annotated[int, Query(ge=0, le=2**31)] = 0,
    limit: Annotated[int, Query(ge=1, le=1_000)] = 100,
) -> JSONResponse:
    """The last raised first."""
    found, total = desk.alarms(show, asset, offset, limit)
    return _json({"total": total, "alarms": [alarm_json(record) for record in found]})


@api.get("/alarms/{number}")
def show_alarm(desk: AtDesk, number: int) -> JSONResponse:
    """With its threshold, its history, and the earlier alarms most like it."""
    record = desk.alarm(number)
    return _json(alarm_json(record) | desk.background(record))


@api.post("/alarms/{number}/verdict")
def give_verdict(desk: AtDesk, by: User, number: int, body: Verdict) -> JSONResponse:
    """A verdict of null takes the last one back."""
    desk.judge([desk.alarm(number).id], body.verdict, body.note, by)
    return _json(alarm_json(desk.alarm(number)))


@api.post("/alarms/{number}/acknowledge")
def acknowledge(desk: AtDesk, by: User, number: int, body: Note | None = None) -> JSONResponse:
    """Say that it has been seen, which ends its reminders."""
    handling.acknowledge(desk.workspace, [desk.alarm(number).id], by, body.note if body else None)
    return _json(alarm_json(desk.alarm(number)))


@api.post("/alarms/{number}/shelve")
def shelve(desk: AtDesk, by: User, number: int, body: Shelf) -> JSONResponse:
    """Until a time, or for a duration such as "8h". Null ends the shelving."""
    desk.shelve([desk.alarm(number).id], body.until, body.note, by)
    return _json(alarm_json(desk.alarm(number)))


@api.post("/alarms/{number}/note")
def add_note(desk: AtDesk, by: User, number: int, body: Note) -> JSONResponse:
    """Add a note to its history."""
    handling.add_note(desk.workspace, [desk.alarm(number).id], body.note or "", by)
    return _json(alarm_json(desk.alarm(number)))


@api.get("/events")
def list_fleets(desk: AtDesk) -> JSONResponse:
    """The names of the fleets whose event logs have been read."""
    return _json(desk.fleets())


@api.get("/events/{fleet}")
def list_findings(
    desk: AtDesk, fleet: str, unit: str | None = None, code: str | None = None
) -> JSONResponse:
    """Worst first. With both a unit and a code, also their history by period."""
    survey = desk.survey(fleet)
    result = {"fleet": fleet, "findings": records(survey.about(unit, code)[0])}
    if unit is not None and code is not None:
        result["history"] = records(survey.history(unit, code))
    return _json(result)
