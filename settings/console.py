"""Where the console listens."""

from typing import Annotated

from pydantic import Field

from .base import Strict


class Console(Strict):
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    """The console's address. Any but loopback needs a token in WHEELTAP_CONSOLE_TOKEN."""

    port: Annotated[int, Field(ge=0, le=65_535)] = 8400
    """The console's port. 0 takes any free one."""
