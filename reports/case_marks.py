"""Marking the readings that an alarm quotes on their sensor's plot."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from . import figures as draw
from .figures import Figure


def mark_readings(figure: Figure, sensor: str, readings: Mapping[str, Mapping[str, Any]]) -> None:
    """Add the sensor's quoted readings, each with the range that was expected at that moment.

    Over days, a plot's band merges many moments, and may well enclose such a reading.
    """
    if not (own := [one for one in readings.values() if one["sensor"] == sensor]):
        return
    times = draw.clock([datetime.fromisoformat(one["time"]) for one in own])
    values = np.array([one["value"] for one in own], float)
    ranges = np.array([[one["low"], one["high"], np.nan] for one in own], float)
    expected = draw.line("Expected then", times.repeat(3), ranges.ravel(), draw.GREEN, width=4)
    figure.data.append(expected | {"showlegend": False})
    figure.data.append(draw.markers("Quoted", times, values, draw.RED, "diamond"))
