"""One strict model behind the config file, the flags and the keywords.

It imports nothing heavier than pydantic, because `--help` is built from it.
"""

import re

from .depot import DepotSettings
from .explaining import ExplainSettings
from .lifecycle import LifecycleSettings
from .reading import ReadSettings
from .training import Cost, TrainSettings

__all__ = ["Cost", "LifecycleSettings", "ReadSettings", "Settings", "TrainSettings"]


class Settings(ExplainSettings, DepotSettings, LifecycleSettings, TrainSettings, ReadSettings):
    """Everything that can be set for one asset."""

    def in_formula(self, column: str) -> bool:
        """Whether `running`, `cycle`, a signal or a rule names that column."""
        rules = [rule.when for rule in self.rules.values()]
        texts = filter(None, [self.running, self.cycle, *self.signals.values(), *rules])
        return any(re.search(rf"(?<![\w.]){re.escape(column)}(?!\w)", text) for text in texts)
