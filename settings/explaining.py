"""How alarms are explained."""

from .base import Strict


class ExplainSettings(Strict):
    pass
