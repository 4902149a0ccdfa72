"""Who is told, and how."""

from typing import Annotated

from pydantic import BeforeValidator

from .base import Strict

Urls = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class Notify(Strict):
    apprise: Urls = ()
    """Apprise URLs, for mail, chat and paging services. ${NAME} is taken from the environment."""

    webhooks: Urls = ()
    """URLs that get each notification as a JSON POST. ${NAME} is taken from the environment."""
