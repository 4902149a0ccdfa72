"""Whether a stored trend has anything to tell. It needs no pandas, so an idle run can ask."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from . import BACK_TO_NORMAL

_DUTY_CHANGE = 0.2


@dataclass
class Duty:
    load_share: float
    starts_an_hour: float
    usual_load_share: float
    usual_starts_an_hour: float

    def changes(self) -> list[str]:
        """A phrase for each figure that has moved by over a fifth of its usual value."""
        said = []
        if abs(self.load_share - self.usual_load_share) > _DUTY_CHANGE * self.usual_load_share:
            said.append(f"load share {self.load_share:.0%} (was {self.usual_load_share:.0%})")
        usual = self.usual_starts_an_hour
        if abs(self.starts_an_hour - usual) > _DUTY_CHANGE * usual:
            said.append(f"{self.starts_an_hour:.1f} starts an hour (was {usual:.1f})")
        return said


def is_steady(trend: Mapping[str, Any]) -> bool:
    """Whether a trend, as `Trend.to_json` stores it, shows neither wear nor a change of duty."""
    worn = trend["wearing"] or trend["level"] >= BACK_TO_NORMAL
    duty_changed = trend["duty"] and Duty(**trend["duty"]).changes()
    return not (worn or duty_changed)
