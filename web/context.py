"""What a request comes with, and how a page goes back."""

import re
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse

from ..reports.rendering import templates
from ..services.alarm_text import course_of, notable_sensors, sentence_of
from ..services.coverage import coverage_text
from ..settings.event_job import asset_of
from .backend import Backend

_TEMPLATES = templates(Path(__file__).with_name("templates"))


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


async def _user(request: Request) -> str:
    return str(request.app.state.guard.user(request))


WithBackend = Annotated[Backend, Depends(_backend)]
User = Annotated[str, Depends(_user)]


def address(*path: object, **query: object) -> str:
    """Build the address of a page.

    >>> address("events", "line 1", code="a&b", unit=None)
    '/events/line%201?code=a%26b'
    """
    given = urlencode({name: value for name, value in query.items() if value is not None})
    place = "/" + "/".join(quote(str(part), safe="") for part in path)
    return f"{place}?{given}" if given else place


def here(request: Request, **changes: object) -> str:
    """Return the request's own address, with some of its query changed."""
    query = {**request.query_params, "done": None, **changes}
    return quote(request.scope["path"]) + address(**query)[1:]


def fleet_of(asset: str, champion: int | None = None) -> str | None:
    """Return the event log's name, if that is what the asset is."""
    prefix = asset_of("")
    return asset.removeprefix(prefix) if champion is None and asset.startswith(prefix) else None


_TEMPLATES.globals |= {"address": address, "fleet_of": fleet_of}
_TEMPLATES.filters |= {
    "sentence": sentence_of,
    "course": course_of,
    "coverage": coverage_text,
    "notable_sensors": notable_sensors,
}


def page(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    """Render a template as the answer to a request."""
    guard = request.app.state.guard
    shared = {
        "here": lambda **changes: here(request, **changes),
        "done": request.query_params.get("done"),
        "signed_in": guard.token and guard.user(request),
    }
    return HTMLResponse(_TEMPLATES.get_template(template).render(shared | values), status)


def back_to(path: str, done: str | None = None) -> RedirectResponse:
    """Redirect to one of our own pages, and never elsewhere.

    `done` names the message that it shows.
    """
    if not re.fullmatch(r"/(?![/\\])[!-~]*", path):
        path = "/"
    if done:
        separator = "&" if "?" in path else "?"
        path += f"{separator}done={done}"
    return RedirectResponse(path, 303)
