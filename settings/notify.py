"""Who is told, and how."""

from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from .base import Strict
from .severity import Severity
from .values import AS_TEXT, or_word, parse_period
from .windows import since_midnight

Urls = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class Route(Strict):
    apprise: Urls = ()
    """Apprise URLs, for mail, chat and paging services. ${NAME} is taken from the environment."""

    webhooks: Urls = ()
    """URLs that get each notification as a JSON POST. ${NAME} is taken from the environment."""

    severity: Severity = "info"
    """The least severity that these destinations hear of: info, warning or critical."""


def _parse_routes(value: Any) -> Any:
    tables = [value] if isinstance(value, dict) else value
    if not isinstance(tables, list | tuple):
        return value
    return [Route.parse(table) if isinstance(table, dict) else table for table in tables]


def _check_digest(clock: str) -> str:
    if clock != "never":
        since_midnight(clock)
    return clock


class Notify(Route):
    routes: Annotated[tuple[Route, ...], BeforeValidator(_parse_routes)] = ()
    """Further destinations, each with its own least severity."""

    remind: Annotated[timedelta | Literal["never"], or_word(parse_period, "never"), AS_TEXT] = (
        timedelta(days=1)
    )
    """How often to remind of warnings and critical alarms that nobody has acknowledged, or
    "never"."""

    digest: Annotated[str, BeforeValidator(str), AfterValidator(_check_digest)] = "never"
    """The time of day for a summary of all assets, such as "07:00", in the schedule's zone."""

    heartbeat: Urls = ()
    """URLs to call after each monitoring run, so that a service can notice when they stop."""
