"""The SQL table that monitoring writes its scores to."""

from typing import Annotated

from pydantic import AfterValidator, Field

from .base import Strict
from .paths import is_url


def _check_url(text: str) -> str:
    if not is_url(text) and not text.startswith("${"):
        raise ValueError("write a URL such as postgresql://user@host/plant or sqlite:///scores.db")
    return text


class Publish(Strict):
    """${NAME} is taken from the environment, on each machine."""

    database: Annotated[str, AfterValidator(_check_url)] | None = None
    """The URL of a database to which each monitoring run adds its scores. ${NAME} is taken from
    the environment."""

    table: Annotated[str, Field(pattern=r"^[^.\x00]+(\.[^.\x00]+)?$")] = "wheeltap_scores"
    """The table for the scores, as TABLE or SCHEMA.TABLE. It is made if there is none."""
