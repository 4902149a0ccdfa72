"""Signing in and out, on a console that has a token."""

from urllib.parse import urlsplit

from fastapi import APIRouter, Request
from fastapi.responses import RedirectResponse, Response

from .actions import Action
from .context import Text, address, back_to, here, page
from .guard import COOKIE, SESSION_SECONDS
from .receipts import Receipt

signing_in = APIRouter(include_in_schema=False)

_LONGEST_NAME = 80


async def ask_to_sign_in(request: Request) -> Response:
    """Answer a stranger. One who pressed a button is told so, and keeps the note that she wrote."""
    if request.method in ("GET", "HEAD"):
        return RedirectResponse(address("login", back=here(request)), 303)
    form = await request.form()
    came_from = urlsplit(request.headers.get("referer", "/"))
    back = came_from._replace(scheme="", netloc="").geturl()
    return page(request, "login.html", 401, back=back, lost=True, note=form.get("note", ""))


@signing_in.get("/login")
def ask_for_token(request: Request, back: str = "/") -> Response:
    """Show the sign-in page."""
    return back_to(back) if request.state.user else page(request, "login.html", back=back)


@signing_in.post("/login")
def sign_in(
    request: Request,
    action: Action,
    token: Text = "",
    name: Text = "",
    back: Text = "/",
    lost: Text = "",
    note: Text = "",
) -> Response:
    """Check the token, and set the session's cookie. `lost` says that an action was not done."""
    guard = request.app.state.guard
    name = " ".join(name.split())[:_LONGEST_NAME]
    again = {"back": back, "name": name, "lost": lost, "note": note}
    if not guard.accepts(token):
        return page(request, "login.html", 401, problem="That is not the token.", **again)
    if not any(letter.isalnum() for letter in name):
        return page(request, "login.html", 400, problem="Give your name.", **again)
    told = "You were signed out, so your last action was not done. Please do it again."
    receipt = Receipt(told, refused=True, draft={"note": note})
    response = action.answer(back, lambda: receipt) if lost else back_to(back)
    # Behind a proxy that ends TLS, only the browser's Origin shows that it is in use.
    secure = request.headers.get("origin", "").startswith("https:")
    response.set_cookie(COOKIE, guard.sign_in(name), SESSION_SECONDS, httponly=True, secure=secure)
    return response


@signing_in.post("/logout")
def sign_out(request: Request) -> Response:
    """End the session."""
    request.app.state.guard.sessions.end(request.cookies.get(COOKIE, ""))
    response = back_to("/login")
    response.delete_cookie(COOKIE)
    return response
