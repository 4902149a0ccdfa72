"""What a depot adds to the model: its own rules, signals and periods."""

from .base import Strict


class DepotSettings(Strict):
    pass
