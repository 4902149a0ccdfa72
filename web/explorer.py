"""The explorer: its page, its rows as JSON and CSV, and the forms that mark a range."""

from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Form, Query, Request
from fastapi.responses import JSONResponse, RedirectResponse, Response, StreamingResponse

from ..errors import InputError
from ..models.alarms.marks import LESSONS, MarkKind, standing
from ..reports.happening_list import happening_list
from ..reports.wording import json_value
from ..services import marking
from ..services.reporting.stored_readings import StoredReadings, listed_readings
from .context import Text, User, WithBackend, page
from .explorer_address import LENGTHS, AtPlace, Place, time_given

explorer = APIRouter()

_MOST_LISTED = 100


@explorer.get("/api/assets/{asset}/readings")
def list_readings(
    backend: WithBackend,
    asset: str,
    sensor: str,
    since: str | None = None,
    until: str | None = None,
    limit: Annotated[int, Query(ge=10, le=100_000)] = 10_000,
) -> JSONResponse:
    """One sensor's readings with their expected band, as lists. `thinned` if over `limit`."""
    stored = StoredReadings(asset, backend.config, backend.with_models)
    period = stored.period(time_given("since", since), time_given("until", until))
    return JSONResponse(json_value(listed_readings(stored, sensor, period, limit)))


@explorer.get("/assets/{asset}/explore", include_in_schema=False)
def explore(request: Request, backend: WithBackend, place: AtPlace) -> Response:
    """Show some sensors over a range."""
    return _explorer_page(request, backend, place)


@explorer.get("/assets/{asset}/explore.csv", include_in_schema=False)
def download(place: AtPlace) -> Response:
    """Give every row of the view."""
    name = quote(f"{place.asset} {place.view.period[0]:%Y-%m-%d}.csv", safe="")
    saved = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
    return StreamingResponse(place.explorer.csv(place.view), headers=saved, media_type="text/csv")


@explorer.post("/assets/{asset}/mark", include_in_schema=False)
def mark(
    request: Request,
    backend: WithBackend,
    by: User,
    place: AtPlace,
    kind: Annotated[MarkKind, Form()],
    start: Text = "",
    end: Text = "",
    component: Text = "",
    note: Text = "",
) -> Response:
    """Mark a range, and go back to the view. If it is refused, the form keeps what was typed."""
    try:
        since, until = time_given("The start", start), time_given("The end", end)
        if since is None or until is None:
            raise InputError("A mark needs a start and an end.")
        made = marking.mark_range(
            backend.workspace,
            place.asset,
            kind,
            (since, until),
            by,
            component=component,
            components=list(place.explorer.components.values()),
            note=note.replace("\r\n", "\n"),
        )
    except InputError as error:
        typed = {"kind": kind, "start": start, "end": end, "component": component, "note": note}
        return _explorer_page(request, backend, place, 400, typed=typed, refusal=str(error))
    return RedirectResponse(f"{place.address()}#mark-{made.id}", 303)


@explorer.post("/assets/{asset}/unmark", include_in_schema=False)
def unmark(
    backend: WithBackend, by: User, place: AtPlace, number: Annotated[int, Form(alias="mark")]
) -> Response:
    """Undo a mark, and go back to the view."""
    marking.undo_mark(backend.workspace, place.asset, number, by)
    return RedirectResponse(f"{place.address()}#marks", 303)


def _explorer_page(
    request: Request, backend: WithBackend, place: Place, status: int = 200, **more: Any
) -> Response:
    stored = place.explorer.stored
    found = place.explorer.explore(place.view)
    listed = happening_list(found.happened, place.explorer.components)
    return page(
        request,
        "explore.html",
        status,
        one=backend.asset(place.asset),
        place=place,
        found=found,
        listed=listed[-_MOST_LISTED:],
        left_out=max(len(listed) - _MOST_LISTED, 0),
        marks=standing(stored.asset.marks()),
        entries=marking.trail_of_marks(backend.workspace, place.asset)[-_MOST_LISTED:],
        lessons=LESSONS,
        lengths=LENGTHS,
        longest_note=marking.LONGEST_NOTE,
        export_zone=stored.champion.reading.get("dialect", {}).get("local_zone"),
        **more,
    )
