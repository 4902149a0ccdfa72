"""From Great Expectations' result for a failed expectation to a `Finding`."""

import reprlib
from typing import Any

import pandas as pd

from ..errors import listing, suggest
from .contract_suite import IN_ORDER, STEP
from .results import Finding

_NAMING_COLUMNS = ("column", "column_A", "column_B", "column_list")
_NOT_SHOWN = (*_NAMING_COLUMNS, "batch_id", "result_format", "catch_exceptions")


def contract_finding(result: Any, table: pd.DataFrame) -> Finding:
    """Describe a failed expectation of the contract."""
    config = result.expectation_config
    columns = [name for name in _columns(config) if name not in (STEP, IN_ORDER)]
    check = config.meta["check"]
    finding = Finding(check, config.severity.value, columns, config.meta["otherwise"])
    if check == "sensors":
        sensors = config.kwargs["column_set"]
        finding.columns = [name for name in sensors if name not in table]
        others = [name for name in table if name not in (*sensors, STEP, IN_ORDER)]
        beside = f" Its other columns are {listing(others)}." if others else ""
        remedy = "Export them too, or train without them."
        finding.what = f"it lacks {listing(finding.columns)}.{beside} {remedy}"
    elif error := _error_in(result):
        finding.what = f"{config.description.rstrip('.')}: this could not be checked ({error})"
    elif check not in ("rows", "type"):
        _add_figures(finding, result.result, table)
    return finding


def own_finding(result: Any, table: pd.DataFrame) -> Finding:
    """Describe a failed expectation of the user's. One that cannot be checked has failed."""
    config = result.expectation_config
    columns = _columns(config)
    subject = listing(columns) if columns else "The table"
    finding = Finding("own", config.severity.value, columns, f"{subject} fails {_name(config)}")
    if absent := [name for name in columns if name not in table]:
        hint = suggest(absent[0], table.columns)
        finding.what = f"There is no column {absent[0]!r} for {_name(config)} ({hint.rstrip('.')})"
    elif error := _error_in(result):
        finding.what = f"{subject} could not be checked by {_name(config)} ({error})"
    else:
        _add_figures(finding, result.result, table)
    return finding


def _columns(config: Any) -> list[str]:
    names: list[str] = []
    for key in _NAMING_COLUMNS:
        given = config.kwargs.get(key, [])
        names += map(str, given if isinstance(given, list | tuple) else [given])
    return names


def _name(config: Any) -> str:
    """Name an expectation by its type and terms, and by its description if it has one."""
    terms = [f"{k}={reprlib.repr(v)}" for k, v in config.kwargs.items() if k not in _NOT_SHOWN]
    name = f"{config.type}({', '.join(terms)})" if terms else str(config.type)
    return f'"{config.description}", {name}' if config.description else name


def _error_in(result: Any) -> str | None:
    """Return the error that kept an expectation from running. It is given alone, or by metric."""
    info = result.exception_info or {}
    for one in [info] if "raised_exception" in info else info.values():
        if one["raised_exception"]:
            return " ".join(str(one["exception_message"]).split())[:200]
    return None


def _add_figures(finding: Finding, figures: dict[str, Any], table: pd.DataFrame) -> None:
    if figures.get("unexpected_count") is not None:
        finding.unexpected = int(figures["unexpected_count"])
        finding.rows = int(figures.get("element_count", len(table)))
    elif "observed_value" in figures:
        observed = figures["observed_value"]
        finding.observed = reprlib.repr(getattr(observed, "tolist", lambda: observed)())
    if places := figures.get("partial_unexpected_index_list"):
        finding.first = str(table.index[min(places)])
