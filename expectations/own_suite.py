"""Reading a user's own suite, from the JSON that Great Expectations writes."""

from dataclasses import dataclass
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations.exceptions import GreatExpectationsError
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
from great_expectations.expectations.registry import list_registered_expectation_implementations

from ..errors import InputError, suggest
from ..settings.paths import at_home
from ..settings.values import parse_json

_SUITE_KEYS = ("expectations", "name", "id", "meta", "notes", "suite_parameters")
_USED_KEYS = ("type", "kwargs", "severity", "description", "notes", "meta")
_KEYS = (*_USED_KEYS, "id", "rendered_content", "success_on_last_run", "expectation_context")


@dataclass
class OwnSuite:
    """A user's expectations, and the values of the parameters that they name."""

    expectations: list[Any]
    parameters: dict[str, Any]


def read_suite(path: str) -> OwnSuite:
    """Read a suite, or raise `InputError`.

    Each expectation is built by itself, as `gx.ExpectationSuite` would only log a wrong one and
    leave it out.
    """
    try:
        return _suite(parse_json(at_home(path).read_bytes()))
    except OSError as error:
        raise InputError(
            f"Cannot open the expectations {path}: {error.strerror}. Correct the setting "
            "`expectations`, or set it to none."
        ) from None
    except ValueError as error:
        raise InputError(f"Cannot use the expectations {path}: {error}") from None


def own_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Give the rows their times as the column `time`, so that an expectation can name them."""
    if "time" in rows:
        return rows
    return rows.assign(time=rows.index)[["time", *rows.columns]]


def _suite(document: object) -> OwnSuite:
    if not isinstance(document, dict) or not isinstance(document.get("expectations"), list):
        raise InputError("It needs a list 'expectations', as `suite.to_json_dict()` gives.")
    _check_keys(document, _SUITE_KEYS)
    if not isinstance(parameters := document.get("suite_parameters") or {}, dict):
        raise InputError("'suite_parameters' must be a table of names and values.")
    expectations = []
    for number, given in enumerate(document["expectations"], 1):
        try:
            expectations.append(_expectation(given))
        except (GreatExpectationsError, ValueError, TypeError) as error:
            raise InputError(f"Expectation {number}: {' '.join(str(error).split())}") from None
    return OwnSuite(expectations, parameters)


def _expectation(given: object) -> gx.expectations.Expectation:
    if not isinstance(given, dict):
        raise InputError("Expected a table with 'type' and 'kwargs'.")
    _check_keys(given, _KEYS)
    known = list_registered_expectation_implementations()
    if (kind := given.get("type")) not in known:
        raise InputError(f"Unknown type {kind!r}. {suggest(str(kind), known)}")
    used = {key: given[key] for key in _USED_KEYS if given.get(key) is not None}
    return ExpectationConfiguration(**{"kwargs": {}, **used}).to_domain_obj()


def _check_keys(table: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"Unknown key {key!r}. {suggest(key, known)}")
