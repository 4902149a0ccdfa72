"""One strict model behind the config file, the flags and the keywords.

It imports nothing heavier than pydantic, because `--help` is built from it.
"""

from .depot import DepotSettings
from .explaining import ExplainSettings
from .lifecycle import LifecycleSettings
from .reading import ReadSettings
from .training import Cost, TrainSettings

__all__ = ["Cost", "LifecycleSettings", "ReadSettings", "Settings", "TrainSettings"]


class Settings(ExplainSettings, DepotSettings, LifecycleSettings, TrainSettings, ReadSettings):
    """Everything that can be set for one asset."""
