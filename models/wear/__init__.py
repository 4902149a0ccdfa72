"""Wear: how far each sensor is from its expected value, where that leads, and what a repair did.

A sensor's level is its slow departure from the expected value as a share of its limit:
0 is as new, and from 1 on it alarms for good.
"""

BACK_TO_NORMAL = 0.5
"""After a good repair, every sensor's level is below this."""
