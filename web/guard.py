"""Who may use the console: this machine's user, or whoever has the token."""

import hmac
import ipaddress
import os
import re
import secrets
import time
from dataclasses import dataclass
from urllib.parse import quote, unquote, urlsplit

from fastapi import Request

from ..errors import InputError
from ..infra.workspace.sessions import Sessions
from ..services.users import current_user

TOKEN_VARIABLE = "WHEELTAP_CONSOLE_TOKEN"
COOKIE = "wheeltap_session"
SESSION_SECONDS = 30 * 86_400
_SHORTEST_TOKEN = 16
_LARGEST_BODY = 100_000
_LARGEST_ROWS = 10_000_000
_ROWS_PATH = re.compile(r"/api/assets/[^/]+/rows")
_OPEN_PATHS = ("/login", "/logout", "/api/health", "/static/")

HEADERS = {
    # Plotly styles its plots inline. No script runs but our own files.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def is_loopback(host: str | None) -> bool:
    """Say whether a host name or address means this machine."""
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def token_for(host: str) -> str | None:
    """Return the token that a console on this address asks for. On loopback there may be none."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if len(token) < _SHORTEST_TOKEN and (token or not is_loopback(host)):
        raise InputError(
            f"{'The token is too short' if token else f'A console on {host} needs a token'}. Put "
            f"at least {_SHORTEST_TOKEN} random characters in {TOKEN_VARIABLE}, for example from: "
            'python -c "import secrets; print(secrets.token_urlsafe())"'
        )
    return token or None


@dataclass
class Guard:
    """The check of which requests may pass, and of who made them."""

    token: str | None
    sessions: Sessions

    def refusal(self, request: Request) -> tuple[int, str] | None:
        """Return the status and the reason, if the request of `state.user` may not pass."""
        host = request.headers.get("host", "")
        # A page elsewhere can point a name of its own at this machine, but cannot know the token.
        if self.token is None and not is_loopback(_host_name(host)):
            return 403, (
                "The console answers only at localhost. To reach it by another name, give it a "
                f"token in {TOKEN_VARIABLE}."
            )
        if request.method not in ("GET", "HEAD"):
            if _from_elsewhere(request, host):
                return 403, "A page on another site may not change anything here."
            if "transfer-encoding" in request.headers:
                return 411, "The request must say how long it is."
            largest, remedy = _size_limit(request.scope["path"])
            if int(request.headers.get("content-length", 0)) > largest:
                return 413, f"A request may hold up to {largest:,} bytes. {remedy}"
        if not request.scope["path"].startswith(_OPEN_PATHS) and request.state.user is None:
            return 401, "The token is missing or wrong. Send it as: Authorization: Bearer TOKEN"
        return None

    def user(self, request: Request) -> str | None:
        """Return the name for the audit trail. None for a stranger."""
        if self.token is None:
            return current_user()
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return "API" if self.accepts(given) else None
        session = request.cookies.get(COOKIE, "")
        said, _, signature = session.rpartition("|")
        if not (_same(signature, self._signature(said)) and session in self.sessions):
            return None
        until, name, _ = said.split("|")
        return unquote(name) if time.time() < int(until) else None

    def accepts(self, token: str) -> bool:
        """Say whether this is the token."""
        return self.token is not None and _same(token.strip(), self.token)

    def sign_in(self, name: str) -> str:
        """Begin a session. Its cookie does not hold the token, and ends when that is changed."""
        said = f"{int(time.time()) + SESSION_SECONDS}|{quote(name, safe='')}|{secrets.token_hex(8)}"
        session = f"{said}|{self._signature(said)}"
        self.sessions.begin(session)
        return session

    def _signature(self, said: str) -> str:
        return hmac.new(_bytes(self.token or ""), _bytes(said), "sha256").hexdigest()


def _size_limit(path: str) -> tuple[int, str]:
    """Return how many bytes a request to this path may hold, and what to do about more."""
    if _ROWS_PATH.fullmatch(path):
        return _LARGEST_ROWS, "Send the rows in several."
    return _LARGEST_BODY, "Shorten the note."


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def _same(given: str, wanted: str) -> bool:
    return hmac.compare_digest(_bytes(given), _bytes(wanted))


def _host_name(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None


def _from_elsewhere(request: Request, host: str) -> bool:
    """Say whether another site's page made the request.

    Browsers say where a request comes from, and other programs carry no one's cookies.
    """
    if request.headers.get("sec-fetch-site", "same-origin") not in ("same-origin", "none"):
        return True
    return request.headers.get("origin") not in (None, f"http://{host}", f"https://{host}")
