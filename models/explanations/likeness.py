"""How alike two alarms are."""

import math
from collections.abc import Mapping
from typing import Any

LEAST_LIKENESS = 0.5


def likeness(one: Mapping[str, Any], other: Mapping[str, Any]) -> float:
    """From 0 to 1: how far two explanations blame the same sensors, for moves the same way.

    It is the Bhattacharyya coefficient of their shares of the blame.
    """
    mine = _signature(one)
    theirs = _signature(other)
    return sum(math.sqrt(share * theirs.get(sign, 0.0)) for sign, share in mine.items())


def _signature(explanation: Mapping[str, Any]) -> dict[tuple[str, str | None], float]:
    sensors = explanation.get("sensors", [])
    # A sensor that was within its range says little about the fault, unless all were.
    telling = [sensor for sensor in sensors if sensor["direction"]] or sensors
    # Squared, so that the many slight suspects of any alarm do not make all alarms alike.
    total = sum(sensor["share"] ** 2 for sensor in telling) or 1.0
    return {(s["sensor"], s["direction"]): s["share"] ** 2 / total for s in telling}
