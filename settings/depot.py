"""What a depot adds to the model: its own rules, signals and periods."""

import re
from datetime import timedelta
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from ..errors import InputError, suggest
from .base import Strict
from .severity import Severity
from .values import Duration, format_duration, parse_json
from .windows import Windows

_RULE_KEYS = ("when", "for", "severity")


class Rule(Strict):
    model_config = ConfigDict(serialize_by_alias=True)

    when: str
    """The expression, such as "Motor_current > 1"."""

    lasting: Duration = Field(default=timedelta(0), alias="for")
    """How long it must hold without a break."""

    severity: Severity | None = None
    """How urgent its alarms are: info, warning or critical. The asset's severity unless set."""

    def __str__(self) -> str:
        return f"{self.when} for {format_duration(self.lasting)}" if self.lasting else self.when


def _entries(value: Any) -> Any:
    """Text holds JSON, or entries with semicolons between them."""
    if not isinstance(value, str):
        return value
    if value.lstrip()[:1] in ("{", "["):
        return parse_json(value)
    return [entry.strip() for entry in value.split(";") if entry.strip()]


def _rule_table(given: Any) -> Any:
    if isinstance(given, str):
        found = re.fullmatch(r"(?s)(.*\S)\s++for\s+([\d.]+[\w\s.]*)", given.strip())
        return {"when": found[1], "for": found[2]} if found else {"when": given.strip()}
    if not isinstance(given, dict) or "when" not in given:
        raise ValueError("write a rule as 'Motor_current > 1 for 20min', or as a table with `when`")
    for key in given:
        if key not in _RULE_KEYS:
            raise InputError(f"a rule has no {key!r}. {suggest(key, _RULE_KEYS)}")
    return given


def _parse_rules(value: Any) -> Any:
    """By name. A rule that is only listed is named by what it says."""
    value = _entries(value)
    if isinstance(value, dict):
        return {name: _rule_table(given) for name, given in value.items()}
    if not isinstance(value, list | tuple):
        return value
    named = {}
    for given in value:
        rest = {k: v for k, v in given.items() if k != "name"} if isinstance(given, dict) else given
        table = _rule_table(rest)
        said = " for ".join(str(table[key]) for key in ("when", "for") if key in table)
        named[str(given.get("name", said)) if isinstance(given, dict) else said] = table
    return named


def _parse_equations(value: Any) -> Any:
    value = _entries(value)
    if not isinstance(value, list | tuple):
        return value
    sides = [re.split(r"(?<![<>=!])=(?!=)", str(entry), maxsplit=1) for entry in value]
    return {pair[0].strip(): pair[-1].strip() for pair in sides}


def _check_aliases(aliases: dict[str, str]) -> dict[str, str]:
    for tag, sensor in aliases.items():
        if sensor in aliases:
            raise ValueError(f"write each as new tag = first name, which {tag} = {sensor} is not")
    return aliases


Equations = Annotated[dict[str, str], BeforeValidator(_parse_equations)]


class DepotSettings(Strict):
    rules: Annotated[dict[str, Rule], BeforeValidator(_parse_rules)] = Field(default_factory=dict)
    """Your own alarms, such as "Motor_current > 1 for 20min", with semicolons between them."""

    signals: Equations = Field(default_factory=dict)
    """Derived signals, such as "drop = TP2 - TP3", with semicolons between them."""

    aliases: Annotated[Equations, AfterValidator(_check_aliases)] = Field(default_factory=dict)
    """Renamed tags, as "new tag = first name", with semicolons between them."""

    severity: Severity = "warning"
    """The least severity of the asset's alarms: info, warning or critical. Unless it is set, a
    model's alarm goes by its size and duration alone, and the others are warnings."""

    maintenance: Windows = ()
    """Times that neither alarm nor train: "2024-03-01 08:00 to 16:00", "sunday 02:00 to 06:00"."""

    exclude: Windows = ()
    """Times that no model learns from, though they are no failures: "2024-03-01 to 2024-03-04"."""
