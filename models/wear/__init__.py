"""Wear: how far each sensor has moved from the baseline, where that leads, and what a repair did.

A sensor's level is its error against the baseline as a share of the baseline's limit for it:
0 is as new, and from 1 on it alarms for good.
"""

BACK_TO_NORMAL = 0.5
"""After a good repair, every sensor's level is below this."""
