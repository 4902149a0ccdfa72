"""`wheeltap.toml`: settings for all assets at the top, then a table for each asset or service."""

import re
import tomllib
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from ..errors import InputError, NewerFormatError, suggest
from . import Settings
from .base import Strict
from .events import EventSettings
from .notify import Notify
from .reading import parse_zone
from .values import AS_TEXT, or_word, parse_period

FORMAT = 1
FILE_NAME = "wheeltap.toml"
_PATH_SETTINGS = ("data", "failures", "contract")


def check_asset_name(name: str) -> str:
    """An asset's name is also its model's name in MLflow, and part of a model URI."""
    if not re.fullmatch(r"\w(?:[\w .-]{0,98}\w)?", name):
        raise InputError(
            f"{name!r} cannot name an asset. Use up to 100 letters, digits, spaces, dots, dashes "
            "and underscores, with a letter or digit at each end."
        )
    return name


def _parse_schedule(value: object) -> timedelta | str:
    if isinstance(value, str) and re.fullmatch(r"\s*[\d*][\w*/,-]*(\s+[\w*/,#?-]+){4}\s*", value):
        return value.strip()
    try:
        return parse_period(value)
    except ValueError:
        raise ValueError("write an interval such as 5min, a cron line, or never") from None


When = Annotated[timedelta | str, or_word(_parse_schedule, "never"), AS_TEXT]
Port = Annotated[int, Field(ge=0, le=65_535)]


class Schedule(Strict):
    monitor: When = timedelta(minutes=5)
    """How often `serve` scores new rows: an interval, a cron line, or "never"."""

    retrain: When = "never"
    """How often `serve` retrains, besides on drift: an interval, a cron line, or "never"."""

    events: When = timedelta(hours=1)
    """How often `serve` reads the fleets' event logs: an interval, a cron line, or "never"."""

    timezone: Annotated[str, AfterValidator(lambda name: str(parse_zone(name)))] = "UTC"
    """The time zone of the cron lines."""


class Serve(Strict):
    prefect_port: Port = 4200
    """The port of Prefect's UI and API. 0 takes any free one."""

    mlflow_port: Port = 5000
    """The port of MLflow's UI. 0 takes any free one."""


_SECTIONS: dict[str, type[Strict]] = {"schedule": Schedule, "notify": Notify, "serve": Serve}


class Config(Strict):
    """A config file, checked whole. Paths in it are relative to its folder."""

    path: Path | None = None
    defaults: dict[str, Any] = Field(default_factory=dict)
    assets: dict[str, dict[str, Any]] = Field(default_factory=dict)
    fleets: dict[str, dict[str, Any]] = Field(default_factory=dict)
    schedule: Schedule = Field(default_factory=Schedule)
    notify: Notify = Field(default_factory=Notify)
    serve: Serve = Field(default_factory=Serve)

    @classmethod
    def load(cls, path: Path | None = None) -> "Config":
        """Read `path`, or else `wheeltap.toml` in the current folder if there is one."""
        if path is None and not Path(FILE_NAME).exists():
            return cls()
        path = path or Path(FILE_NAME)
        try:
            return cls._from_document(tomllib.loads(_decoded(path.read_bytes())), path.resolve())
        except NewerFormatError:
            raise
        except (OSError, ValueError, RecursionError) as error:
            escape = re.match(r"Unescaped|Invalid hex", str(error))
            hint = ". Put a Windows path in 'single quotes'." if escape else ""
            raise InputError(f"In {path}: {error}{hint}") from None

    @classmethod
    def _from_document(cls, document: dict[str, Any], path: Path) -> "Config":
        version = document.pop("format", FORMAT)
        if not isinstance(version, int) or version > FORMAT:
            raise NewerFormatError(str(path), version, FORMAT)
        sections = {
            name: kind.parse(_table(document.pop(name, {}), name))
            for name, kind in _SECTIONS.items()
        }
        listed = _table(document.pop("assets", {}), "assets")
        fleets = {
            check_asset_name(name): _fleet(name, table, path.parent)
            for name, table in _table(document.pop("fleets", {}), "fleets").items()
        }
        for name, value in document.items():
            if isinstance(value, dict) and name not in Settings.model_fields:
                known = ["assets", "fleets", *_SECTIONS]
                raise InputError(f"Unknown table [{name}]. {suggest(name, known)}")
        defaults = _checked(document, path.parent)
        assets = {}
        for name, table in listed.items():
            try:
                assets[check_asset_name(name)] = _checked(
                    _table(table, f"assets.{name}"), path.parent
                )
            except InputError as error:
                raise InputError(f"asset {name!r}: {error}") from None
        tables = {"defaults": defaults, "assets": assets, "fleets": fleets}
        return cls.model_validate({"path": path} | tables | sections)

    def of(self, asset: str | None) -> dict[str, Any]:
        """What the file says of one asset: its settings, and its `data` and `failures`."""
        return self.defaults | self.assets.get(asset or "", {})


def _decoded(content: bytes) -> str:
    # Notepad adds a byte-order mark, and PowerShell's `>` writes UTF-16.
    return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")


def _table(value: object, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name!r} must be a table: write [{name}], with its keys below it.")
    return value


def _checked(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    Settings.parse({key: value for key, value in table.items() if key not in ("data", "failures")})
    for key in _PATH_SETTINGS:
        if not isinstance(table.get(key, ""), str):
            raise InputError(f"{key!r} must be a path in quotes.")
    paths = {key: table[key] for key in _PATH_SETTINGS if key in table}
    return table | {key: locate(source, folder) for key, source in paths.items()}


def _fleet(name: str, value: object, folder: Path) -> dict[str, Any]:
    """A fleet's `log`, `exposure` and event settings. The settings for all assets do not apply."""
    table = dict(_table(value, f"fleets.{name}"))
    paths = {key: table.pop(key) for key in ("log", "exposure") if key in table}
    try:
        if not all(isinstance(source, str) for source in paths.values()):
            raise InputError("'log' and 'exposure' must be paths in quotes.")
        EventSettings.parse(table)
    except InputError as error:
        raise InputError(f"fleet {name!r}: {error}") from None
    return table | {key: locate(source, folder) for key, source in paths.items()}


def locate(source: str, folder: Path) -> str:
    """A path or glob made absolute. A database URL stays as it is."""
    return source if "://" in source else str(folder / Path(source).expanduser())
