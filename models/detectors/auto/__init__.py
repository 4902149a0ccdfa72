"""The default detector: several views of the data, each on the scale of its healthy scores."""

from .ensemble import BLENDS, Auto, default_blend

__all__ = ["BLENDS", "Auto", "default_blend"]
