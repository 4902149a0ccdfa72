"""What a request comes with, and how a page goes back."""

import re
import secrets
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from fastapi import Depends, Form, Request
from fastapi.responses import HTMLResponse, RedirectResponse

from ..models.alarms.meanings import REPAIRED
from ..reports.rendering import templates
from ..services import alarm_text
from ..services.coverage import coverage_text
from ..settings.event_job import asset_of
from .backend import Backend
from .receipts import COOKIE

_TEMPLATES = templates(Path(__file__).with_name("templates"))
_REFRESH = "x-refresh"
"""The header with which a page fetches itself in the background."""


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


async def _user(request: Request) -> str:
    return str(request.state.user)


WithBackend = Annotated[Backend, Depends(_backend)]
User = Annotated[str, Depends(_user)]
Text = Annotated[str, Form()]


def address(*path: object, **query: object) -> str:
    """Build the address of a page.

    >>> address("events", "line 1", code="a&b", unit=None)
    '/events/line%201?code=a%26b'
    """
    given = urlencode({name: value for name, value in query.items() if value is not None}, True)
    place = "/" + "/".join(quote(str(part), safe="") for part in path)
    return f"{place}?{given}" if given else place


def explorer_address(asset: str, sensors: Sequence[str], since: datetime, until: datetime) -> str:
    """Build the address at which the explorer shows some sensors over a period."""
    period = {"since": since.isoformat(), "until": until.isoformat()}
    return address("assets", asset, "explore", sensor=sensors, **period)


def here(request: Request, **changes: object) -> str:
    """Return the request's own address, with some of its query changed."""
    query = {**request.query_params, **changes}
    return quote(request.scope["path"]) + address(**query)[1:]


def fleet_of(asset: str, champion: int | None = None) -> str | None:
    """Return the event log's name, if that is what the asset is."""
    prefix = asset_of("")
    return asset.removeprefix(prefix) if champion is None and asset.startswith(prefix) else None


def unless_in(unit: str | None, sensor: str) -> str | None:
    """Return the unit, unless the sensor's name ends with it.

    >>> unless_in("°C", "temp [°C]"), unless_in("A", "Phase A current")
    (None, 'A')
    """
    ending = rf"[\s\[(_/]{re.escape(unit or '')}\s*[\])]?$"
    return None if re.search(ending, sensor) else unit


_TEMPLATES.globals |= {
    "REPAIRED": REPAIRED,
    "address": address,
    "explorer_address": explorer_address,
    "fleet_of": fleet_of,
    "nonce": secrets.token_hex,
    "timedelta": timedelta,
}
_TEMPLATES.filters |= {
    "alarm_title": alarm_text.title_of,
    "course": alarm_text.course_of,
    "coverage": coverage_text,
    "departures": alarm_text.departures_of,
    "leading_sensor": alarm_text.leading_sensor,
    "notable_sensors": alarm_text.notable_sensors,
    "opening": alarm_text.opening_of,
    "trend": alarm_text.trend_in,
    "unless_in": unless_in,
}


def page(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    """Render a template as the answer to a request.

    The page that an action leads to shows its receipt, and not again after Back or a reload.
    """
    key = request.cookies.get(COOKIE, "")
    receipt = request.app.state.receipts.get(key)
    if receipt and (receipt.path != request.scope["path"] or _REFRESH in request.headers):
        receipt = None
    shared = {
        "here": lambda **changes: here(request, **changes),
        "receipt": receipt,
        "receipt_key": key,
        "draft": receipt.draft if receipt else {},
        "signed_in": request.app.state.guard.token and request.state.user,
    }
    response = HTMLResponse(_TEMPLATES.get_template(template).render(shared | values), status)
    if receipt:
        response.delete_cookie(COOKIE)
    return response


def back_to(path: str) -> RedirectResponse:
    """Redirect to one of our own pages, and never elsewhere."""
    return RedirectResponse(path if re.fullmatch(r"/(?![/\\])[!-~]*", path) else "/", 303)
