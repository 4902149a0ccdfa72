"""When a model is retrained, and what may replace it."""

from .base import Strict


class LifecycleSettings(Strict):
    pass
