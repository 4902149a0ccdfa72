"""What the pages' buttons do. Each goes back to a page, which then says what was done."""

from typing import Annotated, Literal

from fastapi import APIRouter, BackgroundTasks, Form, Request
from fastapi.responses import Response

from ..errors import InputError
from ..services.alarms import handling
from .context import User, WithBackend, address, back_to, page
from .guard import COOKIE, SESSION_SECONDS

forms = APIRouter(include_in_schema=False)

Text = Annotated[str, Form()]
_LONGEST_NAME = 80


@forms.post("/alarms")
def handle_alarms(
    backend: WithBackend,
    by: User,
    act: Text,
    alarm: Annotated[list[int] | None, Form()] = None,
    note: Text = "",
    until: Text = "1d",
    back: Text = "/alarms",
) -> Response:
    """Do what the button says to the ticked alarms."""
    if not alarm:
        raise InputError("No alarm is ticked. Tick some, then choose what to do with them.")
    note = note.replace("\r\n", "\n").strip()
    done, _, verdict = act.partition(":")
    match done:
        case "verdict":
            backend.judge(alarm, verdict or None, note, by)
            done = "verdict" if verdict else "no-verdict"
        case "acknowledge":
            handling.acknowledge(backend.workspace, alarm, by, note)
        case "unacknowledge":
            handling.unacknowledge(backend.workspace, alarm, by, note)
        case "shelve" | "unshelve":
            backend.shelve(alarm, until if done == "shelve" else None, note, by)
        case "note":
            handling.add_note(backend.workspace, alarm, note, by)
        case _:
            raise InputError(f"The console cannot {act!r} an alarm.")
    return back_to(back, done)


@forms.post("/assets/{asset}/models")
def change_champion(
    backend: WithBackend,
    by: User,
    later: BackgroundTasks,
    asset: str,
    act: Annotated[Literal["promote", "rollback"], Form()],
    version: Annotated[int, Form()],
    reason: Text = "",
) -> Response:
    """Promote `version`, or roll back from it."""
    change = backend.promote if act == "promote" else backend.roll_back
    change(asset, version, reason.strip(), by)
    later.add_task(backend.deliver)
    return back_to(address("assets", asset, "models"), act)


@forms.get("/login")
def ask_for_token(request: Request, back: str = "/") -> Response:
    """Show the sign-in page."""
    if request.app.state.guard.user(request):
        return back_to(back)
    return page(request, "login.html", back=back)


@forms.post("/login")
def sign_in(request: Request, token: Text = "", name: Text = "", back: Text = "/") -> Response:
    """Check the token, and set the session's cookie."""
    guard = request.app.state.guard
    name = " ".join(name.split())[:_LONGEST_NAME]
    if not guard.accepts(token):
        return page(request, "login.html", 401, back=back, name=name, wrong=True)
    response = back_to(back)
    # Behind a proxy that ends TLS, only the browser's Origin shows that it is in use.
    secure = request.headers.get("origin", "").startswith("https:")
    session = guard.session(name or "console")
    response.set_cookie(COOKIE, session, SESSION_SECONDS, httponly=True, secure=secure)
    return response


@forms.post("/logout")
def sign_out() -> Response:
    """Delete the session's cookie."""
    response = back_to("/login")
    response.delete_cookie(COOKIE)
    return response
