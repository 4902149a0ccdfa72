"""How urgent an alarm of the model is, by its size and its duration."""

import pandas as pd

from ...settings.severity import SEVERITIES, Severity
from .episodes import Alarm

_GRADES: tuple[tuple[Severity, float, int], ...] = (
    ("critical", 10.0, 1),
    ("critical", 3.0, 4),
    ("critical", 1.5, 28),
    ("warning", 1.5, 0),
    ("warning", 1.0, 1),
)
"""Each severity with the size and the number of blocks that earn it. 28 are usually a week."""


def earned_severity(alarm: Alarm, threshold: float, block: pd.Timedelta) -> Severity:
    """The severity that an alarm's size and duration call for.

    The size is the peak in thresholds, which for slow evidence is in limits.
    """
    size = 1 if alarm.peak is None else 1 + max(alarm.peak - threshold, 0) / (abs(threshold) or 1)
    blocks = (alarm.end - alarm.start) / block
    return next((name for name, big, long in _GRADES if size >= big and blocks >= long), "info")


def higher(*severities: Severity) -> Severity:
    """The most urgent of them."""
    return max(severities, key=SEVERITIES.index)
