"""Writes settings.md from the settings' own definitions: python docs/make_settings.py"""

import inspect
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from wheeltap.models.detectors import DETECTORS, detector_class
from wheeltap.reports.wording import json_value
from wheeltap.settings import Cost, ReadSettings, Settings
from wheeltap.settings.base import Strict
from wheeltap.settings.config import Config
from wheeltap.settings.depot import Rule
from wheeltap.settings.events import EventSettings

PAGE = Path(__file__).with_name("settings.md")

# Each group of an asset's settings, in the page's order: its heading, and what to read about it.
GROUPS = {
    "ReadSettings": ("Reading", "See [input](input.md)."),
    "TrainSettings": ("Training", "See [training](training.md)."),
    "LifecycleSettings": ("Retraining", "See [the life cycle](lifecycle.md)."),
    "DepotSettings": (
        "Rules and upkeep",
        "See [your own rules](alarms.md#your-own-rules) and [upkeep](upkeep.md).",
    ),
    "ExplainSettings": ("Explanations", "See [explanations](explanations.md)."),
}

OPENING = """\
<!-- Written by make_settings.py from the definitions in settings/. Edit those, then run it. -->

# Settings

A setting has one name in three places. A flag takes precedence over the
[config file](monitoring.md#the-config-file), and an unknown name is an error.

| Where | Example |
|---|---|
| A flag | `wheeltap train history.csv --false-alarms 1/7d` |
| A key in `wheeltap.toml` | `false_alarms = "1/7d"` |
| A keyword in Python | `wheeltap.fit(frame, false_alarms="1/7d")` |

| Kind of value | Written as |
|---|---|
| A length of time | `30s`, `5min`, `12h`, `7d`, `2w`, `1h 30min` |
| A time | `2024-03-01` or `2024-03-01 14:30` |
| A rate | `1/30d` or `2/week` |
| Several names | `oil,pressure`, or a list in TOML and Python |
| Pairs | `miss=10,late=5`, or a table in TOML and a dict in Python |

Put a flag's value in double quotes if it holds a space or any of `, ; > < *`."""


def page() -> str:
    parts = [OPENING, "## For an asset"]
    for group in sorted(Settings.__bases__, key=lambda group: list(GROUPS).index(group.__name__)):
        heading, pointer = GROUPS[group.__name__]
        parts += [f"### {heading}", pointer, _table(group)]
    shared = [name for name in EventSettings.model_fields if name in ReadSettings.model_fields]
    parts += [
        "### The parts of `cost`",
        _table(Cost),
        "### The parts of a rule",
        _table(Rule),
        "### The parts of `detector_options`",
        "[Detectors](detectors.md) says what each parameter does. These are the defaults.",
        _rows(("Detector", "Parameters"), ((f"`{n}`", _parameters(n)) for n in DETECTORS)),
        "## For an event log",
        "Flags of `wheeltap events`, or keys under `[fleets.NAME]`. See [event logs](events.md).",
        _table(EventSettings, without=shared),
        f"These [reading settings](#reading) apply too: {_codes(shared)}.",
        "## In the config file only",
    ]
    for name, field in Config.model_fields.items():
        if inspect.isclass(field.annotation) and issubclass(field.annotation, Strict):
            parts += [f"### `[{name}]`", _table(field.annotation)]
    return "\n\n".join(parts) + "\n"


def _table(group: type[Strict], without: Iterable[str] = ()) -> str:
    rows = [
        (f"`{field.alias or name}`", _default(field), _meaning(field))
        for name, field in group.model_fields.items()
        if name not in without
    ]
    return _rows(("Setting", "Default", "Meaning"), rows)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "Required"
    if field.default_factory or field.default in (None, ()):
        return ""
    return f"`{_spelt(field.default)}`"


def _meaning(field: FieldInfo) -> str:
    # Outside code spans, Markdown would take * for emphasis and < for a tag.
    pieces = " ".join(field.description.split()).split("`")
    pieces[::2] = [re.sub(r"[*<$]", r"\\\g<0>", piece) for piece in pieces[::2]]
    text = "`".join(pieces)
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    if not all(re.search(rf"(?<!\w){re.escape(choice)}(?!\w)", text) for choice in choices):
        text += f" One of {_codes(choices)}."
    return text


def parameter_defaults(detector: str) -> dict[str, str]:
    """As a model has them. The seed is a setting of its own."""
    kind = detector_class(detector)
    own = {name: p.default for name, p in inspect.signature(kind).parameters.items()}
    chosen = own | kind.model_defaults
    return {name: _spelt(value) for name, value in chosen.items() if name != "seed"}


def _parameters(detector: str) -> str:
    defaults = parameter_defaults(detector).items()
    return _codes(name if value == "null" else f"{name}={value}" for name, value in defaults)


def _spelt(value: object) -> str:
    value = json_value(value)
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def _codes(words: Iterable[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def _rows(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in [header, *rows]]
    first, *rest = [f"| {line} |" for line in lines]
    return "\n".join([first, "|---" * len(header) + "|", *rest])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
