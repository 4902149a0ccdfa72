"""Alarms, failures, repairs, marks and changes of model, as traces for a plot over time."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from ..models.alarms.failures import Failure
from ..models.alarms.kinds import DECLARED, OUTAGES
from ..models.alarms.marks import LESSONS
from ..models.periods import Period
from ..models.review import Happenings, ModelChange
from . import figures as draw
from .figures import Trace, clock, text

_MOST_MARKERS = 300
_LONGEST_LABEL = 70
_TOP = 0.96
_BOTTOM = 0.04

Labelled = tuple[datetime, str]


def marked(happened: Happenings, span: int) -> list[Trace]:
    """Draw all that happened, on a plot that covers `span` milliseconds."""
    outages = happened.alarms[happened.alarms["kind"].isin(OUTAGES)]
    silent = list(zip(outages["start"], outages["end"], strict=True))
    data = spans("Alarm", periods(happened.alarms), span, draw.RED)
    data += spans("Sensor or feed out", silent, span, draw.MUTED)
    for kind, lesson in LESSONS.items():
        ranges = [mark.period for mark in happened.marks if mark.kind == kind]
        colour = draw.GREEN if lesson.renews else draw.AMBER if lesson.failure else draw.VIOLET
        data += spans(f"Marked: {lesson.title.lower()}", ranges, span, colour, "x")
    raised = _raised(happened.alarms)
    if len(raised) > _MOST_MARKERS:
        raised = raised.nlargest(_MOST_MARKERS, "peak")
    names = "Alarm: " + raised["sensor"].fillna(raised["kind"])
    alarms = list(zip(raised["raised_at"], names, strict=True))
    for trace in _markers("Alarm", alarms, _TOP, draw.RED, "triangle-down"):
        data.append(trace | {"legendgroup": "Alarm", "showlegend": False})
    timed = [failure for failure in happened.failures if failure not in happened.untimed]
    struck = [(failure.time, failure_words(failure)) for failure in timed]
    data += _markers("Failure", struck, _TOP, draw.INK, "x")
    data += _markers("Repair", repairs(happened), _TOP, draw.GREEN, "square")
    for held, name, symbol in ((False, "New model", "diamond"), (True, "Held", "diamond-open")):
        changes = [(one.time, change_words(one)) for one in happened.changes if one.held == held]
        data += _markers(name, changes, _BOTTOM, draw.VIOLET, symbol)
    return data


def failure_words(failure: Failure) -> str:
    """Name a failure by its component and description."""
    return ": ".join(filter(None, [failure.component, failure.description])) or "Failure"


def change_words(change: ModelChange) -> str:
    """Say what became of a version."""
    return f"Version {change.version} {'was held' if change.held else 'took over'}"


def repairs(happened: Happenings) -> list[Labelled]:
    """List the repairs that verdicts and marks tell of, and the overhauls."""
    alarms = happened.alarms
    repaired = alarms.dropna(subset="repaired_at")
    parts = repaired["component"].fillna(repaired["sensor"]).fillna("")
    found = [
        (at, f"Repaired {part}") for at, part in zip(repaired["repaired_at"], parts, strict=True)
    ]
    declared = alarms[alarms["kind"].isin(DECLARED) & alarms["verdict"].notna()]
    work = ("Replaced " + declared["sensor"]).fillna("Overhauled")
    found += zip(declared["start"], work, strict=True)
    found += [(m.end, f"Repaired {m.component}") for m in happened.marks if m.lesson.renews]
    return found


def _raised(alarms: pd.DataFrame) -> pd.DataFrame:
    """Leave out outages and records of work, which must not look like faults that were caught."""
    return alarms[~alarms["kind"].isin([*DECLARED, *OUTAGES])]


def periods(alarms: pd.DataFrame) -> list[Period]:
    """List the start and end of each alarm about the machine."""
    raised = _raised(alarms)
    return list(zip(raised["start"], raised["end"], strict=True))


def spans(
    name: str, shaded: Sequence[Period], span: int, colour: str, hatch: str = ""
) -> list[Trace]:
    """Shade these periods, if there are any."""
    if not shaded:
        return []
    starts, ends = (clock(edges) for edges in zip(*shaded, strict=True))
    return [draw.shading(name, starts, ends, span, colour, hatch) | {"legendgroup": name}]


def _markers(
    name: str, found: Sequence[Labelled], y: float, colour: str, symbol: str
) -> list[Trace]:
    if not found:
        return []
    times, labels = zip(*found[-_MOST_MARKERS:], strict=True)
    markers = draw.markers(name, clock(times), np.full(len(labels), y), colour, symbol, 9)
    told = {
        "text": [text(label, _LONGEST_LABEL) for label in labels],
        "hovertemplate": "%{x}<br>%{text}<extra></extra>",
    }
    return [markers | told | {"yaxis": "y2"}]
