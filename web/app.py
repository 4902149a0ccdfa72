"""The console as an ASGI app: its routes behind the guard, and its errors."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, Response
from starlette.exceptions import HTTPException

from .. import __version__
from ..errors import InputError, NotFoundError, WheeltapError
from ..infra.diagnosis import explain
from ..infra.secrets import without_secrets
from ..infra.workspace.sessions import Sessions
from ..reports.rendering import STATIC, plotly_script
from ..services.alarms.edits import ChangedError
from .backend import Backend
from .context import page
from .explorer import explorer
from .forms import forms
from .guard import HEADERS, SESSION_SECONDS, Guard
from .json_api import api
from .metrics import PATH as METRICS
from .metrics import metrics
from .pages import pages
from .receipts import Receipts
from .report_page import report_page
from .signing_in import ask_to_sign_in, signing_in

_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def console_app(backend: Backend, token: str | None = None) -> FastAPI:
    """Build the console. With a `token`, only those who know it get in."""
    # FastAPI's own documentation pages would load their scripts from elsewhere.
    app = FastAPI(
        title="Wheeltap",
        version=__version__,
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.state.backend = backend
    app.state.guard = Guard(token, Sessions(backend.workspace, SESSION_SECONDS))
    app.state.receipts = Receipts()
    app.include_router(signing_in)
    for router in (api, metrics, pages, forms, explorer, report_page):
        app.include_router(router)
    app.get("/static/{name}", include_in_schema=False)(_static)
    app.middleware("http")(_guarded)
    for kind in (WheeltapError, OSError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _explain)
    return app


async def _static(name: str) -> Response:
    files = [*STATIC.iterdir(), *Path(__file__).with_name("static").iterdir(), plotly_script()]
    for path in files:
        if path.name == name:
            # Pages ask for these by release, so that an upgrade is never served from the cache.
            kept = {"Cache-Control": "max-age=86400"}
            return FileResponse(path, media_type=_TYPES.get(path.suffix), headers=kept)
    raise HTTPException(404)


async def _guarded(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
    request.state.user = request.app.state.guard.user(request)
    if (refusal := request.app.state.guard.refusal(request)) is None:
        response = await answer(request)
    elif refusal[0] == 401 and not _wants_json(request):
        response = await ask_to_sign_in(request)
    else:
        response = _problem(request, *refusal)
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)
    return response


def _wants_json(request: Request) -> bool:
    return bool(request.scope["path"].startswith(("/api/", METRICS)))


def _problem(request: Request, status: int, message: str) -> Response:
    message = without_secrets(message).encode(errors="replace").decode()
    if _wants_json(request):
        challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
        return JSONResponse({"error": message}, status, challenge)
    return page(request, "problem.html", status, code=status, message=message)


def _explain(request: Request, error: Exception) -> Response:
    match error:
        case ChangedError():
            return _problem(request, 409, str(error))
        case InputError():
            return _problem(request, 404 if isinstance(error, NotFoundError) else 400, str(error))
        case HTTPException():
            missing = error.status_code == 404
            message = "There is nothing at this address." if missing else str(error.detail)
            return _problem(request, error.status_code, message)
        case RequestValidationError():
            faults = [f"{fault['loc'][-1]}: {fault['msg']}." for fault in error.errors()]
            return _problem(request, 400, " ".join(faults))
    if (cause := explain(error)) is None:
        return _problem(
            request, 500, "This is a bug in Wheeltap. The console's log has the details."
        )
    # Anyone may ask after the console's health, but not where its store is.
    public = request.scope["path"] == "/api/health"
    return _problem(request, 503, "The store cannot be reached." if public else cause)
