"""`wheeltap.toml`: settings for all assets at the top, then a table for each asset or service."""

import re
import tomllib
from collections.abc import Sequence
from datetime import timedelta
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator

from ..errors import InputError, NewerFormatError, suggest
from . import Settings
from .base import Strict
from .console import Console
from .events import EventSettings
from .notify import Notify
from .paths import locate
from .publish import Publish
from .reading import parse_zone
from .retention import Retention
from .servers import Servers
from .training import cost_parts
from .values import (
    AS_TEXT,
    TOO_DEEP,
    Names,
    Rate,
    or_word,
    parse_names,
    parse_period,
    parse_rate,
    shallow,
)

FORMAT = 1
FILE_NAME = "wheeltap.toml"
PLACEHOLDER = "{asset}"
_MERGED_BY_NAME = ("rules", "signals", "aliases")
_PATH_SETTINGS = ("data", "failures", "contract", "expectations")
_CRON_FIELDS = (
    ("minute", 0, 59),
    ("hour", 0, 23),
    ("day", 1, 31),
    ("month", 1, 12),
    ("weekday", 0, 7),
)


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
        return _check_cron(value.strip())
    try:
        return parse_period(value)
    except ValueError:
        raise ValueError("write an interval such as 5min, a cron line, or never") from None


def _check_cron(line: str) -> str:
    for field, (name, least, most) in zip(line.split(), _CRON_FIELDS, strict=True):
        numbers = [float(number) for number in re.findall(r"(?<![/#\d])\d+", field)]
        if not all(least <= number <= most for number in numbers) or re.search(r"/0*(?!\d)", field):
            raise ValueError(f"{field!r} is no {name} in a cron line: write {least} to {most}")
    return line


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
    """The time zone of the cron lines and of the digest."""


class Serve(Strict):
    prefect_port: Port = 4200
    """The port of Prefect's UI and API. 0 takes any free one."""

    mlflow_port: Port = 5000
    """The port of MLflow's UI. 0 takes any free one."""


_SECTIONS: dict[str, type[Strict]] = {
    "schedule": Schedule,
    "notify": Notify,
    "serve": Serve,
    "servers": Servers,
    "console": Console,
    "publish": Publish,
    "retention": Retention,
}


class Config(Strict):
    """A config file, checked whole. Paths in it are relative to its folder."""

    path: Path | None = None
    workspace: Path | None = None
    """Where models and alarms are kept. `.wheeltap` beside the config file unless set."""
    fleet_false_alarms: Annotated[Rate, PlainValidator(parse_rate), AS_TEXT] | None = None
    """The false call-outs of all assets together, such as 5/30d. Those with no `false_alarms` of
    their own share what the others leave."""
    retired: Names = ()
    """The assets that have left service. Runs leave them out, and their history stays."""
    allow_modules: Names = ()
    """The modules that a stored model may import for a detector of your own."""
    defaults: dict[str, Any] = Field(default_factory=dict)
    types: dict[str, dict[str, Any]] = Field(default_factory=dict)
    members: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """For each type, the names of its assets. They may hold * and ?."""
    assets: dict[str, dict[str, Any]] = Field(default_factory=dict)
    fleets: dict[str, dict[str, Any]] = Field(default_factory=dict)
    schedule: Schedule = Field(default_factory=Schedule)
    notify: Notify = Field(default_factory=Notify)
    serve: Serve = Field(default_factory=Serve)
    servers: Servers = Field(default_factory=Servers)
    console: Console = Field(default_factory=Console)
    publish: Publish = Field(default_factory=Publish)
    retention: Retention = Field(default_factory=Retention)

    @classmethod
    def load(cls, path: Path | None = None) -> "Config":
        """Read `path`, or else `wheeltap.toml` in the current folder if there is one."""
        if path is None and not Path(FILE_NAME).exists():
            return cls()
        path = path or Path(FILE_NAME)
        try:
            return cls._from_document(_document(path.read_bytes()), path.resolve())
        except NewerFormatError:
            raise
        except OSError as error:
            raise InputError(f"Cannot open {path}: {error.strerror}. Check --config.") from None
        except InputError as error:
            raise InputError(f"In {path}: {error}") from None

    @classmethod
    def _from_document(cls, document: dict[str, Any], path: Path) -> "Config":
        version = document.pop("format", FORMAT)
        if not isinstance(version, int) or version < 1:
            raise InputError(f"Write format = {FORMAT}, without quotes.")
        if version > FORMAT:
            raise NewerFormatError(str(path), version, FORMAT)
        sections = {name: _section(name, document.pop(name, {})) for name in _SECTIONS}
        folder = path.parent
        if (publish := sections["publish"].given()).get("database"):
            sections["publish"] = Publish.parse(publish | _located(publish, ["database"], folder))
        tables = {key: _tables(document.pop(key, {}), key) for key in ("types", "assets", "fleets")}
        for name, value in document.items():
            if isinstance(value, dict) and name not in Settings.model_fields:
                raise InputError(f"Unknown table [{name}]. {suggest(name, [*tables, *_SECTIONS])}")
        members = _members(tables["types"], tables["assets"])
        return cls.parse(
            _whole_fleet(document, folder)
            | sections
            | {
                "path": path,
                "defaults": _checked(document, folder),
                "members": members,
                "types": _each_checked("type", tables["types"], folder),
                "assets": _each_checked("asset", tables["assets"], folder),
                "fleets": _each_checked("fleet", tables["fleets"], folder),
            }
        )

    @property
    def has_assets(self) -> bool:
        return bool(self.assets) or "data" in self.defaults

    def type_of(self, asset: str) -> str | None:
        """The type that names the asset, or else the first with a pattern that fits it."""
        named = (kind for kind, names in self.members.items() if asset in names)
        fitting = (
            k for k, names in self.members.items() if any(fnmatchcase(asset, n) for n in names)
        )
        return next(named, None) or next(fitting, None)

    def of(self, asset: str | None) -> dict[str, Any]:
        """What the file says of one asset: its settings, and its `data` and `failures`."""
        chosen = dict(self.defaults)
        if asset is not None:
            for own in (self.types.get(self.type_of(asset) or "", {}), self.assets.get(asset, {})):
                # An asset's own rule must not silently drop those of the whole depot.
                both = [key for key in _MERGED_BY_NAME if key in chosen and key in own]
                chosen |= own | {key: _by_name(key, chosen) | _by_name(key, own) for key in both}
        return chosen

    def without_assets(self) -> "Config":
        """The parts that a job needs, so that a fleet's jobs do not each carry the whole fleet."""
        return self.model_copy(update={"assets": {}, "types": {}, "members": {}, "defaults": {}})


def _section(name: str, value: object) -> Strict:
    table = _table(value, name)
    try:
        return _SECTIONS[name].parse(table)
    except InputError as error:
        raise InputError(f"[{name}]: {error}") from None


def _by_name(key: str, table: dict[str, Any]) -> dict[str, Any]:
    return dict(Settings.parse({key: table[key]}).given()[key])


def _whole_fleet(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Take out the top-level keys that are no asset's settings."""
    taken: dict[str, Any] = {
        key: document.pop(key)
        for key in ("workspace", "fleet_false_alarms", "retired", "allow_modules")
        if key in document
    }
    if "fleet_false_alarms" in taken and "false_alarms" in document:
        raise InputError("Set false_alarms for each asset or fleet_false_alarms for all, not both.")
    return taken | _located(taken, ["workspace"], folder)


def _located(table: dict[str, Any], keys: Sequence[str], folder: Path) -> dict[str, str]:
    for key in keys:
        if not isinstance(path := table.get(key, "."), str) or not path.strip():
            raise InputError(f"{key!r} must be a path in quotes.")
        if key in ("workspace", "contract", "expectations") and re.search(r"\$\{\w+\}", path):
            raise InputError(f"{key!r} takes no ${{NAME}}. Write the path out, or give --{key}.")
    return {key: locate(table[key], folder) for key in keys if key in table}


def _tables(value: object, key: str) -> dict[str, dict[str, Any]]:
    named = _table(value, key).items()
    return {check_asset_name(name): _table(table, f"{key}.{name}") for name, table in named}


def _members(
    types: dict[str, dict[str, Any]], assets: dict[str, dict[str, Any]]
) -> dict[str, list[str]]:
    """Take out each type's `assets` and each asset's `type`, which say the same thing."""
    members = {}
    for kind, table in types.items():
        names = parse_names(table.pop("assets", []))
        if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
            raise InputError(f"type {kind!r}: `assets` must be a list of names, such as ['C*'].")
        members[kind] = list(names)
    for name, table in assets.items():
        if (kind := str(table.pop("type", ""))) and types and kind not in types:
            raise InputError(f"asset {name!r}: unknown type {kind!r}. {suggest(kind, types)}")
        if kind:
            members.setdefault(kind, []).append(name)
    return members


def _each_checked(what: str, tables: dict[str, dict[str, Any]], folder: Path) -> dict[str, Any]:
    checked = {}
    for name, table in tables.items():
        try:
            checked[name] = (_fleet if what == "fleet" else _checked)(table, folder)
        except InputError as error:
            raise InputError(f"{what} {name!r}: {error}") from None
    return checked


def _document(content: bytes) -> dict[str, Any]:
    # Notepad adds a byte-order mark, and PowerShell's `>` writes UTF-16.
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        return dict(shallow(tomllib.loads(content.decode(encoding))))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"Line {line} is not UTF-8. Save the file with that encoding.") from None
    except RecursionError:
        raise InputError(f"{TOO_DEEP}.") from None
    except ValueError as error:
        hint = ""
        if re.match(r"Unescaped|Invalid hex|Escaped character", str(error)):
            hint = " Put a Windows path in 'single quotes'."
        elif re.match(r"Invalid value|Expected newline", str(error)):
            hint = ' Text, paths and durations need quotes, as in monitor = "5min".'
        raise InputError(f"{error}.{hint}") from None


def _table(value: object, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name!r} must be a table: write [{name}], with its keys below it.")
    return value


def _checked(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    table = table | _located_prices(table, folder)
    Settings.parse({key: value for key, value in table.items() if key not in ("data", "failures")})
    paths = [key for key in _PATH_SETTINGS if (key, table.get(key)) != ("expectations", "none")]
    return table | _located(table, paths, folder)


def _located_prices(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The table's `cost`, if that names a file of prices, with its path made absolute."""
    try:
        parts = cost_parts(table.get("cost"))
    except ValueError:
        # Checking the settings says what is wrong with it.
        return {}
    if not isinstance(parts, dict) or not isinstance(parts.get("components"), str):
        return {}
    return {"cost": parts | _located(parts, ["components"], folder)}


def _fleet(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A fleet's `log`, `exposure` and event settings. The settings for all assets do not apply."""
    paths = _located(table, ["log", "exposure"], folder)
    EventSettings.parse({key: value for key, value in table.items() if key not in paths})
    return table | paths
