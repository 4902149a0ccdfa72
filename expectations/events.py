"""Checking an export of a fleet's event log."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import great_expectations as gx
import great_expectations.expectations as expect

from ..errors import InputError, listing
from ..models.events.log import EventLog
from .results import Validation
from .running import run_suite

_MANY_ROWS = 1_000


def validate_log(
    export: EventLog, known: EventLog | None, fleet: str
) -> tuple[Validation, list[str]]:
    """Raise `InputError` if the export cannot be the fleet's log; else return what is of note.

    `known` is the log so far.
    """
    rows = export.events if export.as_read is None else export.as_read
    suite, result = run_suite(
        lambda: gx.ExpectationSuite(name=fleet, expectations=list(_checks(len(rows), known))), rows
    )
    notices = []
    for one in result.results:
        if one.success or one.expectation_config is None:
            continue
        meta, column = one.expectation_config.meta, one.expectation_config.kwargs["column"]
        if "refuse" in meta:
            raise InputError(f"The log of {fleet} is refused: {meta['refuse']}")
        if column == "time":
            notices.append(f"{meta['note']}: {rows['time'].max()}. Check the loggers' clocks.")
        elif known is not None:
            new = set(rows[column].dropna().unique()) - set(known.events[column].unique())
            notices.append(f"{meta['note']}: {listing(sorted(new), 6)}.")
    validation = Validation(len(result.results), [], suite.to_json_dict(), result.describe_dict())
    return validation, notices


def _checks(rows: int, known: EventLog | None) -> Iterator[Any]:
    for column in ("time", "unit", "count"):
        why = f"most rows have no {column}. Name the right column with --{column}-column."
        yield expect.ExpectColumnValuesToNotBeNull(column=column, mostly=0.5, meta={"refuse": why})
    if rows >= _MANY_ROWS:
        for column, remedy in (
            ("unit", "--unit-column"),
            ("code", "--code-column or --text-column"),
        ):
            why = (
                f"nearly every row has a {column} of its own. Name the right column with {remedy}."
            )
            yield expect.ExpectColumnUniqueValueCountToBeBetween(
                column=column, max_value=int(0.9 * rows), meta={"refuse": why}
            )
    yield expect.ExpectColumnMaxToBeBetween(
        column="time",
        max_value=datetime.now() + timedelta(days=2),
        meta={"note": "The log ends in the future"},
    )
    if known is None:
        return
    for column in ("unit", "code"):
        yield expect.ExpectColumnDistinctValuesToBeInSet(
            column=column,
            value_set=list(known.events[column].unique()),
            meta={"note": f"New {column}s"},
        )
