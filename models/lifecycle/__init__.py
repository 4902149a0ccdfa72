"""The life cycle, free of I/O. `replay.Life` shows how a monitoring run calls these."""

from .drift import Drift
from .equipping import equipped
from .gate import Decision, gate
from .retraining import Plan, inherited_behaviour, plan_retraining
from .step import Step, advance
from .stretch import Need, rows_needed
from .timing import after_retraining, request_retraining
from .watch import Request, Watch

__all__ = [
    "Decision",
    "Drift",
    "Need",
    "Plan",
    "Request",
    "Step",
    "Watch",
    "advance",
    "after_retraining",
    "equipped",
    "gate",
    "inherited_behaviour",
    "plan_retraining",
    "request_retraining",
    "rows_needed",
]
