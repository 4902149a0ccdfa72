"""The JSON API."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, BackgroundTasks, Depends, Header, Query, Request
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict

from .. import __version__
from ..reports.wording import json_value, records
from ..services.alarms import Show, handling
from ..services.alarms.edits import Seen
from ..services.published import alarm_json
from ..services.status import check_store
from ..settings.severity import Severity
from .context import User, WithBackend

api = APIRouter(prefix="/api")


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Note(_Body):
    note: str | None = None
    stamp: str | None = None

    def seen(self, number: int) -> Seen:
        """Return the precondition, which is optional."""
        return {} if self.stamp is None else {number: self.stamp}


class Verdict(Note):
    verdict: str | None
    repaired_at: str | None = None


class Shelf(Note):
    until: str | None


class ChampionChange(_Body):
    version: int | None = None
    champion: int | None = None
    reason: str = ""


_ROWS = {
    "required": True,
    "content": {
        "application/json": {"schema": {"type": "array", "items": {"type": "object"}}},
        "text/csv": {"schema": {"type": "string"}},
    },
}


def _json(result: Any, status: int = 200) -> JSONResponse:
    return JSONResponse(json_value(result), status)


async def _raw_body(request: Request) -> bytes:
    return await request.body()


@api.get("/health")
def health(backend: WithBackend) -> JSONResponse:
    """Answers 200 while the store can be reached, and else 503."""
    check_store(backend.workspace)
    return _json({"status": "ok", "version": __version__})


@api.get("/assets")
def list_assets(backend: WithBackend) -> JSONResponse:
    """Every asset's status, worst first."""
    return _json(backend.fleet())


@api.get("/assets/{asset}")
def show_asset(backend: WithBackend, asset: str) -> JSONResponse:
    """One asset's status."""
    return _json(backend.asset(asset))


@api.get("/assets/{asset}/scores")
def list_scores(
    backend: WithBackend,
    asset: str,
    since: str | None = None,
    until: str | None = None,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 10_000,
) -> JSONResponse:
    """The monitored rows' scores, oldest first. For the rest, ask again with `next` as `since`."""
    return _json(backend.scores(asset, since, until, limit))


@api.post("/assets/{asset}/rows", status_code=202, openapi_extra={"requestBody": _ROWS})
def post_rows(
    backend: WithBackend,
    asset: str,
    body: Annotated[bytes, Depends(_raw_body)],
    content_type: Annotated[str, Header(include_in_schema=False)] = "",
) -> JSONResponse:
    """Take up to 10 MB of rows, as CSV or JSON, for the next run. A repeat changes nothing."""
    return _json(backend.post_rows(asset, body, content_type.lower()), 202)


@api.get("/assets/{asset}/versions")
def list_versions(backend: WithBackend, asset: str) -> JSONResponse:
    """Newest first, with the gate's reasons and the audit trail."""
    return _json(backend.versions(asset))


@dataclass
class _ChampionRequest:
    """What a promotion and a rollback both take."""

    backend: WithBackend
    by: User
    later: BackgroundTasks
    asset: str
    body: ChampionChange | None = None

    def answer(
        self, change: Callable[[str, int | None, int | None, str, str], int]
    ) -> JSONResponse:
        body = self.body or ChampionChange()
        self.later.add_task(self.backend.deliver)
        now = change(self.asset, body.version, body.champion, body.reason, self.by)
        return _json({"asset": self.asset, "champion": now})


@api.post("/assets/{asset}/promote")
def promote(asked: Annotated[_ChampionRequest, Depends()]) -> JSONResponse:
    """Make a version the champion: by default, the challenger. `champion` is a precondition."""
    return asked.answer(asked.backend.promote)


@api.post("/assets/{asset}/rollback")
def rollback(asked: Annotated[_ChampionRequest, Depends()]) -> JSONResponse:
    """Go back to the champion before. `version` and `champion` are preconditions."""
    return asked.answer(asked.backend.roll_back)


@api.get("/alarms")
def list_alarms(
    backend: WithBackend,
    show: Show = "all",
    asset: str | None = None,
    severity: Severity | None = None,
    offset: Annotated[int, Query(ge=0, le=2**31)] = 0,
    limit: Annotated[int, Query(ge=1, le=1_000)] = 100,
) -> JSONResponse:
    """The last raised first."""
    found, total = backend.alarms(show, asset, offset, limit, severity)
    return _json({"total": total, "alarms": [alarm_json(record) for record in found]})


@api.get("/alarms/{number}")
def show_alarm(backend: WithBackend, number: int) -> JSONResponse:
    """With its threshold, its history, and the earlier alarms most like it."""
    record = backend.alarm(number)
    return _json(alarm_json(record) | backend.background(record))


@api.post("/alarms/{number}/verdict")
def give_verdict(backend: WithBackend, by: User, number: int, body: Verdict) -> JSONResponse:
    """A verdict of null takes the last one back."""
    numbers = [backend.alarm(number).id]
    backend.judge(numbers, body.verdict, body.note, by, body.seen(number), body.repaired_at)
    return _json(alarm_json(backend.alarm(number)))


@api.post("/alarms/{number}/acknowledge")
def acknowledge(
    backend: WithBackend, by: User, number: int, body: Note | None = None
) -> JSONResponse:
    """Say that it has been seen, which ends its reminders."""
    body = body or Note()
    numbers = [backend.alarm(number).id]
    handling.acknowledge(backend.workspace, numbers, by, body.note, body.seen(number))
    return _json(alarm_json(backend.alarm(number)))


@api.post("/alarms/{number}/shelve")
def shelve(backend: WithBackend, by: User, number: int, body: Shelf) -> JSONResponse:
    """Until a time, or for a duration such as "8h". Null ends the shelving."""
    backend.shelve([backend.alarm(number).id], body.until, body.note, by, body.seen(number))
    return _json(alarm_json(backend.alarm(number)))


@api.post("/alarms/{number}/note")
def add_note(backend: WithBackend, by: User, number: int, body: Note) -> JSONResponse:
    """Add a note to its history."""
    numbers = [backend.alarm(number).id]
    handling.add_note(backend.workspace, numbers, body.note or "", by, body.seen(number))
    return _json(alarm_json(backend.alarm(number)))


@api.get("/events")
def list_fleets(backend: WithBackend) -> JSONResponse:
    """The names of the fleets whose event logs have been read."""
    return _json(backend.fleets())


@api.get("/events/{fleet}")
def list_findings(
    backend: WithBackend, fleet: str, unit: str | None = None, code: str | None = None
) -> JSONResponse:
    """Worst first. With both a unit and a code, also their history by period."""
    survey = backend.survey(fleet)
    result = {"fleet": fleet, "findings": records(survey.about(unit, code)[0])}
    if unit is not None and code is not None:
        result["history"] = records(survey.history(unit, code))
    return _json(result)
