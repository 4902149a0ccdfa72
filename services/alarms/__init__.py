"""Working with stored alarms: finding, explaining, handling and judging them."""

from ...infra.store.alarms import AlarmRecord
from ...infra.store.inbox import Show

__all__ = ["AlarmRecord", "Show"]
