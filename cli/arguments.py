"""Arguments that several commands take, and their checks."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import create_model

from ..errors import InputError
from ..settings.base import Strict
from ..settings.paths import at_home
from ..settings.values import parse_moment

By = Annotated[str | None, typer.Option(metavar="NAME", help="Who says so. Default: your login.")]


def only(group: type[Strict], names: Iterable[str]) -> type[Strict]:
    """Pick some of a group's settings, so that a command offers no flag that it would ignore."""
    wanted = set(names)
    fields: dict[str, Any] = {
        name: (field.annotation, field)
        for name, field in group.model_fields.items()
        if name in wanted
    }
    some: type[Strict] = create_model(group.__name__, __base__=Strict, **fields)
    return some


def moment(flag: str, text: str | None) -> datetime | None:
    """Parse the time that was given for a flag, if any was."""
    try:
        return None if text is None else parse_moment(text)
    except ValueError as error:
        raise InputError(f"{flag} cannot be {text!r}: {error}.") from None


def refuse_overwriting(flag: str, out: Path | None, *sources: str | None) -> None:
    """Raise an error if the output file is one of the sources."""
    for source in filter(None, sources):
        # A source may be a glob or a URL, and the result need not exist yet.
        with suppress(OSError):
            if out and at_home(out).samefile(at_home(source)):
                raise InputError(f"{flag} would overwrite the data in {source}. Name another file.")
