"""How numbers, times and results are spelt: on the terminal, on a page and in JSON."""

import dataclasses
import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..settings.values import Rate, format_duration, roughly

if TYPE_CHECKING:
    import pandas as pd

AGAINST = {"peers": "peers", "past": "own past", "both": "peers and past"}
"""What an event count was found odd against."""


def cell_text(value: object) -> str:
    """Write a value for a table's cell."""
    match value:
        case None:
            return "-"
        case bool():
            return "yes" if value else "no"
        case float() if math.isnan(value):
            return "-"
        case float():
            return f"{value:,.0f}" if abs(value) > 9_999 else f"{value:.4g}"
        case datetime():
            return f"{value:%Y-%m-%d %H:%M:%S}".removesuffix(":00")
    return str(value)


def day_text(time: datetime) -> str:
    """Write a time, without the hour if that is midnight."""
    return cell_text(time).removesuffix(" 00:00")


def json_value(value: Any) -> Any:
    """Convert a result for JSON: times in ISO form, durations as in settings, NaN as null."""
    if value is None or (isinstance(value, float | datetime) and value != value):
        return None
    match value:
        case float():
            return float(value) if math.isfinite(value) else None
        case datetime():
            return value.isoformat()
        case timedelta():
            return format_duration(value)
        case Path() | Rate():
            return str(value)
        case Mapping():
            return {str(key): json_value(item) for key, item in value.items()}
        case list() | tuple():
            return [json_value(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {f.name: json_value(getattr(value, f.name)) for f in dataclasses.fields(value)}
    return json_value(value.tolist()) if hasattr(value, "tolist") else value


def how_early(lead: timedelta) -> str:
    """Word an alarm's lead on a failure."""
    if not lead:
        return "as it struck"
    return f"{roughly(lead)} {'early' if lead > timedelta(0) else 'late'}"


def records(rows: "pd.DataFrame") -> list[dict[Any, Any]]:
    """Convert a table to a dict for each row, with None for whatever is missing."""
    return rows.astype(object).where(rows.notna(), None).to_dict("records")
