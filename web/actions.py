"""How every form is answered: do it once, go back to its page, and say there what came of it."""

import hashlib
import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated
from urllib.parse import unquote, urlsplit

from fastapi import Depends, Request
from fastapi.responses import Response

from ..errors import InputError
from ..infra.secrets import without_secrets
from ..services.alarms.edits import ChangedError
from .context import back_to
from .receipts import COOKIE, Receipt

_TYPED = ("note", "repaired_at", "reason")
_SECONDS_TO_ARRIVE = 60


@dataclass
class _Action:
    """One press of a form's button."""

    request: Request
    key: str
    """The same for a second click: each form that is shown carries a field `once` of its own."""
    typed: dict[str, str]

    def answer(self, back: str, act: Callable[[], Receipt]) -> Response:
        """Act, and go back. A refusal is said on that page too, with what was typed."""
        response = back_to(back)
        path = unquote(urlsplit(response.headers["location"]).path)
        self.request.app.state.receipts.once(self.key, lambda: replace(self._try(act), path=path))
        response.set_cookie(COOKIE, self.key, _SECONDS_TO_ARRIVE, httponly=True)
        return response

    def _try(self, act: Callable[[], Receipt]) -> Receipt:
        try:
            return act()
        except InputError as error:
            unseen = error.numbers if isinstance(error, ChangedError) else ()
            return Receipt(without_secrets(str(error)), True, unseen, draft=self.typed)


async def _action(request: Request) -> _Action:
    form = await request.form()
    once = form.get("once") or secrets.token_hex()
    pressed = repr([once, request.state.user, request.scope["path"], form.multi_items()])
    key = hashlib.sha256(pressed.encode()).hexdigest()
    return _Action(request, key, {name: str(form[name]) for name in _TYPED if name in form})


Action = Annotated[_Action, Depends(_action)]
