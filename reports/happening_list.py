"""What happened in a range, as the lines of a table: a marker on a plot cannot be followed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from ..models.review import Happenings
from .markers import change_words, failure_words, repairs
from .wording import records

_MOST_SENSORS = 3


@dataclass
class Line:
    """One alarm, failure, repair or change of model."""

    what: str
    words: str
    start: pd.Timestamp
    end: pd.Timestamp
    sensors: list[str] = field(default_factory=list)
    """Those that show it best."""
    alarm: int | None = None
    signs_from: pd.Timestamp | None = None
    """For a failure, where its window opens."""


def happening_list(happened: Happenings, components: Mapping[str, str]) -> list[Line]:
    """List the happenings in order of time. `components` has each watched sensor's."""
    lines = [
        Line(
            "Alarm",
            one["said"],
            one["start"],
            one["end"],
            _known(one["sensor"], components),
            one["id"],
        )
        for one in records(happened.alarms)
    ]
    for failure in happened.failures:
        if failure not in happened.untimed:
            own = [
                s
                for s, part in components.items()
                if part.casefold() == failure.component.casefold()
            ]
            words = failure_words(failure)
            lines.append(
                Line(
                    "Failure",
                    words,
                    failure.time,
                    failure.end,
                    own[:_MOST_SENSORS],
                    signs_from=failure.begin,
                )
            )
    for time, words in repairs(happened):
        lines.append(Line("Repair", words, pd.Timestamp(time), pd.Timestamp(time)))
    lines += [Line("Model", change_words(one), one.time, one.time) for one in happened.changes]
    return sorted(lines, key=lambda line: line.start)


def _known(sensor: str | None, components: Mapping[str, str]) -> list[str]:
    return [sensor] if sensor is not None and sensor in components else []
