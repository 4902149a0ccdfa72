"""What every command shares: its flags, the config file, and where its output goes."""

import inspect
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_origin

import typer
from pydantic.fields import FieldInfo

from ..errors import InputError, listing, suggest
from ..infra import environment
from ..settings import Settings
from ..settings.base import Strict
from ..settings.config import Config
from ..settings.imports import allow
from ..settings.job import Job
from .terminal import json_value, show_progress

Group = TypeVar("Group", bound=Strict)

Data = Annotated[str, typer.Argument(help="A file, a folder, a glob or a database URL.")]
OptionalData = Annotated[
    str | None,
    typer.Argument(help="A file, folder, glob or database URL. Default: the config file's."),
]
Asset = Annotated[str | None, typer.Option(metavar="NAME", help="The machine's name.")]
Failures = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="A failure log: start, end; or begin, time, end; or time."),
]


@dataclass
class Call:
    """One call of a command."""

    workspace: Path
    config: Config
    flags: dict[str, Any]
    """The settings that were given as flags."""
    as_json: bool

    def settings(self, group: type[Group], asset: str | None = None) -> Group:
        """Parse a group's settings: the flags, over what the config file says of the asset."""
        chosen = self.config.of(asset) | self.flags
        return group.parse({key: chosen[key] for key in group.model_fields if key in chosen})

    def job(self, asset: str, data: str | None = None, failures: str | None = None) -> Job:
        """Make a job for an asset, from the config and the flags."""
        return Job.of(
            asset, self.workspace, self.config, data=data, failures=failures, **self.flags
        )

    def show(self, result: Any, as_text: Callable[[], None]) -> None:
        """Print the result as JSON, or else have `as_text` print it."""
        if self.as_json:
            print(json.dumps(json_value(result), indent=2, allow_nan=False))
        else:
            as_text()


def the_asset(given: str | None, known: list[str]) -> str:
    """Return the asset that was named, or else the only one there is."""
    if given is None and len(known) == 1:
        return known[0]
    if not known:
        raise InputError("No asset has a model yet. Start with: wheeltap train DATA --asset NAME")
    if given is None:
        raise InputError(f"Name the asset with --asset: {listing(known)}.")
    if given not in known:
        raise InputError(f"Asset {given!r} has no model. {suggest(given, known)}")
    return given


_SHARED = {
    "workspace": (
        Annotated[
            Path | None,
            typer.Option(
                envvar="WHEELTAP_WORKSPACE",
                metavar="DIR",
                help="Where models and alarms are kept. Default: ./.wheeltap",
            ),
        ],
        None,
    ),
    "config": (
        Annotated[Path | None, typer.Option(metavar="FILE", help="Default: ./wheeltap.toml")],
        None,
    ),
    "as_json": (Annotated[bool, typer.Option("--json", help="Print the result as JSON.")], False),
}


def command(
    settings: type[Strict] | None = Settings,
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Make a command of `function(call, ...)`, with a flag for each of the `settings`."""
    fields = settings.model_fields if settings else {}

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        own = list(inspect.signature(function).parameters.values())[1:]
        flags = {
            n: (_flag(n, f), None) for n, f in fields.items() if n not in {p.name for p in own}
        }

        @wraps(function)
        def run(workspace: Path | None, config: Path | None, as_json: bool, **given: Any) -> None:
            show_progress()
            chosen = {name: _value(given.pop(name)) for name in flags}
            chosen = {name: value for name, value in chosen.items() if value is not None}
            if settings:
                settings.parse(chosen)
            loaded = Config.load(config)
            environment.use(loaded.servers)
            allow(loaded.allow_modules)
            # A cron job that names its config file finds the workspace that lies beside it.
            beside = (loaded.path.parent if loaded.path else Path()) / ".wheeltap"
            function(
                Call(workspace or loaded.workspace or beside, loaded, chosen, as_json), **given
            )

        added = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind
            )
            for name, (kind, default) in (_SHARED | flags).items()
        ]
        run.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in own + added}
        return run

    return decorate


def _flag(name: str, field: FieldInfo) -> Any:
    text = " ".join((field.description or "").split())
    if (default := default_text(field)) is not None:
        text += f"  [default: {default}]"
    if field.annotation is bool:
        return Annotated[bool | None, typer.Option(help=text)]
    option = typer.Option("--" + name.replace("_", "-"), metavar="VALUE", help=text)
    if get_origin(field.annotation) is tuple:
        return Annotated[list[str] | None, option]
    return Annotated[str | None, option]


def default_text(field: FieldInfo) -> str | None:
    """Write a setting's default as a user would. None if it is empty."""
    if field.default_factory or field.default in (None, ()):
        return None
    return str(json_value(field.default))


def _value(given: Any) -> Any:
    """Join the values of a repeated flag. A list may be given that way, with commas, or both."""
    return (",".join(given) or None) if isinstance(given, list) else given
